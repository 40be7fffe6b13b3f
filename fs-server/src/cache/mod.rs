//! The page cache: pages of file data in memory.
//!
//! A *frame* is a place for one page. Pages are found by their owner and their index in it, not by
//! disk block, because one page can be eight scattered clusters. The life of a cached page:
//!
//! ```text
//!       allocate            start_read              finish
//! free ---------> unfilled -----------> reading -------------> clean <---------+
//!   ^                |                                         |  |            | finish
//!   |                | a write that covers it, or zeros        |  | mark_dirty |
//!   |                +-----------------------------------------)--+-> dirty -> writing
//!   |                           eviction                       |        ^      | fails twice
//!   +----------------------------------------------------------+        +- unwritable
//! ```
//!
//! Apart from that, a page can be *mapped* by clients, and *pinned* by a request that needs it
//! soon. Only a clean or unfilled page that is neither is evicted, by the clock algorithm. So the
//! memory of a page that a client maps is never used for another file.
//!
//! Clients store to a page that they map writable without telling the server. The cache finds
//! those stores by comparing checksums.
//!
//! On kernel-stub the kernel copies from and to filled pages for clients: see `sharing`.
//!
//! The cache does not know a file's size, or where its pages lie on the disk: `nodes` does.

mod eviction;
mod frame;
mod list;
mod mapping;
mod sharing;
mod table;
mod transfer;

use core::ops::Range;
use core::sync::atomic::AtomicU32;

use abi::fast_path::CacheKey;
use abi::memory::PAGE_SIZE;
use abi::protocol::Counters;
use cache_index::{CacheIndex, Offers};
pub use frame::Owner;
use frame::State;
pub use list::PageList;
pub use table::Counts;
use table::FrameTable;

use crate::arena::Arena;
use crate::ids::FrameId;
use crate::{Config, Kernel, Shared};

/// Bytes in a page, as a file offset.
pub const PAGE: u32 = PAGE_SIZE as u32;

/// Part of a frame's page.
#[inline]
pub fn bytes(kernel: &impl Kernel, frame: FrameId, range: Range<u32>) -> Shared<'static> {
    kernel.page(frame.page()).part(range.start as usize..range.end as usize)
}

pub struct PageCache<'m> {
    frames: FrameTable<'m>,
    /// None without the fast path.
    offers: Option<&'m Offers>,
    /// The next frame that the clock algorithm looks at.
    hand: usize,
    /// How often the hand has gone round. It wraps.
    turns: u32,
    /// The number of the reply that is being made. It wraps.
    reply: u32,
    batch_pages: usize,
    pages_served: u32,
    pages_fetched: u32,
    evictions: u32,
}

impl<'m> PageCache<'m> {
    pub fn room_needed(config: &Config) -> usize {
        FrameTable::room_needed(config)
            + Arena::room_for::<AtomicU32>(CacheIndex::words_for(config.cache_pages))
    }

    pub fn new(arena: &mut Arena<'m>, kernel: &mut impl Kernel, config: &Config) -> Self {
        let frames = config.cache_pages as u16;
        let memory = arena.table(CacheIndex::words_for(frames.into()), || AtomicU32::new(0));
        let CacheIndex { pages, offers } =
            CacheIndex::new(memory, frames).expect("the memory has the index's size");
        (CacheKey::FIRST_DIRECTORY.0..CacheKey::FIRST_FILE.0)
            .for_each(|key| pages.set_readable(CacheKey(key), true));
        let is_shared = config.publishes_names && kernel.share_cache(memory, frames);
        Self {
            frames: FrameTable::new(arena, config, pages),
            offers: is_shared.then_some(offers),
            hand: 0,
            turns: 0,
            reply: 0,
            batch_pages: config.batch_pages(),
            pages_served: 0,
            pages_fetched: 0,
            evictions: 0,
        }
    }

    /// See [`Config::batch_pages`].
    pub fn batch_pages(&self) -> u32 {
        self.batch_pages as u32
    }

    /// How many pages it can hold.
    pub fn capacity(&self) -> usize {
        self.frames.len()
    }

    pub fn counts(&self) -> &Counts {
        self.frames.counts()
    }

    /// Counts pages that were mapped or copied for a client.
    pub fn count_served(&mut self, pages: u32) {
        self.pages_served = self.pages_served.wrapping_add(pages);
    }

