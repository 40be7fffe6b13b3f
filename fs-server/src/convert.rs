//! The engine's types, as the protocol spells them.

use abi::Error;
use abi::descriptor::FileRecord;
use abi::limits::MAX_MOS_NAME;
use abi::protocol::{Attributes, FileStatus, Named};
use fat::{Entry, Timestamp};
use zerocopy::IntoBytes;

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

/// The root has no entry to say it.
pub fn root_status() -> FileStatus {
    let time = Timestamp::FIXED.to_unix();
    let attributes = Attributes::DIRECTORY.bits();
    FileStatus { modified: time, created: time, attributes, ..FileStatus::default() }
}

/// The part of a `Stat` or a listing that comes before the name.
pub fn named(entry: &Entry, status: FileStatus) -> Named {
    let mut named = Named { status, name_length: entry.name().len() as u32, ..Named::default() };
    copy_text(named.alias.as_mut_bytes(), &entry.alias());
    named
}

/// MOS's record for an entry, or for the root.
pub fn record(entry: Option<&Entry>, size: u32) -> FileRecord {
    let is_directory = entry.is_none_or(|entry| entry.as_dir().is_some()).into();
    let mut record = FileRecord { size, is_directory, ..FileRecord::default() };
    match entry {
        None => copy_text(&mut record.name, "/"),
        Some(entry) if entry.name().len() < MAX_MOS_NAME => {
            copy_text(&mut record.name, entry.name());
        }
        Some(entry) => copy_text(&mut record.name, &entry.alias()),
    }
    record
}

fn copy_text(field: &mut [u8], text: &str) {
    field[..text.len()].copy_from_slice(text.as_bytes());
}
