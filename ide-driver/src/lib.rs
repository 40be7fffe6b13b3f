//! A user-mode ATA driver.
#![no_std]
