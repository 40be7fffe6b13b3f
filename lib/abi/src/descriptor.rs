//! The page that stands for an open descriptor, shared by all who hold it.
//!
//! A client may write anything here. The server only ever takes the position, the parked mark and
//! the announcement from it. With those a client gets nothing that `open` and `seek` would refuse.

use bitflags::bitflags;
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::limits::MAX_MOS_NAME;

crate::numbered! {
    /// Values of [`Descriptor::device`]: MOS's letters.
    Device {
        /// `'c'`
        Console = 0x63,
        /// `'f'`
        File = 0x66,
        /// `'p'`
        Pipe = 0x70,
    }
}

bitflags! {
    /// How a file is opened. Without a write bit it is read-only.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct OpenMode: u32 {
        /// `O_WRONLY`
        const WRITE_ONLY = 0x1;
        /// `O_RDWR`
        const READ_WRITE = 0x2;
        /// `O_CREAT`
        const CREATE = 0x100;
        /// `O_TRUNC`
        const TRUNCATE = 0x200;
        /// `O_EXCL`: with `CREATE` or `MAKE_DIRECTORY`, the name must be new.
        const EXCLUSIVE = 0x400;
        /// `O_MKDIR`: a missing name is made, as a directory.
        const MAKE_DIRECTORY = 0x800;
        /// `O_APPEND`: every write goes to the end.
        const APPEND = 0x1000;
        /// `O_DIRECTORY`: only a directory will do, and no listing is made up for `read`.
        const DIRECTORY = 0x2000;
    }
}

impl OpenMode {
    /// `O_RDONLY`
    pub const READ_ONLY: Self = Self::empty();

    /// Whether `read` is allowed.
    pub const fn can_read(self) -> bool {
        !self.contains(Self::WRITE_ONLY) || self.contains(Self::READ_WRITE)
    }

    /// Whether `write` is allowed.
    pub const fn can_write(self) -> bool {
        self.intersects(Self::WRITE_ONLY.union(Self::READ_WRITE))
    }
}

/// The server's name for one opening of a file. It is never negative as an `i32`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct FileId(pub u32);

impl FileId {
    /// As the start of a path, the root directory. No open file has this id.
    pub const ROOT: Self = Self(0);
}

/// MOS's `struct File`. A directory reads as a row of these.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct FileRecord {
    /// NUL-terminated; the 8.3 alias when the name is too long.
    pub name: [u8; MAX_MOS_NAME],
    /// Bytes in the file, or in an open directory's listing.
    pub size: u32,
    /// 1 for a directory, 0 for a file.
    pub is_directory: u32,
    /// Zero. MOS keeps its block numbers here.
    pub unused: [u8; 120],
}

impl Default for FileRecord {
    fn default() -> Self {
        Self::new_zeroed()
    }
}

/// The start of a descriptor's page. Up to `record` it is MOS's `struct Filefd`.
#[derive(Clone, Copy, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Descriptor {
    /// A [`Device`].
    pub device: u32,
    /// Where the next read or write goes.
    pub position: u32,
    /// An [`OpenMode`].
    pub mode: u32,
    /// The file's id.
    pub file: FileId,
    /// The file's name, size and kind. The server keeps the size current, except that a
    /// descriptor from request 0 shows only the changes made through itself, as on MOS.
    pub record: FileRecord,
    /// A directory's key in the [name table](crate::names).
    pub directory_key: u32,
    /// Not 0 while its only holder has closed it and keeps it for a quick reopening. Unless it is
    /// [reusable](Extension::ANNOUNCEMENT), the server may then drop it after raising the name
    /// table's epoch.
    pub parked: u32,
    /// A console's [`Stream`](crate::syscall::Stream).
    pub stream: u32,
}

/// The offsets of the words that follow the [`Descriptor`] in a file's page.
#[derive(Clone, Copy, Debug)]
pub struct Extension;

impl Extension {
    /// A [sequence lock](crate::sequence) on the file's bytes and its size. What a client has
    /// copied from mapped pages counts only if this did not change meanwhile. Growth leaves it alone.
    pub const VERSION: usize = size_of::<Descriptor>();
    /// Bits for what the server can do. An older server leaves 0 here.
    pub const ABILITIES: usize = Self::VERSION + size_of::<u32>();
    /// The file's key, as [`CacheKey::in_descriptor`](crate::fast_path::CacheKey::in_descriptor)
    /// gives it, or 0 without the fast path.
    pub const CACHE_KEY: usize = Self::ABILITIES + size_of::<u32>();
    /// An [`Announcement`](crate::fast_path::Announcement).
    pub const ANNOUNCEMENT: usize = Self::CACHE_KEY + size_of::<u32>();
    /// A sequence lock on [`Self::STATUS`]. It stays odd while only the server knows the status.
    pub const STATUS_LOCK: usize = Self::ANNOUNCEMENT + size_of::<u32>();
    /// With the fast path, the file's [`FileStatus`](crate::protocol::FileStatus). The size that
    /// counts is the record's.
    pub const STATUS: usize = Self::STATUS_LOCK + size_of::<u32>();

    /// An ability: it takes a `Write` of any size as one step, and knows
    /// [`READ_WHOLE`](crate::protocol::READ_WHOLE) and
    /// [`AttachPage`](crate::protocol::Request::AttachPage).
    pub const WHOLE_TRANSFERS: u32 = 0x1;
}

const _: () = assert!(size_of::<FileRecord>() == 256 && Extension::STATUS.is_multiple_of(8));
