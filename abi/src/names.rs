//! The name table: recent lookups, which the server publishes read-only so that a client can
//! answer `stat` without a round trip.
//!
//! It is one [`TableHeader`] page, then a hash table of [`Set`]s. An entry is keyed by its
//! directory and its exact name, so a path takes one probe a component. A miss proves nothing:
//! the client asks the server. Files that are open for writing are left out.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::protocol::FileStatus;

/// The root directory's key. Any other directory's is its [`FileStatus::id`].
pub const ROOT_KEY: u32 = 0;
/// Bytes in the longest name that is published.
pub const MAX_PUBLISHED_NAME: usize = 84;
/// Entries in a set.
pub const WAYS: usize = 8;

/// The table's first page.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct TableHeader {
    /// Odd during a change. A lookup counts only if this is even, and the same before and after.
    pub sequence: u32,
    /// Rises whenever a path may have come to mean another file. A parked descriptor may be
    /// used again if, after clearing its mark, this is what it was before the file was opened.
    pub epoch: u32,
    /// How many sets follow: a power of two. A name's set is its hash modulo this.
    pub sets: u32,
}

/// One published name.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct NameEntry {
    /// Its [`hash`]; 0 for an empty entry.
    pub hash: u32,
    /// Its directory's key.
    pub directory: u32,
    /// What `Stat` would answer.
    pub status: FileStatus,
    /// Bytes used of `name`.
    pub name_length: u32,
    /// The name as the disk spells it.
    pub name: [u8; MAX_PUBLISHED_NAME],
}

/// The entries that share a hash's low bits.
pub type Set = [NameEntry; WAYS];

/// FNV-1a of a directory's key and a name, never 0.
#[inline]
pub fn hash(directory: u32, name: &[u8]) -> u32 {
    let mix = |hash: u32, byte: &u8| (hash ^ u32::from(*byte)).wrapping_mul(0x0100_0193);
    let hash = name.iter().fold(0x811c_9dc5 ^ directory, mix);
    (hash ^ hash >> 15) | 1 << 31
}

const _: () = assert!(size_of::<NameEntry>() == 128);
