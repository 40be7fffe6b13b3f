//! A small kernel with MOS's interface.
#![no_std]
