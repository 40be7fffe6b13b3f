//! Tests that boot QEMU or span crates.
#![no_std]
