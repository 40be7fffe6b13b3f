//! FAT12, FAT16 and FAT32 over any block device, without a heap.
#![no_std]
#![forbid(unsafe_code)]

mod device;
mod error;
pub mod format;
pub mod layout;
mod name;
mod time;

pub use device::{BLOCK_SIZE, Block, BlockDevice, IoError};
pub use error::{Damage, Error, MountError, Result};
pub use layout::{Attributes, FatType, Geometry};
pub use name::{MAX_NAME_UNITS, Name};
pub use time::Timestamp;
