//! The calls that map and unmap pages.

use abi::env::EnvId;
use abi::memory::PageFlags;
use abi::{Error, Result};

use crate::kernel::Kernel;
use crate::memory::{Entry, Frames, Page, Pages, Space};
use crate::process::Slot;

impl Kernel {
    #[inline(always)]
    fn memory_to_change(&mut self, slot: Slot) -> (&mut Space, &mut Frames) {
        self.cores.announce_unmapping(&mut self.processes);
        self.memory(slot)
    }

    #[inline(never)]
    pub(super) fn allocate(&mut self, id: EnvId, pages: Pages, flags: u32) -> Result<usize> {
        let slot = self.self_or_child(id)?;
        let (space, frames) = self.memory_to_change(slot);
        space.allocate(frames, pages, Entry::user_flags(flags)).map(|()| 0)
    }

    #[inline(never)]
    pub(super) fn allocate_contiguous(&mut self, pages: Pages) -> Result<usize> {
        let (space, frames) = self.memory(self.current());
        space.allocate_contiguous(frames, pages).map(|first| first.0 as usize)
    }

    #[inline(never)]
    pub(super) fn unmap(&mut self, id: EnvId, pages: Pages) -> Result<usize> {
        let slot = self.self_or_child(id)?;
        let (space, frames) = self.memory_to_change(slot);
        space.unmap(frames, pages);
        Ok(0)
    }

    /// A read-only page may be mapped again writable, as MOS's `spawn` does, unless it is sealed.
    #[inline(never)]
    pub(super) fn mem_map(
        &mut self,
        source: (EnvId, Page),
        target: (EnvId, Page),
        flags: u32,
    ) -> Result<usize> {
        let (from, to) = (self.self_or_child(source.0)?, self.self_or_child(target.0)?);
        let entry = self.processes[from].space.entry(source.1.address());
        let mut flags = Entry::user_flags(flags);
        flags.set(PageFlags::SEALED, entry.has(PageFlags::SEALED));
        if !entry.is_valid() || flags.contains(PageFlags::SEALED | PageFlags::WRITABLE) {
            return Err(Error::Invalid);
        }
        let (space, frames) = self.memory_to_change(to);
        space.map(frames, target.1, Entry::new(entry.frame(), flags)).map(|()| 0)
    }
}
