//! FAT12, FAT16 and FAT32 over any block device, without a heap.
#![no_std]
#![forbid(unsafe_code)]

mod device;

pub use device::{BLOCK_SIZE, Block, BlockDevice, IoError};
