//! Giving frames to pages, and taking them back.

use abi::Error;

use super::frame::State;
use super::{Counts, Owner, PageCache, PageList};
use crate::Kernel;
use crate::ids::FrameId;
use crate::wait::{Step, Stop, Wait};

impl PageCache<'_> {
    /// A page's frame. If it has none yet, it gets one that is not filled.
    #[inline(always)]
    pub fn find_or_allocate(
        &mut self,
        kernel: &mut impl Kernel,
        owner: Owner,
        index: u32,
    ) -> Step<FrameId> {
        self.find(owner, index).map_or_else(|| self.allocate(kernel, owner, index), Ok)
    }

    fn allocate(&mut self, kernel: &mut impl Kernel, owner: Owner, index: u32) -> Step<FrameId> {
        let oldest_disowned = self.first(Owner::NOBODY, PageList::Clean);
        if let Some(frame) = oldest_disowned.filter(|&frame| !self.is_mapped(kernel, frame)) {
            self.frames.remove(frame);
        }
        // Two turns of the hand, since the first may only clear the marks of recent use.
        for _ in 0..=2 * self.frames.len() {
            if self.frames.next_free().is_some_and(|free| self.give_memory(kernel, free)) {
                return Ok(self.frames.insert(owner, index).ok_or(Error::NoMemory)?);
            }
            self.try_to_evict(kernel);
        }
        Err(self.wait_for_room())
    }

    fn give_memory(&mut self, kernel: &mut impl Kernel, frame: FrameId) -> bool {
        let is_allocated = &mut self.frames[frame].is_allocated;
        if !*is_allocated {
            *is_allocated = kernel.allocate(frame.page()).is_ok();
        }
        *is_allocated
    }

    /// One step of the clock algorithm.
    fn try_to_evict(&mut self, kernel: &mut impl Kernel) {
        let frame = FrameId::new(self.hand);
        self.hand = if self.hand + 1 == self.frames.len() { 0 } else { self.hand + 1 };
        if self.frames.pages().take_recent(frame.number())
            || !self.frames[frame].is(State::USED)
            || self.frames[frame].is(State::BUSY | State::UNWRITABLE)
            || self.is_mapped(kernel, frame)
        {
            return;
        }
        if self.frames[frame].is(State::MAPPED_WRITABLE) && self.has_changed(kernel, frame) {
            return self.frames.set(frame, State::STORED_TO);
        }
        self.evictions = self.evictions.wrapping_add(1);
        self.frames.remove(frame);
    }

    /// What stops a request that needs more room: a wait if that can help, or else an error.
    pub fn wait_for_room(&self) -> Stop {
        match *self.counts() {
            Counts { busy: 0, unwritable: 0, .. } => Error::NoMemory.into(),
            Counts { busy: 0, .. } => Error::Io.into(),
            Counts { busy, .. } => Wait::Room(busy).into(),
        }
    }

    /// Forgets a page that the disk does not have in flight.
    ///
    /// If a client maps it, the frame stays in use and still counts as mapped. Otherwise a client
    /// could take any amount of memory, by keeping the pages of one removed file after another.
    pub fn discard(&mut self, kernel: &mut impl Kernel, frame: FrameId) {
        let is_mapped = self.is_mapped(kernel, frame);
        self.frames.remove(frame);
        if is_mapped {
            // The free frames are a stack, so this is the same frame again.
            self.frames.insert(Owner::NOBODY, frame.index() as u32);
            self.frames.change(frame, State::UNFILLED, State::MAPPED);
        }
    }

    pub fn discard_all(&mut self, kernel: &mut impl Kernel, owner: Owner) {
        for list in PageList::ALL {
            self.for_each(owner, list, |cache, frame| cache.discard(kernel, frame));
        }
    }
}
