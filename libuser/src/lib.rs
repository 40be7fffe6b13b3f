//! System calls, descriptors and processes for Rust and C programs.
#![no_std]
#![cfg(target_os = "none")]
#![cfg_attr(target_arch = "mips", feature(asm_experimental_arch))]
// So that `entry!` asks for no feature in the program that uses it.
#![feature(allow_internal_unstable)]
#![expect(internal_features)]

#[doc(hidden)]
pub mod debug;
pub mod process;
#[doc(hidden)]
pub mod runtime;
pub mod sys;

pub use abi::{self, Error, Result};
pub use debug::lossy;
pub use runtime::Args;
