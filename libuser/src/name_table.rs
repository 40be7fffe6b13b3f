//! The client's side of the [name table](abi::names), which finds a file with no request.

use core::mem::offset_of;
use core::slice;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU32};

use abi::descriptor::FileId;
use abi::fast_path::CacheKey;
use abi::limits::{MAX_MOS_NAME, MAX_REPLY_PAGES};
use abi::memory::{NAME_TABLE, PAGE_SIZE, TABLE_SPAN};
use abi::names::{self, EntryTail, HAS_FAST_PATH, NameEntry, Set, TableHeader};
use abi::protocol::{FileStatus, Request};
use abi::sequence::{Sequence, SequenceLock};

use crate::request::Message;
use crate::sys::stub;

/// The addresses kept for the table.
pub(crate) const AREA: core::ops::Range<usize> = NAME_TABLE..NAME_TABLE + TABLE_SPAN;

/// Lookups that ask the server first: a program that makes only a few is quicker without the table.
const LOOKUPS_BEFORE_MAPPING: u8 = 4;
const MAPPED: u8 = u8::MAX;
const UNAVAILABLE: u8 = u8::MAX - 1;
/// One of those two, or the lookups so far.
static STATE: AtomicU8 = AtomicU8::new(0);

const HEADER: *const TableHeader = NAME_TABLE as _;

/// Reads a field through a pointer into the table, which the server may be changing.
macro_rules! load {
    ($record:expr, $field:ident) => {{
        let record = $record;
        // SAFETY: a `NameTable` proves that the whole table is mapped.
        unsafe { (&raw const (*record).$field).read_volatile() }
    }};
}

/// Proof that the whole table is mapped.
#[derive(Clone, Copy)]
pub(crate) struct NameTable(());

impl NameTable {
    /// Maps the table, unless that has been tried.
    #[cold]
    fn map() -> Option<Self> {
        if STATE.load(Relaxed) < UNAVAILABLE {
            let is_mapped = stub::is_present() && map_pages().is_some();
            STATE.store(if is_mapped { MAPPED } else { UNAVAILABLE }, Relaxed);
        }
        (STATE.load(Relaxed) == MAPPED).then_some(Self(()))
    }

    /// The table, once enough lookups have wanted it.
    #[inline]
    pub fn for_lookup() -> Option<Self> {
        match STATE.load(Relaxed) {
            MAPPED => Some(Self(())),
            lookups @ ..LOOKUPS_BEFORE_MAPPING => {
                STATE.store(lookups + 1, Relaxed);
                None
            }
            _ => Self::map(),
        }
    }

    /// As [`Self::for_lookup`], if the server has the fast path.
    #[inline]
    pub fn for_fast_path() -> Option<Self> {
        Self::for_lookup().filter(|table| table.has_fast_path())
    }

    /// Notes that this process is a new child, to which `fork` did not give the table.
    pub fn forget() {
        STATE.store(0, Relaxed);
    }

    #[inline]
    fn has_fast_path(self) -> bool {
        self.header_word(HAS_FAST_PATH).load(Relaxed) != 0
    }

