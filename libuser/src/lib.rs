//! System calls, descriptors and processes for Rust and C programs.
#![no_std]
#![cfg(target_os = "none")]
#![cfg_attr(target_arch = "mips", feature(asm_experimental_arch))]

pub mod sys;
