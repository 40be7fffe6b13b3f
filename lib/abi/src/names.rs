//! The name table: recent lookups, which the server publishes read-only so that a client can
//! answer `stat`, and open a file, without a round trip.
//!
//! It is one [`TableHeader`] page, an index of [`Set`]s, and a ring of [`NameEntry`]s. Entries are
//! filled in turn, so files that are used together lie together, which spares the TLB.
//!
//! An entry is keyed by its directory and its exact name, so a path takes one probe a component.
//! A miss proves nothing: the client asks the server. Files open for writing are left out.
//! A [negative](NEGATIVE) entry says that a directory has no such name.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::fast_path::CacheKey;
use crate::limits::MAX_MOS_NAME;
use crate::memory::PAGE_SIZE;
use crate::protocol::FileStatus;

/// The root directory's key. Any other directory's is its [`FileStatus::id`].
pub const ROOT_KEY: u32 = 0;
/// Bytes of a name that fit in its entry. See [`EntryTail`] for longer ones.
pub const MAX_PUBLISHED_NAME: usize = 84;
/// Links in a set.
pub const WAYS: usize = 8;
/// The bit that every [`hash`] has. An entry whose hash lacks it is not to be believed.
pub const VISIBLE: u32 = 1 << 31;
/// Where the word after the [`TableHeader`] is. It is not 0 if the server has the
/// [fast path](crate::fast_path). Only then do entries have an [`EntryTail`].
pub const HAS_FAST_PATH: usize = size_of::<TableHeader>();
/// Set in the `directory` of a *negative* entry, which says that there is no such name. The entry
/// is true while its `status.size` equals its directory's [change count](change_count_offset).
pub const NEGATIVE: u32 = 1 << 31;
/// The name of the entry whose id is the key of its directory's parent. It is not `..`, because the
/// rest of that entry is no answer to `stat`, and no path can end in this name.
pub const PARENT: &str = "/";

/// Where in the table's first page the word is that rises before a directory gets a new name.
/// Directories share these words, which can only cost a request.
#[inline]
pub const fn change_count_offset(directory: u32) -> usize {
    const COUNTS: usize = 512;
    PAGE_SIZE - (1 + directory as usize % COUNTS) * size_of::<u32>()
}

/// The table's first page.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct TableHeader {
    /// Odd during a change. A lookup counts only if this is even, and the same before and after.
    pub sequence: u32,
    /// Rises whenever a path may have come to mean another file. A parked ordinary descriptor may be
    /// used again if, after clearing its mark, this is what it was before the file was opened.
    pub epoch: u32,
    /// How many sets follow: a power of two, and whole pages of them.
    pub sets: u32,
}

impl TableHeader {
    /// How many entries follow the sets: half of what those could link, so few sets are ever full.
    pub const fn entries(&self) -> usize {
        self.sets as usize * WAYS / 2
    }

    /// Where in the table the set for a hash is.
    pub const fn set_offset(&self, hash: u32) -> usize {
        PAGE_SIZE + (hash & (self.sets - 1)) as usize * size_of::<Set>()
    }

    /// Where in the table an entry is.
    pub const fn entry_offset(&self, index: usize) -> usize {
        PAGE_SIZE + self.sets as usize * size_of::<Set>() + index * size_of::<NameEntry>()
    }

    /// Pages in the whole table.
    pub const fn pages(&self) -> usize {
        self.entry_offset(self.entries()) / PAGE_SIZE
    }
}

/// The high half of a name's hash, above its entry's index; or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Link(u32);

impl Link {
    /// Leads nowhere.
    pub const NONE: Self = Self(0);

    /// A link to an entry with this hash.
    pub const fn new(hash: u32, index: u16) -> Self {
        Self(hash & !0xffff | index as u32)
    }

    /// The entry's index, if it may have this hash.
    #[inline]
    pub fn follow(self, hash: u32) -> Option<u16> {
        ((self.0 ^ hash) >> 16 == 0).then_some(self.0 as u16)
    }
}

/// One published name.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct NameEntry {
    /// Its [`hash`].
    pub hash: u32,
    /// Its directory's key, perhaps with [`NEGATIVE`].
    pub directory: u32,
    /// What `Stat` would answer.
    pub status: FileStatus,
    /// Bytes used of `name`.
    pub name_length: u32,
    /// The name as the disk spells it.
    pub name: [u8; MAX_PUBLISHED_NAME],
}

/// What follows an entry's name. A name and its tail may run on into the next entries of the same
/// page, which no link then leads to.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct EntryTail {
    /// The file's pages, if the file can be opened without a request.
    pub key: CacheKey,
    /// The 8.3 alias, padded with NULs. It is there only if MOS's records cannot hold the name.
    pub alias: [u8; 40],
}

impl EntryTail {
    /// Where it is, from the start of an entry whose name has this length.
    #[inline]
    pub const fn offset(name_length: usize) -> usize {
        core::mem::offset_of!(NameEntry, name) + name_length.next_multiple_of(align_of::<Self>())
    }

    /// Where it ends.
    #[inline]
    pub const fn end(name_length: usize) -> usize {
        let has_alias = name_length >= MAX_MOS_NAME;
        Self::offset(name_length)
            + if has_alias { size_of::<Self>() } else { size_of::<CacheKey>() }
    }
}

/// The links of the names that share a hash's low bits.
pub type Set = [Link; WAYS];

/// FNV-1a of a directory's key and a name, with [`VISIBLE`] set.
#[inline]
pub fn hash(directory: u32, name: &[u8]) -> u32 {
    count_and_hash(directory, name.iter()).1
}

/// The length of a path's first name, and its [`hash`].
#[inline(always)]
pub fn hash_first_name(directory: u32, path: &[u8]) -> (usize, u32) {
    count_and_hash(directory, path.iter().take_while(|&&byte| byte != b'/'))
}

#[inline(always)]
fn count_and_hash<'a>(directory: u32, name: impl Iterator<Item = &'a u8>) -> (usize, u32) {
    let (mut length, mut hash) = (0, 0x811c_9dc5 ^ directory);
    for &byte in name {
        (length, hash) = (length + 1, (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    }
    (length, (hash ^ hash >> 15) | VISIBLE)
}

const _: () = assert!(size_of::<NameEntry>() == 128);
