//! The fast path: how a client reads, writes, opens and lists cached files with no request.
//!
//! Under QEMU a request costs as much as a hundred system calls, because each of its two switches
//! of address space empties the emulator's TLB. So on kernel-stub the server publishes what it has
//! cached, and a client asks only after a miss:
//!
//! | To | The client |
//! |---|---|
//! | find a name | reads the [name table](crate::names) |
//! | open or close a file | changes the [`Announcement`] in a descriptor that it has kept |
//! | read or write | has the kernel copy from or to the cached pages, by their [`CacheKey`] |
//! | list a directory | reads its cached [`ListingPage`]s in the same way |

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::atomic::Ordering::{Acquire, SeqCst};
use crate::atomic::{AtomicU32, fence};
use crate::descriptor::FileId;
use crate::limits::MAX_OPEN_FILES;

/// The most bytes that one `ReadCached` or `WriteCached` moves. Nothing interrupts the kernel, so
/// this bounds how long other processes wait.
pub const MAX_COPY: usize = 64 * 1024;
/// As the offset of `WriteCached`: use and advance the descriptor's position.
pub const OFFSET_IS_POSITION: u32 = u32::MAX;

/// Whose pages are meant, among all that the server has cached.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct CacheKey(pub u16);

impl CacheKey {
    /// Names no pages. The server keeps the keys below [`Self::FIRST_DIRECTORY`] to itself.
    pub const NONE: Self = Self(0);
    /// What an open directory's descriptor has, only to say that there is a fast path.
    pub const ANY_DIRECTORY: Self = Self(2);
    /// The first of the keys that directories share.
    pub const FIRST_DIRECTORY: Self = Self(2 * MAX_OPEN_FILES as u16);
    /// The first of the keys of files.
    pub const FIRST_FILE: Self = Self(Self::FIRST_DIRECTORY.0 + DIRECTORY_KEYS as u16);
    /// How many keys there are.
    pub const COUNT: usize = 1 << 15;

    /// The key of a directory's listing. `directory` is its key in the name table.
    pub const fn of_directory(directory: u32) -> Self {
        // Directories often lie at regular distances, so the high bits take part too.
        Self(Self::FIRST_DIRECTORY.0 + ((directory ^ directory >> 10) % DIRECTORY_KEYS) as u16)
    }

    /// The key as a descriptor has it. MOS's programs can store another file id in a descriptor, so
    /// the word also says which id the key is for.
    #[inline]
    pub const fn in_descriptor(self, file: FileId) -> u32 {
        file.0 << u16::BITS | self.0 as u32
    }

    /// This key, unless it is [`Self::NONE`].
    #[inline]
    pub fn if_any(self) -> Option<Self> {
        (self != Self::NONE).then_some(self)
    }
}

const DIRECTORY_KEYS: u32 = 1 << 10;

/// The start of a cached page of a directory's listing. Entries follow it, as
/// [`ReadDirectory`](crate::protocol::Request::ReadDirectory) gives them.
///
/// A page has the entries of [`Self::CURSORS`] neighbouring cursors.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct ListingPage {
    /// Bytes of entries.
    pub length: u32,
    /// The cursor of the first entry after them, or [`Self::END`].
    pub next: u32,
}

impl ListingPage {
    /// Cursors that share a page.
    pub const CURSORS: u32 = 32;
    /// No entry follows.
    pub const END: u32 = u32::MAX;
    const PAGES_A_DIRECTORY: u32 = 1 << 12;

    /// The number of the page for a cursor, among the pages of the directory's [`CacheKey`].
    #[inline]
    pub fn number(directory: u32, cursor: u32) -> Option<u32> {
        let page = Some(cursor / Self::CURSORS).filter(|&page| page < Self::PAGES_A_DIRECTORY)?;
        // No directory has a key of more than 28 bits.
        (directory < 1 << 28).then(|| directory / DIRECTORY_KEYS * Self::PAGES_A_DIRECTORY + page)
    }
}

/// The word in which the holder of a *reusable* descriptor says which file it has open.
///
/// The server does not watch the word. Before it lets a file change, it withdraws the file's name,
/// and then it *takes back* each descriptor that announces the file. The client goes the other way:
/// it announces the file, and then checks that the name table is unchanged. So at least one of the
/// two sees what the other has done.
#[derive(Clone, Copy, Debug)]
pub struct Announcement<'a>(&'a AtomicU32);

/// What an [`Announcement`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Announced {
    /// The descriptor is an ordinary one. Only a request closes it.
    Nothing,
    /// The descriptor is closed, and kept for the next `open`.
    Parked,
    /// The descriptor is open, read-only, on this file.
    File(CacheKey),
}

impl Announced {
    #[inline]
    const fn decode(word: u32) -> Self {
        match word {
            0 => Self::Nothing,
            1 => Self::Parked,
            key => Self::File(CacheKey(key as u16)),
        }
    }

    #[inline]
    const fn encode(self) -> u32 {
        match self {
            Self::Nothing => 0,
            Self::Parked => 1,
            Self::File(key) => key.0 as u32,
        }
    }
}

impl<'a> Announcement<'a> {
    /// The announcement that this word is.
    #[inline]
    pub const fn new(word: &'a AtomicU32) -> Self {
        Self(word)
    }

    /// What it says now.
    #[inline]
    pub fn get(self) -> Announced {
        Announced::decode(self.0.load(Acquire))
    }

    /// For the server: makes a new descriptor a reusable one.
    #[inline]
    pub fn start(self, file: CacheKey) {
        self.0.store(Announced::File(file).encode(), SeqCst);
    }

    /// For the client: opens a parked descriptor, unless the server has taken it back. The opening
    /// counts only if the name table is then still unchanged.
    #[inline]
    pub fn open(self, file: CacheKey) -> bool {
        let is_open = self.replace(Announced::Parked, Announced::File(file));
        // Keeps the look at the name table behind the announcement.
        fence(SeqCst);
        is_open
    }

    /// For the client: closes the descriptor, unless the server has taken it back.
    #[inline]
    pub fn park(self, file: CacheKey) -> bool {
        self.replace(Announced::File(file), Announced::Parked)
    }

    /// For the server: call this between withdrawing a name and taking descriptors back.
    #[inline]
    pub fn order_after_withdrawal() {
        fence(SeqCst);
    }

    /// For the server: makes the descriptor an ordinary one, and gives what it announced last.
    #[inline]
    pub fn take_back(self) -> Announced {
        Announced::decode(self.0.swap(Announced::Nothing.encode(), SeqCst))
    }

    #[inline]
    fn replace(self, old: Announced, new: Announced) -> bool {
        self.0.compare_exchange(old.encode(), new.encode(), SeqCst, SeqCst).is_ok()
    }
}
