//! Page tables in MOS's format: 1,024 entries a page, each with a frame's number and flags.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use abi::Result;
use abi::memory::{PAGE_SIZE, PageFlags, TABLE_SPAN, UENVS, UPAGES, UVPT};

use super::{Frame, Frames, Requester};

const ENTRIES: usize = TABLE_SPAN / PAGE_SIZE;
/// The cache mode that MOS gives every page.
const CACHEABLE: u32 = 0x600;

/// An entry of a page table or a page directory.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Entry(pub u32);

impl Entry {
    pub const NONE: Self = Self(0);
    /// The flags of every entry of a directory.
    pub const TABLE_FLAGS: u32 = CACHEABLE | PageFlags::VALID.bits();

    /// Keeps only the flags that a process may choose.
    #[inline(always)]
    pub fn user_flags(given: u32) -> PageFlags {
        const SOFTWARE: u32 = PageFlags::GLOBAL.bits() - 1;
        let allowed = SOFTWARE & !PageFlags::SEALED.bits() | PageFlags::WRITABLE.bits();
        PageFlags::from_bits_retain(given & allowed)
    }

    #[inline(always)]
    pub fn new(frame: Frame, flags: PageFlags) -> Self {
        Self((frame.0 * PAGE_SIZE as u32) | Self::TABLE_FLAGS | flags.bits())
    }

    #[inline(always)]
    pub fn frame(self) -> Frame {
        Frame(self.0 / PAGE_SIZE as u32)
    }

    #[inline(always)]
    pub fn has(self, flags: PageFlags) -> bool {
        self.0 & flags.bits() == flags.bits()
    }

    #[inline(always)]
    pub fn is_valid(self) -> bool {
        self != Self::NONE
    }
}

/// The word that holds an entry. Other cores read the server's entries without the kernel's lock.
#[repr(transparent)]
pub(super) struct EntryCell(AtomicU32);

impl EntryCell {
    #[inline(always)]
    pub fn get(&self) -> Entry {
        Entry(self.0.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, entry: Entry) {
        self.0.store(entry.0, Relaxed);
    }
}

/// A space's page tables, for reading. It must not be used after that space's end.
#[derive(Clone, Copy)]
pub struct Mappings(pub(super) Table);

impl Mappings {
    /// What is mapped at an address below `ULIM`.
    #[inline(always)]
    pub fn entry(self, address: usize) -> Entry {
        self.0.look_up(address)
    }
}

/// A frame that holds a page table or a directory.
#[derive(Clone, Copy)]
pub(super) struct Table(pub Frame);

impl Table {
    #[inline(always)]
    pub fn entries(self) -> &'static [EntryCell; ENTRIES] {
        // SAFETY: a table's frame is the kernel's alone to write, and any bits are an entry.
        unsafe { &*self.0.start().cast() }
    }

    /// As a directory, its entry for an address.
    #[inline(always)]
    pub fn upper(self, address: usize) -> &'static EntryCell {
        &self.entries()[address / TABLE_SPAN % ENTRIES]
    }

    /// As a page table, its entry for an address.
    #[inline(always)]
    pub fn lower(self, address: usize) -> &'static EntryCell {
        &self.entries()[address / PAGE_SIZE % ENTRIES]
    }

    /// As a directory, its page table for an address.
    #[inline(always)]
    pub fn table_for(self, address: usize) -> Option<Self> {
        let entry = self.upper(address).get();
        entry.is_valid().then(|| Self(entry.frame()))
    }

    /// As a directory, what it maps at an address.
    #[inline(always)]
    pub fn look_up(self, address: usize) -> Entry {
        self.table_for(address).map_or(Entry::NONE, |table| table.lower(address).get())
    }
}

/// The two page tables that all processes share: those of `envs` and `pages`.
#[derive(Clone, Copy)]
pub struct KernelTables {
    envs: Entry,
    pages: Entry,
}

impl KernelTables {
    pub const EMPTY: Self = Self { envs: Entry::NONE, pages: Entry::NONE };

    pub fn new(frames: &mut Frames, envs: *const [u8]) -> Result<Self> {
        let records = frames.records();
        let (start, length) = (records.as_ptr() as usize, size_of_val(records));
        let pages = Self::expose(frames, start, length)?;
        Ok(Self { envs: Self::expose(frames, envs.addr(), envs.len())?, pages })
    }

    fn expose(frames: &mut Frames, start: usize, length: usize) -> Result<Entry> {
        let table = Table(frames.allocate(Requester::Server)?);
        for (entry, page) in table.entries().iter().zip((start..start + length).step_by(PAGE_SIZE))
        {
            entry.set(Entry::new(Frame::at(page), PageFlags::GLOBAL));
        }
        Ok(Entry::new(table.0, PageFlags::empty()))
    }

    /// Fills in a new directory's read-only part. The directory is also the page table for `UVPT`,
    /// which lets the process read all its page tables there.
    pub(super) fn install(self, directory: Table) {
        directory.upper(UENVS).set(self.envs);
        directory.upper(UPAGES).set(self.pages);
        directory.upper(UVPT).set(Entry::new(directory.0, PageFlags::empty()));
    }
}
