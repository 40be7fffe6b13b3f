//! The client's side of the [name table](abi::names), which finds a file with no request.

use core::mem::offset_of;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicU32};

use abi::descriptor::FileId;
use abi::fast_path::CacheKey;
use abi::limits::{MAX_MOS_NAME, MAX_REPLY_PAGES};
use abi::memory::{NAME_TABLE, PAGE_SIZE, TABLE_SPAN};
use abi::names::{
    self, EntryTail, HAS_FAST_PATH, NEGATIVE, NameEntry, PARENT, ROOT_KEY, Set, TableHeader,
};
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

    /// The entry of `path`, if each of its names is published as spelled. Or the negative entry of
    /// a directory on its way.
    #[inline(always)]
    pub fn look_up(self, start: impl FnOnce() -> Option<u32>, path: &[u8]) -> Option<Found<'_>> {
        let lookup = Lookup(self, self.lock().begin_read()?);
        let Step { directory, name, hash, rest } = self.walk(start()?, path);
        let found = Found { entry: self.find(directory, name, hash)?, name, lookup };
        // The server would refuse a path that is not valid text, before it looked at any name.
        let is_valid = || rest.iter().all(|byte| (1..0x80).contains(byte));
        (rest.is_empty() || found.status().is_none() && is_valid()).then_some(found)
    }

    /// The key of the directory at `path`.
    pub fn look_up_directory(
        self,
        start: impl FnOnce() -> Option<u32>,
        path: &[u8],
    ) -> Option<(u32, Lookup)> {
        let lookup = Lookup(self, self.lock().begin_read()?);
        let last = Some(self.walk(start()?, path)).filter(|step| step.rest.is_empty())?;
        Some((self.enter(last)?, lookup))
    }

    /// Follows a path up to its last name, or to the first that is not a published directory.
    #[inline(always)]
    fn walk(self, mut directory: u32, mut path: &[u8]) -> Step<'_> {
        loop {
            let (length, hash) = names::hash_first_name(directory, path);
            let (name, rest) = path.split_at(length.min(path.len()));
            let step = Step { directory, name, hash, rest };
            let [_slash, rest @ ..] = rest else { return step };
            let Some(inner) = self.enter(step) else { return step };
            (directory, path) = (inner, rest);
        }
    }

    /// The key of the directory that a step names.
    #[inline(always)]
    fn enter(self, Step { directory, name, hash, .. }: Step) -> Option<u32> {
        let (name, hash) = match name {
            b"" | b"." => return Some(directory),
            b".." if directory == ROOT_KEY => return Some(directory),
            b".." => (PARENT.as_bytes(), names::hash(directory, PARENT.as_bytes())),
            _ => (name, hash),
        };
        let status = load!(self.find(directory, name, hash)?, status);
        status.is_directory().then_some(status.id as u32)
    }

    #[inline(always)]
    fn find(self, directory: u32, name: &[u8], hash: u32) -> Option<*const NameEntry> {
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
                && load!(entry, directory) & !NEGATIVE == directory
                && load!(entry, name_length) as usize == name.len()
                && entry.addr() % PAGE_SIZE + offset_of!(NameEntry, name) + name.len() <= PAGE_SIZE
                // SAFETY: as in `load!`, and the name ends within the entry's page.
                && name.iter().enumerate().all(|(at, &byte)| byte == unsafe { stored.add(at).read() })
            })
    }
}

/// One name of a path.
#[derive(Clone, Copy)]
struct Step<'a> {
    directory: u32,
    name: &'a [u8],
    hash: u32,
    /// The path from the slash after this name.
    rest: &'a [u8],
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

impl Found<'_> {
    /// See [`Lookup`].
    #[inline]
    pub fn is_current(&self) -> bool {
        self.lookup.is_current()
    }

    /// None if the entry is negative.
    #[inline]
    pub fn status(&self) -> Option<FileStatus> {
        (load!(self.entry, directory) & NEGATIVE == 0).then(|| load!(self.entry, status))
    }

    /// Whether the entry proves that there is no such file.
    #[inline]
    pub fn is_missing(&self) -> bool {
        let directory = load!(self.entry, directory);
        let changes = || self.lookup.0.header_word(names::change_count_offset(directory));
        directory & NEGATIVE != 0
            && changes().load(Relaxed) == load!(self.entry, status).size
            && self.is_current()
    }

    /// The key of the file's pages, if it can be opened without a request.
    #[inline]
    pub fn cache_key(&self) -> Option<CacheKey> {
        load!(self.tail()?, key).if_any()
    }

    /// Copies the name and a NUL, or the 8.3 alias if MOS's records cannot hold the name.
    #[inline(always)]
    pub fn copy_mos_name(&self, target: &mut [u8; MAX_MOS_NAME]) {
        if let Some(target) = target.get_mut(..=self.name.len()) {
            target[..self.name.len()].copy_from_slice(self.name);
            target[self.name.len()] = 0;
        } else if let (Some(tail), Some(target)) = (self.tail(), target.first_chunk_mut()) {
            *target = load!(tail, alias);
        }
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
