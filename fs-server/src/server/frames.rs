//! Frames: finding room for a page, lending it, and noticing what clients have done with it.
//!
//! A page that a client maps cannot be evicted, and its memory is never used for another file.

use core::ops::Range;

use abi::Error;
use disk_api::Disk;

use super::{PAGE, Server, Step, Stop};
use crate::cache::{FrameId, Owner, Shelf, State};
use crate::node::NodeId;
use crate::{Caller, Kernel, Shared};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// Part of a frame's page.
    #[inline]
    pub(super) fn bytes(&self, frame: FrameId, range: Range<u32>) -> Shared<'static> {
        self.kernel.page(frame.page()).part(range.start as usize..range.end as usize)
    }

    /// A frame for a page that is not cached. It still holds its last page's bytes.
    pub(super) fn new_frame(&mut self, owner: Owner, index: u32) -> Step<FrameId> {
        if let Some(frame) = self.cache.oldest_disowned().filter(|&frame| !self.is_mapped(frame)) {
            self.cache.remove(frame);
        }
        // Two turns: the first may only take the frames' second chances.
        for _ in 0..=2 * self.config.cache_pages {
            if self.cache.next_free().is_some_and(|free| self.give_memory(free)) {
                return Ok(self.cache.insert(owner, index).ok_or(Error::NoMemory)?);
            }
            self.try_to_evict();
        }
        Err(self.wait_for_room())
    }

    fn give_memory(&mut self, frame: FrameId) -> bool {
        if !self.cache[frame].is_allocated {
            self.cache[frame].is_allocated = self.kernel.allocate(frame.page()).is_ok();
        }
        self.cache[frame].is_allocated
    }

    /// One step of the clock algorithm.
    fn try_to_evict(&mut self) {
        const NEEDED: State = State::DIRTY.union(State::FILLING).union(State::WRITING);
        let frame = self.cache.turn_hand();
        if self.cache[frame].is(State::RECENT) {
            return self.cache.clear(frame, State::RECENT);
        }
        if !self.cache[frame].is(State::USED)
            || self.cache[frame].is(NEEDED)
            || self.is_mapped(frame)
        {
            return;
        }
        // Or waiting requests could take each other's pages for ever. The next round may have it.
        if self.rounds.is_under_way && self.cache[frame].fetched_for == self.rounds.started {
            self.has_advanced = true;
            return;
        }
        if self.cache[frame].is(State::WATCHED) {
            self.find_store(frame);
        }
        if !self.cache[frame].is(State::DIRTY) {
            self.counters.evictions = self.counters.evictions.wrapping_add(1);
            self.cache.remove(frame);
        }
    }

    /// Whether waiting can bring a free frame, or take the dirty pages below their ceiling.
    pub(super) fn wait_for_room(&mut self) -> Stop {
        let sound = self.unsaved.iter().filter(|&&id| self.nodes[id].failure.is_none());
        let drainable: usize = sound.map(|id| self.cache.count(id.owner(), Shelf::Dirty)).sum();
        // One page may be the caller's own last, which it would only dirty again.
        let is_retry_due = self.rounds.is_under_way && self.has_advanced;
        if drainable > 1 || self.volume.device().is_busy() || is_retry_due {
            self.is_short_of_room = true;
            return Stop::Wait;
        }
        Stop::Failed(if self.cache.dirty_pages() > drainable { Error::Io } else { Error::NoMemory })
    }

    /// Forgets a page. One that a client maps keeps its frame while it does, or the client
    /// could carry off the whole cache, a removed file at a time.
    pub(super) fn discard(&mut self, frame: FrameId) {
        if self.is_mapped(frame) { self.cache.disown(frame) } else { self.cache.remove(frame) }
    }

    pub(super) fn discard_pages(&mut self, owner: Owner) {
        self.for_each_page(owner, Self::discard);
    }

    /// Visits each of an owner's pages; one that `visit` moves to another list may come twice.
    pub(super) fn for_each_page(
        &mut self,
        owner: Owner,
        mut visit: impl FnMut(&mut Self, FrameId),
    ) {
        for shelf in Shelf::ALL {
            let mut walk = self.cache.walk(owner, shelf);
            while let Some(frame) = walk.next(&self.cache) {
                visit(self, frame);
            }
        }
    }

    /// Whether a client maps a page, or is about to.
    pub(super) fn is_mapped(&mut self, frame: FrameId) -> bool {
        if self.cache[frame].is(State::LENT)
            && self.cache[frame].lent_in != self.replies
            && self.kernel.references(frame.page()) == 1
        {
            self.cache.clear(frame, State::LENT);
        }
        self.cache[frame].is(State::LENT)
    }

    /// Whether a client may still store to a page. Once none can, the page is no longer watched,
    /// so the caller must have looked at it or be about to write it.
    #[inline]
    pub(super) fn is_mapped_writable(&mut self, frame: FrameId) -> bool {
        if self.cache[frame].is(State::WATCHED) && !self.is_mapped(frame) {
            self.cache.clear(frame, State::WATCHED);
        }
        self.cache[frame].is(State::WATCHED)
    }

    /// Refuses to pin so much that the server could not go on. An eighth of the cache is never
    /// lent, and another eighth only to clients that hold little.
    pub(super) fn allow_lending(&mut self, caller: Caller, pages: u32) -> Step<()> {
        let eighth = self.config.cache_pages / 8;
        if self.cache.lent_pages() + pages as usize <= 6 * eighth {
            return Ok(());
        }
        let frames = self.cache.all();
        let is_callers = |&frame: &FrameId| {
            self.is_mapped(frame) && usize::from(self.cache[frame].borrower) == caller.id.slot()
        };
        let held = frames.filter(is_callers).count();
        let limit = if held < eighth { 7 * eighth } else { 6 * eighth };
        if self.cache.lent_pages() + pages as usize > limit {
            return Err(Error::NoMemory.into());
        }
        Ok(())
    }

    /// Whether one more reply leaves half of the cache unlent. Readers that could copy instead
    /// must not take what `read_map` and MOS's library cannot do without.
    pub(super) fn has_pages_to_spare(&mut self) -> bool {
        let limit = self.config.cache_pages / 2 - self.config.batch_pages();
        if self.cache.lent_pages() > limit {
            self.cache.all().for_each(|frame| _ = self.is_mapped(frame));
        }
        self.cache.lent_pages() <= limit
    }

    /// Adds a page to the reply.
    #[inline(always)]
    pub(super) fn lend(&mut self, frame: FrameId, caller: Caller, writable: bool) {
        if writable && !self.cache[frame].is(State::WATCHED) {
            self.cache[frame].checksum = self.bytes(frame, 0..PAGE).checksum();
            self.cache.set(frame, State::WATCHED);
        }
        self.cache.set(frame, State::LENT);
        self.cache[frame].lent_in = self.replies;
        self.cache[frame].borrower = caller.id.slot() as u16;
        self.grant(frame.page(), writable);
    }

    /// Marks dirty those pages of a file that clients have stored to.
    pub(super) fn find_stores(&mut self, node: NodeId) {
        let mut walk = self.cache.walk(node.owner(), Shelf::Watched);
        while let Some(frame) = walk.next(&self.cache) {
            self.find_store(frame);
        }
    }

    /// Looks at a watched page.
    fn find_store(&mut self, frame: FrameId) {
        let (owner, start) = (self.cache[frame].owner, self.cache[frame].index * PAGE);
        let Some(node) = NodeId::of(owner) else { return };
        // Asked first: a client that still ran could store after the checksum, and then unmap.
        self.is_mapped_writable(frame);
        let size = self.nodes[node].size;
        self.bytes(frame, PAGE.min(size.saturating_sub(start))..PAGE).clear();
        if start < size && self.bytes(frame, 0..PAGE).checksum() != self.cache[frame].checksum {
            self.mark_dirty(node, frame);
        }
    }
}
