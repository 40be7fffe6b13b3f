//! The logic of init, the shell and the file utilities that needs no kernel.
//!
//! The programs themselves are in `src/programs`, and make up one guest binary. Nothing here
//! allocates: callers supply the buffers, and text is bytes, since a script need not be UTF-8.
#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod columns;
pub mod counts;
pub mod escape;
pub mod listing;
pub mod options;
pub mod path;
pub mod pattern;
pub mod query;
pub mod search;
pub mod shell;
pub mod size;
pub mod text;
pub mod time;