    /// Fills in the cache's part of the counters.
    pub fn report(&self, counters: &mut Counters) {
        counters.pages_served = self.pages_served;
        counters.pages_fetched = self.pages_fetched;
        counters.evictions = self.evictions;
        counters.cache_pages = self.frames.len() as u32;
        counters.dirty_pages = (self.counts().dirty + self.counts().unwritable) as u32;
    }

    /// A page's frame, filled or not.
    #[inline(always)]
    pub fn find(&self, owner: Owner, index: u32) -> Option<FrameId> {
        self.frames.find(owner, index)
    }

    /// A page's frame, if the page's bytes are in it. This counts as a use of the page.
    #[inline(always)]
    pub fn get(&mut self, owner: Owner, index: u32) -> Option<FrameId> {
        let frame = self.find(owner, index).filter(|&frame| self.is_filled(frame))?;
        self.frames.pages().mark_recent(frame.number());
        self.frames.clear(frame, State::READ_AHEAD_MARK);
        Some(frame)
    }

    /// Which page of its owner a frame holds.
    #[inline(always)]
    pub fn index_of(&self, frame: FrameId) -> u32 {
        self.frames.page_of(frame).1
    }

    #[inline(always)]
    pub fn is_filled(&self, frame: FrameId) -> bool {
        !self.frames[frame].is(State::UNFILLED)
    }

    #[inline(always)]
    pub fn is_dirty(&self, owner: Owner, index: u32) -> bool {
        self.find(owner, index).is_some_and(|frame| self.frames[frame].is(State::DIRTY))
    }

    /// Notes that the caller has put the page's bytes into the frame.
    pub fn mark_filled(&mut self, frame: FrameId) {
        self.frames.clear(frame, State::UNFILLED | State::UNREADABLE);
    }

    /// Notes that the frame has the page's bytes, and that they differ from the disk.
    #[inline(always)]
    pub fn mark_dirty(&mut self, frame: FrameId) {
        let outdated = State::HIDDEN | State::UNREADABLE | State::UNWRITABLE;
        self.frames.change(frame, outdated, State::DIRTY);
    }

    /// Notes that a page needs no writing, because it is now past its file's end.
    pub fn mark_clean(&mut self, frame: FrameId) {
        self.frames.clear(frame, State::DIRTY | State::UNWRITABLE);
    }

    /// Keeps a page from eviction until [`Self::unpin`].
    #[inline(always)]
    pub fn pin(&mut self, frame: FrameId) {
        self.frames[frame].pins += 1;
        self.frames.set(frame, State::PINNED);
    }

    #[inline(always)]
    pub fn unpin(&mut self, frame: FrameId) {
        self.frames[frame].pins -= 1;
        if self.frames[frame].pins == 0 {
            self.frames.clear(frame, State::PINNED);
        }
    }

    /// The oldest page on one of an owner's lists.
    #[inline(always)]
    pub fn first(&self, owner: Owner, list: PageList) -> Option<FrameId> {
        self.frames.list(owner, list).first()
    }

    pub fn count(&self, owner: Owner, list: PageList) -> usize {
        self.frames.list(owner, list).len()
    }

    /// Visits the pages on one of an owner's lists. `visit` may move or discard the page it gets.
    pub fn for_each(
        &mut self,
        owner: Owner,
        list: PageList,
        mut visit: impl FnMut(&mut Self, FrameId),
    ) {
        let mut next = self.first(owner, list);
        while let Some(frame) = next {
            next = self.frames[frame].next;
            visit(self, frame);
        }
    }

    /// Visits an owner's pages in a range. A page that `visit` moves to another list may come twice.
    pub fn for_each_in(
        &mut self,
        owner: Owner,
        pages: Range<u32>,
        mut visit: impl FnMut(&mut Self, FrameId),
    ) {
        // Take the shorter way, so that neither a large range nor a large file makes this slow.
        if pages.len() <= PageList::ALL.into_iter().map(|list| self.count(owner, list)).sum() {
            for index in pages {
                self.find(owner, index).into_iter().for_each(|frame| visit(self, frame));
            }
            return;
        }
        for list in PageList::ALL {
            self.for_each(owner, list, |cache, frame| {
                if pages.contains(&cache.index_of(frame)) {
                    visit(cache, frame);
                }
            });
        }
    }

    /// Panics unless the cache's counts and lists are true.
    pub fn check_invariants(&self) {
        self.frames.check_invariants();
    }
}
