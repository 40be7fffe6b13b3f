//! kernel-stub: a small kernel with MOS's interface, for QEMU's Malta and two RISC-V boards.
//!
//! Everything outside [`arch`] is portable. Start at [`kernel`], which has the state and the one
//! way in and out, then follow a call through [`syscall`].
#![no_std]
#![no_main]
#![cfg_attr(target_arch = "mips", feature(asm_experimental_arch))]

use fast_mem as _;

mod arch;
mod boot;
mod console;
mod cores;
mod crash;
mod fault;
mod kernel;
mod loader;
mod memory;
mod process;
mod run;
mod server;
mod syscall;
mod timer;
