//! What the file server asks of a disk driver.
#![no_std]
