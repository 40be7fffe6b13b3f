//! One process's address space.
//!
//! The kernel never goes through the TLB, so a change need not reach it at once. Changed pages
//! are noted, and dealt with together when the process next runs. A newly mapped page is not
//! noted: if the TLB still has it as unmapped, the process faults once, and that updates the TLB.
//!
//! A space never changes while it runs on another core: its process is recalled first.

use abi::memory::{PAGE_SIZE, PageFlags, TABLE_SPAN, UENVS, ULIM, UPAGES, UTOP, UVPT};
use abi::{Error, Result};

use super::table::Table;
use super::{Entry, Frame, Frames, KernelTables, Mappings, Page, Pages, Requester};
use crate::arch::{self, Mmu, Translation};
use crate::cores;
use crate::kernel::Counters;

/// Past this many changed pages, it is cheaper to forget all of the space's translations.
const FEW_PAGES: usize = 6;

/// What is done with a page.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Access {
    /// What a page's entry needs for it.
    #[inline(always)]
    pub fn flag(self) -> PageFlags {
        if self == Self::Write { PageFlags::WRITABLE } else { PageFlags::VALID }
    }
}

pub struct Space {
    directory: Table,
    requester: Requester,
    /// How many pages have changed since the process last ran; `changed` has the first few.
    changes: usize,
    changed: [u32; FEW_PAGES],
    translation: Translation,
}

impl Space {
    /// The space of a slot with no process.
    pub const NONE: Self = Self {
        directory: Table(Frame(0)),
        requester: Requester::Client,
        changes: 0,
        changed: [0; FEW_PAGES],
        translation: Translation::NONE,
    };

    pub fn new(frames: &mut Frames, requester: Requester, shared: KernelTables) -> Result<Self> {
        frames.check_available(1 + Translation::FIRST_FRAMES, requester)?;
        let directory = Table(frames.allocate(requester)?);
        shared.install(directory);
        let translation = Translation::new(frames, requester)?;
        // The TLB may still hold entries of the slot's last process, so start with a full flush.
        Ok(Self { directory, requester, translation, changes: FEW_PAGES + 1, ..Self::NONE })
    }

    /// Gives back every page and table. `announce` is called before each table's pages.
    pub fn destroy(self, frames: &mut Frames, mut announce: impl FnMut()) {
        let own = |start: &usize| ![UENVS, UPAGES, UVPT].contains(start);
        for start in (0..=u32::MAX as usize).step_by(TABLE_SPAN).filter(own) {
            let Some(table) = self.directory.table_for(start) else { continue };
            announce();
            for entry in table.entries().iter().filter(|entry| entry.get().is_valid()) {
                // SAFETY: each mapping holds a reference.
                unsafe { frames.release(entry.get().frame()) };
            }
            // SAFETY: the directory holds a reference to each of its own tables.
            unsafe { frames.release(table.0) };
        }
        // SAFETY: the space holds this reference, and ends here.
        unsafe { frames.release(self.directory.0) };
        self.translation.destroy(frames);
    }

    /// What is mapped at an address below `ULIM`.
    #[inline(always)]
    pub fn entry(&self, address: usize) -> Entry {
        self.directory.look_up(address)
    }

    #[inline(always)]
    pub fn mappings(&self) -> Mappings {
        Mappings(self.directory)
    }

    /// Whether a frame is mapped anywhere. The 4 MiB at `likely` are searched first.
    pub fn maps(&self, frame: Frame, likely: usize) -> bool {
        let starts = [likely].into_iter().chain((0..UTOP).step_by(TABLE_SPAN));
        starts
            .filter_map(|start| self.directory.table_for(start))
            .any(|table| table.entries().iter().any(|entry| entry.get().frame() == frame))
    }

    #[cold]
    fn add_table(&mut self, frames: &mut Frames, address: usize) -> Result<()> {
        let table = frames.allocate(self.requester)?;
        // A core that finds the new table must find it empty.
        cores::order_stores();
        self.directory.upper(address).set(Entry::new(table, PageFlags::empty()));
        Ok(())
    }

    /// Makes the tables that a page needs, after which mapping it cannot fail.
    #[inline(always)]
    fn prepare(&mut self, frames: &mut Frames, page: Page) -> Result<()> {
        if self.directory.table_for(page.address()).is_none() {
            self.add_table(frames, page.address())?;
        }
        self.translation.prepare(frames, self.requester, page.address())
    }

    /// Prepares a range, and makes sure of a frame for each of its pages.
    fn reserve(&mut self, frames: &mut Frames, pages: Pages) -> Result<()> {
        frames.check_available(pages.count(), self.requester)?;
        pages.iter().try_for_each(|page| self.prepare(frames, page))?;
        frames.check_available(pages.count(), self.requester)
    }

    /// Replaces a prepared page's entry. The caller has taken a reference to the new frame.
    #[inline(always)]
    fn set(&mut self, frames: &mut Frames, page: Page, entry: Entry) {
        let address = page.address();
        let Some(table) = self.directory.table_for(address) else { return };
        let old = table.lower(address).get();
        table.lower(address).set(entry);
        if old != entry {
            self.translation.set(address, entry);
            if old.is_valid() {
                self.note_change(address);
            }
        }
        if old.is_valid() {
            // SAFETY: the old mapping held a reference.
            unsafe { frames.release(old.frame()) };
        }
    }

