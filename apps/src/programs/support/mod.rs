//! What several programs share.

pub mod data;
pub mod destination;
pub mod launch;
pub mod reader;
pub mod status;
pub mod tool;
pub mod walk;
