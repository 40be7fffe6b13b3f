//! System calls, descriptors and processes for Rust and C programs.
//!
//! A program is `#![no_std]` and `#![no_main]`, names its `main` with [`entry!`], and links with
//! `-Tlibuser.ld`. It needs no heap, and the same mipsel binary runs on kernel-stub and on MOS.
//!
//! [`File`] and [`fd`] read and write; [`fs`] works on paths; [`mmap`] maps files; [`process`] forks and spawns.
//! [`sys`] is the kernel's own interface, and has nearly all of the unsafe functions.
#![no_std]
#![cfg(target_os = "none")]
#![cfg_attr(target_arch = "mips", feature(asm_experimental_arch))]

#[doc(hidden)]
pub mod debug;
pub mod fd;
mod file;
pub mod fs;
#[doc(hidden)]
pub mod io;
mod local;
mod memory;
#[doc(hidden)]
pub mod missing_output;
pub mod mmap;
mod name_table;
pub mod process;
mod request;
#[doc(hidden)]
pub mod runtime;
pub mod sys;
pub mod time;

pub use abi::{self, Error, Result};
pub use debug::lossy;
use fast_mem as _;
pub use fd::{Fd, OpenMode, SeekFrom};
pub use file::{File, Mapped};
pub use runtime::Args;