    #[inline(always)]
    fn note_change(&mut self, address: usize) {
        if let Some(place) = self.changed.get_mut(self.changes) {
            *place = address as u32;
        }
        self.changes = (self.changes + 1).min(FEW_PAGES + 1);
    }

    /// Maps a frame that is mapped somewhere already.
    #[inline(always)]
    pub fn map(&mut self, frames: &mut Frames, page: Page, entry: Entry) -> Result<()> {
        self.prepare(frames, page)?;
        frames.share(entry.frame())?;
        self.set(frames, page, entry);
        Ok(())
    }

    /// Maps new pages of zeros: all of them, or none.
    pub fn allocate(&mut self, frames: &mut Frames, pages: Pages, flags: PageFlags) -> Result<()> {
        self.reserve(frames, pages)?;
        for page in pages.iter() {
            let frame = frames.allocate(self.requester)?;
            self.set(frames, page, Entry::new(frame, flags));
        }
        Ok(())
    }

    /// Maps new, writable pages of zeros that are neighbours in RAM too, and gives the first.
    pub fn allocate_contiguous(&mut self, frames: &mut Frames, pages: Pages) -> Result<Frame> {
        self.reserve(frames, pages)?;
        let first = frames.allocate_contiguous(pages.count())?;
        for (page, number) in pages.iter().zip(first.0..) {
            self.set(frames, page, Entry::new(Frame(number), PageFlags::WRITABLE));
        }
        Ok(first)
    }

    pub fn unmap(&mut self, frames: &mut Frames, pages: Pages) {
        for page in pages.iter() {
            self.set(frames, page, Entry::NONE);
        }
    }

    /// Maps the page of a device's registers. It is no frame, so the page tables do not show it.
    pub fn map_device(&mut self, frames: &mut Frames, page: Page, registers: u32) -> Result<()> {
        self.prepare(frames, page)?;
        self.set(frames, page, Entry::NONE);
        self.translation.set_device(page.address(), registers)
    }

    /// The entry of a page that the kernel is about to use for the process. As for the process's
    /// own access, an absent page becomes one of zeros and a copy-on-write one is copied.
    #[inline(always)]
    pub fn touch(&mut self, frames: &mut Frames, page: Page, access: Access) -> Result<Entry> {
        let entry = self.entry(page.address());
        if entry.has(access.flag()) { Ok(entry) } else { self.fault_in(frames, page) }
    }

    #[cold]
    #[inline(never)]
    fn fault_in(&mut self, frames: &mut Frames, page: Page) -> Result<Entry> {
        let old = self.entry(page.address());
        if !old.is_valid() && !page.is_guard() {
            self.allocate(frames, page.into(), PageFlags::WRITABLE)?;
        } else if old.has(PageFlags::COW) && !old.has(PageFlags::SEALED) {
            let copy = frames.allocate(self.requester)?;
            // SAFETY: two distinct frames, of which the target is new.
            unsafe { copy.start().copy_from_nonoverlapping(old.frame().start(), PAGE_SIZE) };
            let flags = Entry::user_flags(old.0).difference(PageFlags::COW) | PageFlags::WRITABLE;
            self.set(frames, page, Entry::new(copy, flags));
        } else {
            return Err(Error::Invalid);
        }
        Ok(self.entry(page.address()))
    }

    /// Resolves a fault on an address that is not mapped, or that the hardware does not know yet.
    pub fn resolve_fault(&mut self, frames: &mut Frames, address: usize) -> Result<()> {
        if !self.entry(address).is_valid() {
            if (UVPT..ULIM).contains(&address) {
                self.add_table(frames, (address - UVPT) / PAGE_SIZE * TABLE_SPAN)?;
            } else {
                self.fault_in(frames, Page::containing(address)?)?;
            }
        }
        self.translation.prepare(frames, self.requester, address)?;
        self.translation.set(address, self.entry(address));
        if arch::TLB_HOLDS_INVALID_ENTRIES {
            self.note_change(address);
        }
        Ok(())
    }

    /// Brings the hardware up to date with this space, and gives the token for `arch::resume`.
    #[inline(always)]
    pub fn activate(&mut self, mmu: &mut Mmu, counters: &mut Counters) -> usize {
        if self.changes != 0 {
            self.invalidate(mmu, counters);
        }
        self.translation.activate(mmu, self.directory.0)
    }

    #[inline(never)]
    fn invalidate(&mut self, mmu: &mut Mmu, counters: &mut Counters) {
        match self.changed.get(..self.changes) {
            Some(addresses) => {
                self.translation.refresh(mmu, addresses, |at| self.directory.look_up(at));
                counters.tlb_invalidations += addresses.len() as u32;
            }
            None => {
                self.translation.forget_all(mmu);
                counters.tlb_invalidations += 1;
            }
        }
        self.changes = 0;
    }
}
