//! A user-mode virtio-blk driver.
#![no_std]
