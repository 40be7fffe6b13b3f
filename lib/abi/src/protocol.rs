//! The file protocol: MOS's requests 0 to 6, and ours from 16.
//!
//! One of ours is a [`Header`], then its paths, each ended by a NUL. Bulk data in either
//! direction is its *attachment*: the buffer of a [`Call`](crate::ipc::Call), or, over MOS's IPC,
//! the request's page from [`ATTACHMENT_OFFSET`] on. A relative path starts at the open directory
//! that the header names.

use bitflags::bitflags;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::descriptor::FileId;
use crate::env::EnvId;
use crate::limits::MAX_PATH;
use crate::memory::PAGE_SIZE;

crate::numbered! {
    /// A request, with what it takes and gives. Unless stated, success is 0.
    #[non_exhaustive]
    Request {
        /// [`MosOpen`]; gives the descriptor's page. Refused for more than a window's worth.
        MosOpen = 0,
        /// [`MosFile`] with an offset; gives that page, writable if the descriptor is.
        MosMap = 1,
        /// [`MosFile`] with the size.
        MosSetSize = 2,
        /// [`MosFile`]. Every holder sends it, before it unmaps the descriptor's page.
        Close = 3,
        /// [`MosFile`] with an offset. The server finds changed pages itself.
        MosDirty = 4,
        /// A path.
        MosRemove = 5,
        /// Nothing.
        Sync = 6,

        /// A path, and the mode in `flags`; gives the descriptor's page.
        Open = 16,
        /// Maps up to `length` pages from the one that holds `offset`; gives how many, at least
        /// one. Pages stay the file's own through truncation and growth. See [`MAP_WRITABLE`].
        Map = 17,
        /// Copies up to `length` bytes at `offset` to the attachment; gives how many, 0 only at
        /// the end of the file. See [`AT_POSITION`] and [`READ_WHOLE`].
        Read = 18,
        /// Writes `length` bytes of the attachment at `offset`, or at the end for an appending
        /// descriptor, as one step. Gives how many: fewer only after an error. See [`AT_POSITION`].
        Write = 19,
        /// Sets the size to `offset`.
        Truncate = 20,
        /// Makes one file durable.
        SyncFile = 21,
        /// A path; the attachment gets a [`Named`] and its name. Gives their length.
        Stat = 22,
        /// As `Stat`, for an open file, with an empty name.
        StatFile = 23,
        /// The attachment gets as many entries from cursor `offset` as fit `length` bytes, each a
        /// [`Named`] and its name, padded to 8 bytes. Gives their length, 0 at the end.
        /// `.` and `..` are left out.
        ReadDirectory = 24,
        /// A path.
        MakeDirectory = 25,
        /// A path; `flags` is a [`RemoveKind`].
        Remove = 26,
        /// The old path and the new.
        Rename = 27,
        /// A path; sets the modification time to `length << 32 | offset`, or, with
        /// [`TIME_NOW`], to the present.
        SetTime = 28,
        /// A path; sets the [`Attributes`] to `flags`, apart from `DIRECTORY`.
        SetAttributes = 29,
        /// The attachment gets a [`Space`]. See [`SKIP_FREE_COUNT`].
        Space = 30,
        /// The attachment gets the absolute path of an open directory; gives its length.
        DirectoryPath = 31,
        /// Maps the [name table](crate::names) from its page `offset`; gives how many pages,
        /// 0 past its end. `NoSyscall` where the kernel cannot keep it read-only.
        MapNames = 32,
        /// The attachment gets [`Counters`].
        Counters = 33,
        /// Over MOS's IPC only: the page that is sent is no message, but the next page of a long
        /// attachment. See [`IN_ATTACHED_PAGES`].
        AttachPage = 34,
        /// A [`LockRecord`] follows the header. Sets or removes an advisory lock. See [`LOCK_WAIT`]
        /// and [`LOCK_DESCRIPTOR`].
        Lock = 35,
        /// As `Lock`, but only looks. The attachment gets the [`LockRecord`] of a lock that is in
        /// the way. Gives its length, or 0 if there is none.
        FindLock = 36,
        /// Makes the file at least `offset` bytes long.
        Allocate = 37,
        /// A path. As `Open` for reading, but the descriptor may be a reusable one: see
        /// [`Announcement`](crate::fast_path::Announcement).
        OpenReusable = 38,
        /// Caches an open directory's [`ListingPage`](crate::fast_path::ListingPage)s from cursor
        /// `offset` on, as far as it can.
        CacheListing = 39,
    }
}

/// The page of [`Request::MosOpen`].
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct MosOpen {
    /// NUL-terminated, from the root.
    pub path: [u8; MAX_PATH],
    /// An [`OpenMode`](crate::descriptor::OpenMode).
    pub mode: u32,
}

/// The page of MOS's requests on an open file.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct MosFile {
    /// The file.
    pub file: FileId,
    /// An offset or a size.
    pub argument: u32,
}

/// The start of each of our requests. Its first two fields are also a [`MosFile`].
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Header {
    /// The file, or the directory where relative paths start.
    pub file: FileId,
    /// See the request.
    pub offset: u32,
    /// See the request.
    pub length: u32,
    /// See the request.
    pub flags: u32,
}

/// Bytes in the longest message: a header and two paths.
pub const MAX_MESSAGE: usize = size_of::<Header>() + 2 * MAX_PATH;
/// Where the attachment starts in the page of a request over MOS's IPC.
pub const ATTACHMENT_OFFSET: usize = size_of::<Header>();
/// How long it can be there.
pub const MAX_PAGE_ATTACHMENT: usize = PAGE_SIZE - ATTACHMENT_OFFSET;

