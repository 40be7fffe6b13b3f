//! Giving frames to pages, and taking them back.
//!
//! A clock hand goes round the frames, and evicts a page that was not used since its last turn. A
//! long read or write makes it turn quickly, and would push out everything else. But such a stream
//! uses each page on one turn only. So a page that is used on two turns is *hot*, and is given longer.

use abi::Error;

use super::frame::State;
use super::{Counts, Owner, PageCache, PageList};
use crate::Kernel;
use crate::ids::FrameId;
use crate::wait::{Step, Stop, Wait};

/// A hot page is looked at on only one turn in so many.
const TURNS_FOR_HOT_PAGES: u32 = 8;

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
        // The first turn may only clear the marks of recent use. The third spares no page.
        for step in 0..=3 * self.frames.len() {
            if self.frames.next_free().is_some_and(|free| self.give_memory(kernel, free)) {
                return Ok(self.frames.insert(owner, index).ok_or(Error::NoMemory)?);
            }
            let frame = self.move_hand();
            if step >= 2 * self.frames.len() || !self.spare(frame) {
                self.try_to_evict(kernel, frame);
            }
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

    /// Gives the frame that the hand leaves.
    #[inline(always)]
    fn move_hand(&mut self) -> FrameId {
        let frame = FrameId::new(self.hand);
        self.hand += 1;
        if self.hand == self.frames.len() {
            (self.hand, self.turns) = (0, self.turns.wrapping_add(1));
        }
        frame
    }

    /// Notes how a page has been used, and says whether that is a reason to keep it.
    #[inline(always)]
    fn spare(&mut self, frame: FrameId) -> bool {
        let state = self.frames[frame].state;
        if state.contains(State::HOT) && !self.turns.is_multiple_of(TURNS_FOR_HOT_PAGES) {
            return true;
        }
        let was_used = self.frames.pages().take_recent(frame.number());
        if !was_used || !state.contains(State::USED) {
            self.frames.clear(frame, State::HOT);
        } else if !state.contains(State::WARM) {
            self.frames.set(frame, State::WARM);
        } else if self.counts().hot < self.frames.len() / 4 {
            // Hot pages are slow to leave when they are no longer used, so they get only a part.
            self.frames.set(frame, State::HOT);
        }
        was_used
    }

    fn try_to_evict(&mut self, kernel: &mut impl Kernel, frame: FrameId) {
        if !self.frames[frame].is(State::USED)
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
