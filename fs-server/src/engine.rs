//! The FAT engine, in the server's terms.
//!
//! No other module names the `fat` crate. So this is the list of what another format must offer.

use abi::Error;
use abi::protocol::{Attributes, FileStatus, Named};
pub use fat::layout::MAX_DIRECTORY_SLOTS;
pub use fat::{
    Block, BlockDevice, CodePage, Dir, Entry, EntryId, Extent, File, IoError, MountError,
    MountOptions, RECOMMENDED_MEMORY, Result, Timestamp, Volume,
};

use crate::wait::Stop;

impl From<fat::Error> for Stop {
    fn from(cause: fat::Error) -> Self {
        Self::Failed(error(cause))
    }
}

/// The code that a client gets for an engine's error.
pub fn error(error: fat::Error) -> Error {
    match error {
        fat::Error::NotFound => Error::NotFound,
        fat::Error::Exists => Error::FileExists,
        fat::Error::NotDirectory => Error::NotDirectory,
        fat::Error::IsDirectory => Error::IsDirectory,
        fat::Error::NotEmpty => Error::NotEmpty,
        fat::Error::BadName => Error::BadPath,
        fat::Error::NameTooLong => Error::NameTooLong,
        fat::Error::NoSpace => Error::NoDisk,
        fat::Error::DirectoryFull => Error::DirectoryFull,
        fat::Error::FileTooBig => Error::FileTooBig,
        fat::Error::ReadOnlyVolume => Error::ReadOnlyVolume,
        fat::Error::ReadOnlyFile => Error::ReadOnlyFile,
        fat::Error::MoveIntoItself => Error::Invalid,
        fat::Error::Io => Error::Io,
        fat::Error::Damaged(_) => Error::Damaged,
        _ => Error::Unspecified,
    }
}

/// A modification time as it will read back from the disk, which keeps even seconds only.
pub fn modified_seconds(time: Timestamp) -> u64 {
    time.to_unix() & !1
}

/// What an entry says of its file.
pub fn status(entry: &Entry) -> FileStatus {
    FileStatus {
        id: entry.as_dir().map_or(entry.id().to_u64(), |dir| dir.key().into()),
        modified: modified_seconds(entry.modified()),
        created: entry.created().to_unix(),
        size: entry.size(),
        attributes: entry.attributes().bits(),
        created_hundredths: entry.created().hundredths(),
        reserved: 0,
    }
}

/// The root has no entry, so its status is made up.
pub fn root_status() -> FileStatus {
    let time = Timestamp::FIXED.to_unix();
    let attributes = Attributes::DIRECTORY.bits();
    FileStatus { modified: time, created: time, attributes, ..FileStatus::default() }
}

/// The part of a `Stat` or a listing that comes before the name.
pub fn named(entry: &Entry, status: FileStatus) -> Named {
    let (name_length, alias) = (entry.name().len() as u32, zerocopy::transmute!(alias(entry)));
    Named { status, next: 0, name_length, alias }
}

/// An entry's 8.3 name, padded with NULs.
pub fn alias(entry: &Entry) -> [u8; 40] {
    let (alias, mut padded) = (entry.alias(), [0; _]);
    padded[..alias.len()].copy_from_slice(alias.as_bytes());
    padded
}

/// The protocol's attributes, as the engine takes them.
pub fn attributes(attributes: Attributes) -> fat::Attributes {
    fat::Attributes::from_bits_truncate(attributes.bits())
}

/// Whether an entry's attributes forbid writing.
pub fn is_read_only(entry: &Entry) -> bool {
    entry.attributes().contains(fat::Attributes::READ_ONLY)
}

/// Finds an entry. A name that no file can have is refused when it is made; here it is not found.
#[inline]
pub fn lookup(volume: &mut Volume<impl BlockDevice>, dir: Dir, name: &str) -> Result<Entry> {
    match volume.lookup(dir, name) {
        Err(fat::Error::BadName) => Err(fat::Error::NotFound),
        found => found,
    }
}
