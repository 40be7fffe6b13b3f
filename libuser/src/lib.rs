//! System calls, descriptors and processes for Rust and C programs.
#![no_std]
