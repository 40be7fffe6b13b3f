//! FAT12, FAT16 and FAT32 over any block device, without a heap.
#![no_std]
#![forbid(unsafe_code)]

mod cache;
pub mod check;
mod commit;
mod deferred;
mod device;
mod dir;
mod disk;
mod error;
mod file;
pub mod format;
pub mod layout;
mod memory;
mod name;
mod table;
mod time;
mod volume;

pub use device::{BLOCK_SIZE, Block, BlockDevice, IoError};
pub use dir::{Dir, Entry, EntryId};
pub use error::{Damage, Error, MountError, Result};
pub use file::{Extent, File};
pub use layout::{Attributes, FatType, Geometry};
pub use memory::{MIN_MEMORY, RECOMMENDED_MEMORY};
pub use name::{MAX_NAME_UNITS, Name};
pub use time::Timestamp;
pub use volume::{MountOptions, Volume};
