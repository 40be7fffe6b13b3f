//! The FAT file server, apart from the process that it runs in.
//!
//! [`Server`] is generic over a [`Kernel`] and a [`disk_api::Disk`], so the same logic runs on
//! a board and in host tests. From the bottom up:
//!
//! | Module | Its job |
//! |---|---|
//! | `shared`, `arena` | memory that others can change; memory for the fixed tables |
//! | `queue` | disk commands in flight |
//! | `cache` | which page of which file each frame holds |
//! | `node`, `handle` | files in use; the descriptors open on them |
//! | `names` | lookups published to clients |
//! | [`request`] | a client's bytes, checked into types |
//! | `server` | what each request does |
#![no_std]

mod arena;
mod cache;
mod clock;
mod config;
mod convert;
mod handle;
mod kernel;
mod names;
mod node;
mod queue;
pub mod request;
mod server;
mod shared;

pub use config::Config;
pub use kernel::{Caller, Grant, Kernel, PageId};
pub use server::Server;
pub use shared::Shared;