    /// The table is read-only, so only relaxed loads may be used on the word.
    #[inline]
    fn header_word(self, offset: usize) -> &'static AtomicU32 {
        // SAFETY: as in `load!`, and the server changes these words atomically.
        unsafe { &*((NAME_TABLE + offset) as *const AtomicU32) }
    }

    #[inline]
    fn lock(self) -> SequenceLock<'static> {
        SequenceLock::new(self.header_word(offset_of!(TableHeader, sequence)))
    }

    /// The entry of `path`, if each of its names is published as spelled.
    #[inline]
    pub fn look_up(self, start: impl FnOnce() -> Option<u32>, path: &[u8]) -> Option<Found<'_>> {
        let last = path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
        let (directory, lookup) = self.look_up_directory(start, &path[..last])?;
        let name = &path[last..];
        Some(Found { entry: self.find(directory, name)?, name, lookup })
    }

    /// The key of the directory at `path`. An empty path is the start.
    #[inline]
    pub fn look_up_directory(
        self,
        start: impl FnOnce() -> Option<u32>,
        path: &[u8],
    ) -> Option<(u32, Lookup)> {
        let lookup = Lookup(self, self.lock().begin_read()?);
        let mut directory = start()?;
        for name in path.split(|&byte| byte == b'/').filter(|name| !matches!(name, [] | [b'.'])) {
            let status = load!(self.find(directory, name)?, status);
            directory = status.is_directory().then_some(status.id as u32)?;
        }
        Some((directory, lookup))
    }

    #[inline(always)]
    fn find(self, directory: u32, name: &[u8]) -> Option<*const NameEntry> {
        let hash = names::hash(directory, name);
        // SAFETY: as in `load!`.
        let (header, set) = unsafe {
            let header = HEADER.read();
            (header, ((NAME_TABLE + header.set_offset(hash)) as *const Set).read_volatile())
        };
        (set.into_iter().filter_map(|link| link.follow(hash)))
            .map(|index| (NAME_TABLE + header.entry_offset(index.into())) as *const NameEntry)
            .find(|&entry| {
                let stored = entry.cast::<u8>().wrapping_add(offset_of!(NameEntry, name));
                load!(entry, hash) == hash
                && load!(entry, directory) == directory
                && load!(entry, name_length) as usize == name.len()
                && entry.addr() % PAGE_SIZE + offset_of!(NameEntry, name) + name.len() <= PAGE_SIZE
                // SAFETY: as in `load!`, and the name ends within the entry's page.
                && unsafe { slice::from_raw_parts(stored, name.len()) } == name
            })
    }
}

/// A lookup that is under way. What it has read counts only if it is still current afterwards.
#[derive(Clone, Copy)]
pub(crate) struct Lookup(NameTable, Sequence);

impl Lookup {
    #[inline]
    pub fn is_current(self) -> bool {
        self.0.lock().is_unchanged(self.1)
    }
}

/// An entry that a lookup has found.
pub(crate) struct Found<'a> {
    entry: *const NameEntry,
    name: &'a [u8],
    lookup: Lookup,
}

impl<'a> Found<'a> {
    /// See [`Lookup`].
    #[inline]
    pub fn is_current(&self) -> bool {
        self.lookup.is_current()
    }

    #[inline]
    pub fn status(&self) -> FileStatus {
        load!(self.entry, status)
    }

    /// The key of the file's pages, if it can be opened without a request.
    #[inline]
    pub fn cache_key(&self) -> Option<CacheKey> {
        load!(self.tail()?, key).if_any()
    }

    /// The name, or the 8.3 alias if MOS's records cannot hold the name.
    #[inline]
    pub fn mos_name<'b>(&self, alias: &'b mut [u8; 40]) -> &'b [u8]
    where
        'a: 'b,
    {
        if self.name.len() < MAX_MOS_NAME {
            return self.name;
        }
        *alias = self.tail().map_or([0; _], |tail| load!(tail, alias));
        alias.split(|&byte| byte == 0).next().unwrap_or_default()
    }

    #[inline]
    fn tail(&self) -> Option<*const EntryTail> {
        let fits = self.entry.addr() % PAGE_SIZE + EntryTail::end(self.name.len()) <= PAGE_SIZE;
        fits.then(|| self.entry.wrapping_byte_add(EntryTail::offset(self.name.len())).cast())
    }
}

fn map_pages() -> Option<()> {
    let mut pages = 0;
    loop {
        let room = MAX_REPLY_PAGES.min(AREA.len() / PAGE_SIZE - pages);
        let message = Message::on_file(Request::MapNames, FileId::ROOT);
        let message = message.range(pages as u32, room as u32);
        // SAFETY: the area is kept for the table, which nothing uses yet.
        let given = unsafe { message.receive_pages(AREA.start + pages * PAGE_SIZE, room) };
        pages += given.ok().filter(|&count| count > 0)?;
        // SAFETY: the first page has come.
        if pages >= unsafe { HEADER.read_volatile() }.pages() {
            return Some(());
        }
    }
}
