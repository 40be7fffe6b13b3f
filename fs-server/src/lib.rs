//! The FAT file server, apart from the process that it runs in.
//!
//! [`Server`] is generic over a [`Kernel`] and a [`disk_api::Disk`], so the same logic runs on
//! a board and in host tests. Each piece of state has one owner, whose fields are private. A
//! module calls only those that are below it in this table:
//!
//! | Module | Its job | It owns |
//! |---|---|---|
//! | `server` | events, waiting and replies; **start reading here** | the wait queue, the timer |
//! | `handlers` | one function for each request | nothing |
//! | `write_back` | when to write a file, and when to commit | the list of dirty files |
//! | `commit_group` | which clients share a commit | those of the last one |
//! | `handles` | open descriptors, and what each may do | the handle table |
//! | `locks` | advisory locks | the lock table |
//! | `file_ids` | inode numbers that hold while a file is open | those of open files |
//! | `names` | lookups that clients can read without asking | the name table |
//! | `mos` | what only MOS's kernel or library needs | directory listings |
//! | `nodes` | the size and the data of each file in use | the node table |
//! | `storage` | the cache, the volume and the kernel, as one argument | the clock |
//! | `cache` | pages of file data in memory | the frames |
//! | `engine` | the `fat` crate, which no other module names | |
//! | `disk` | disk commands in flight | the driver |
//! | [`request`] | a client's bytes, checked into types | |
//! | `wait`, `ids` | what a request can wait for; indices into the tables | |
//! | `shared`, `arena` | memory that others can change; memory for the tables | |
#![no_std]

mod arena;
mod cache;
mod clock;
mod commit_group;
mod config;
mod disk;
mod engine;
mod file_ids;
mod handlers;
mod handles;
mod ids;
mod kernel;
mod locks;
mod mos;
mod names;
mod nodes;
pub mod request;
mod server;
mod shared;
mod storage;
mod wait;
mod write_back;

pub use config::Config;
pub use kernel::{Caller, Grant, Kernel, PageId};
pub use server::Server;
pub use shared::Shared;