/// For `Map`: the pages are writable, and stores to them reach the disk.
pub const MAP_WRITABLE: u32 = 0x1;
/// For `Map`: the client can do without, so it is refused long before the cache's limit.
pub const MAP_OPTIONAL: u32 = 0x2;
/// For `Read` and `Write`: use and advance the descriptor's position, in one step, not `offset`.
pub const AT_POSITION: u32 = 0x1;
/// For `Read` and `Write` over MOS's IPC: the attachment is in the pages that were sent with
/// [`Request::AttachPage`] just before. A [`Span`](crate::ipc::Span) at [`ATTACHMENT_OFFSET`] says
/// where it starts in the first of them, and how long it is.
pub const IN_ATTACHED_PAGES: u32 = 0x2;
/// As the `length` of a `Read`: fill the attachment, or reach the end of the file, as one step.
pub const READ_WHOLE: u32 = u32::MAX;
/// For `Lock`: wait until no other lock is in the way. Where the server cannot keep the request
/// waiting, it still answers `WouldBlock`, and the client must ask again.
pub const LOCK_WAIT: u32 = 0x1;
/// For `Lock`: the lock is `flock`'s. It covers the whole file, belongs to the descriptor and not to
/// the process, and conflicts only with other such locks.
pub const LOCK_DESCRIPTOR: u32 = 0x2;
/// For `Space`: report no free clusters, since counting them can mean reading the whole FAT.
pub const SKIP_FREE_COUNT: u32 = 0x1;
/// For `SetTime`: use the server's clock.
pub const TIME_NOW: u32 = 0x1;

crate::numbered! {
    /// What [`Request::Remove`] may remove.
    RemoveKind {
        /// A file or an empty directory.
        Any = 0,
        /// A file.
        File = 1,
        /// An empty directory.
        Directory = 2,
    }
}

crate::numbered! {
    /// What an advisory lock allows.
    LockKind {
        /// No lock.
        Unlocked = 0,
        /// Others may have shared locks too.
        Shared = 1,
        /// Others may have none.
        Exclusive = 2,
    }
}

/// An advisory lock on a range of a file. The range may lie past the file's end.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct LockRecord {
    /// Its first byte.
    pub start: u64,
    /// The byte after its last.
    pub end: u64,
    /// A [`LockKind`].
    pub kind: u32,
    /// In an answer, who holds it.
    pub process: EnvId,
}

bitflags! {
    /// FAT's attributes.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Attributes: u8 {
        /// May not be written or removed.
        const READ_ONLY = 0x01;
        /// Left out of some systems' listings.
        const HIDDEN = 0x02;
        /// Belongs to an operating system.
        const SYSTEM = 0x04;
        /// A directory.
        const DIRECTORY = 0x10;
        /// Changed since the last backup.
        const ARCHIVE = 0x20;
    }
}

/// What is known of a file. Times are local, in seconds since 1970.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout,
)]
#[repr(C)]
pub struct FileStatus {
    /// Differs between any two files that exist at once, and does not change while the file is
    /// open. A directory's is its key.
    pub id: u64,
    /// When it was last written.
    pub modified: u64,
    /// When it was made.
    pub created: u64,
    /// Its bytes; 0 for a directory.
    pub size: u32,
    /// [`Attributes`].
    pub attributes: u8,
    /// Hundredths of a second past `created`.
    pub created_hundredths: u8,
    /// Zero.
    pub reserved: u16,
}

impl FileStatus {
    /// Whether this is a directory.
    pub const fn is_directory(&self) -> bool {
        self.attributes & Attributes::DIRECTORY.bits() != 0
    }
}

/// A status that the file's name follows, in UTF-8. The root's name is `/`.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Named {
    /// The status.
    pub status: FileStatus,
    /// In a listing, the cursor of the entry after this one.
    pub next: u32,
    /// Bytes in the name.
    pub name_length: u32,
    /// The 8.3 alias in UTF-8, padded with NULs.
    pub alias: [[u8; 8]; 5],
}

impl Named {
    /// The bytes that it takes in a listing, with its name and the padding after that.
    #[inline]
    pub const fn listed_size(&self) -> usize {
        (size_of::<Self>() + self.name_length as usize).next_multiple_of(8)
    }
}

/// The volume's size and room.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Space {
    /// Bytes in a cluster.
    pub cluster_size: u32,
    /// Clusters in the volume.
    pub total_clusters: u32,
    /// Those of them that are free.
    pub free_clusters: u32,
    /// 12, 16 or 32.
    pub fat_bits: u32,
}

/// What the server has done since it started. The counts wrap.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Counters {
    /// Requests received.
    pub requests: u32,
    /// Pages mapped or copied for requests. The fast path's copies are not counted.
    pub pages_served: u32,
    /// Pages read from the disk, read-ahead included.
    pub pages_fetched: u32,
    /// Pages dropped to make room.
    pub evictions: u32,
    /// Read commands.
    pub disk_reads: u32,
    /// Write commands.
    pub disk_writes: u32,
    /// Flush commands.
    pub disk_flushes: u32,
    /// Sectors read.
    pub sectors_read: u32,
    /// Sectors written.
    pub sectors_written: u32,
    /// Files open now.
    pub open_files: u32,
    /// Pages that the cache can hold.
    pub cache_pages: u32,
    /// Those of them that wait to be written.
    pub dirty_pages: u32,
}
