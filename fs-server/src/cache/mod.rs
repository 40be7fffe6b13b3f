//! The page cache's bookkeeping: which page of which file each frame holds, and in what state.
//!
//! Pages are keyed by owner and index, not by disk block, because one page can be eight scattered
//! clusters. What to read, write or evict is the server's decision.

mod frame;
mod list;

use core::ops::{Index, IndexMut};

use abi::limits::MAX_OPEN_FILES;
pub use frame::{Frame, FrameId, Owner, State};
use list::List;
pub use list::Shelf;

use crate::Config;
use crate::arena::Arena;
use crate::config::MAX_NODES;

/// Every node, a listing for every handle, and [`NOBODY`].
const OWNERS: usize = MAX_NODES + MAX_OPEN_FILES + 1;
/// Owns the pages that clients still map though their file or listing is gone.
const NOBODY: Owner = Owner(OWNERS as u16 - 1);

pub struct Cache<'m> {
    frames: &'m mut [Frame],
    buckets: &'m mut [Option<FrameId>],
    shelves: &'m mut [[List; 3]],
    /// A stack, so that memory already in use is used again first.
    free: Option<FrameId>,
    hand: u16,
    dirty: usize,
    lent: usize,
    watched: usize,
}

impl<'m> Cache<'m> {
    pub fn room_needed(config: &Config) -> usize {
        Arena::room_for::<Frame>(config.cache_pages)
            + Arena::room_for::<Option<FrameId>>(config.cache_pages.next_power_of_two())
            + Arena::room_for::<[List; 3]>(OWNERS)
    }

    pub fn new(arena: &mut Arena<'m>, config: &Config) -> Self {
        let mut followers = (1..config.cache_pages as u16).map(FrameId);
        let free_frame = || Frame {
            is_allocated: config.is_preallocated,
            next: followers.next(),
            ..Frame::default()
        };
        Self {
            frames: arena.table(config.cache_pages, free_frame),
            buckets: arena.table(config.cache_pages.next_power_of_two(), || None),
            shelves: arena.table(OWNERS, Default::default),
            free: Some(FrameId(0)),
            hand: 0,
            dirty: 0,
            lent: 0,
            watched: 0,
        }
    }

    pub fn dirty_pages(&self) -> usize {
        self.dirty
    }

    /// An upper bound on the pages that clients map: nobody tells the server of an unmapping.
    pub fn lent_pages(&self) -> usize {
        self.lent
    }

    pub fn watched_pages(&self) -> usize {
        self.watched
    }

    /// Every frame, used or not.
    pub fn all(&self) -> impl Iterator<Item = FrameId> + use<> {
        (0..self.frames.len() as u16).map(FrameId)
    }

    /// A file's pages fall in consecutive buckets, which keeps a sequential read's lookups close.
    fn bucket(&self, owner: Owner, index: u32) -> usize {
        (usize::from(owner.0) * 1031 + index as usize) & (self.buckets.len() - 1)
    }

    #[inline(always)]
    pub fn find(&self, owner: Owner, index: u32) -> Option<FrameId> {
        let mut id = self.buckets[self.bucket(owner, index)]?;
        while self[id].index != index || self[id].owner != owner {
            id = self[id].next_in_bucket?;
        }
        Some(id)
    }

    /// The frame that [`Self::insert`] would use.
    pub fn next_free(&self) -> Option<FrameId> {
        self.free
    }

    /// Gives the next free frame to a page that is not cached.
    #[inline(always)]
    pub fn insert(&mut self, owner: Owner, index: u32) -> Option<FrameId> {
        let id = self.free?;
        self.free = self[id].next;
        let next_in_bucket = self.buckets[self.bucket(owner, index)].replace(id);
        let state = State::USED | State::RECENT;
        self[id] = Frame { owner, index, state, next_in_bucket, ..self[id] };
        self.shelves[usize::from(owner.0)][Shelf::Clean as usize].push(self.frames, id);
        Some(id)
    }

    /// Frees a frame, whatever its page holds.
    pub fn remove(&mut self, id: FrameId) {
        self.clear(id, State::all());
        let Frame { owner, index, next_in_bucket, .. } = self[id];
        self.shelves[usize::from(owner.0)][Shelf::Clean as usize].remove(self.frames, id);
        let mut link = &mut self.buckets[self.bucket(owner, index)];
        while let Some(earlier) = link.filter(|&earlier| earlier != id) {
            link = &mut self.frames[usize::from(earlier.0)].next_in_bucket;
        }
        *link = next_in_bucket;
        self[id].next = self.free.replace(id);
    }

    /// Takes a lent page from its owner. The frame stays in use, and counts as lent.
    pub fn disown(&mut self, id: FrameId) {
        self.remove(id);
        self.insert(NOBODY, id.0.into());
        self.set(id, State::LENT);
    }

    /// The frame that was disowned longest ago.
    #[inline(always)]
    pub fn oldest_disowned(&self) -> Option<FrameId> {
        self.walk(NOBODY, Shelf::Clean).next(self)
    }

    #[inline(always)]
    pub fn set(&mut self, id: FrameId, states: State) {
        self.change(id, states, true);
    }

    #[inline(always)]
    pub fn clear(&mut self, id: FrameId, states: State) {
        self.change(id, states, false);
    }

    /// The one place where a state changes, so that lists and counts follow it. Under QEMU a
    /// function's return costs as much as dozens of instructions, so per-page work is inlined.
    #[inline(always)]
    fn change(&mut self, id: FrameId, states: State, holds: bool) {
        let old = self[id].state;
        let new = if holds { old | states } else { old - states };
        self[id].state = new;
        let recount = |count: &mut usize, state: State| {
            if (old ^ new).intersects(states & state) {
                *count = if holds { *count + 1 } else { *count - 1 };
            }
        };
        recount(&mut self.dirty, State::DIRTY);
        recount(&mut self.lent, State::LENT);
        recount(&mut self.watched, State::WATCHED);
        if (old ^ new).intersects(states & (State::DIRTY | State::WATCHED)) {
            self.reshelve(id, Shelf::of(old), Shelf::of(new));
        }
    }

    #[inline(never)]
    fn reshelve(&mut self, id: FrameId, from: Shelf, to: Shelf) {
        if from != to {
            let shelves = &mut self.shelves[usize::from(self[id].owner.0)];
            shelves[from as usize].remove(self.frames, id);
            shelves[to as usize].push(self.frames, id);
        }
    }

    pub fn count(&self, owner: Owner, shelf: Shelf) -> usize {
        self.shelves[usize::from(owner.0)][shelf as usize].length.into()
    }

    /// Starts a walk over one of an owner's lists.
    pub fn walk(&self, owner: Owner, shelf: Shelf) -> Walk {
        Walk(self.shelves[usize::from(owner.0)][shelf as usize].first)
    }

    /// Moves the clock hand on, and gives the frame that it leaves.
    pub fn turn_hand(&mut self) -> FrameId {
        let next = if usize::from(self.hand) + 1 == self.frames.len() { 0 } else { self.hand + 1 };
        FrameId(core::mem::replace(&mut self.hand, next))
    }
}

/// A place in a list. It borrows nothing, so the frame that it gave last may be moved or removed.
pub struct Walk(Option<FrameId>);

impl Walk {
    pub fn next(&mut self, cache: &Cache<'_>) -> Option<FrameId> {
        let id = self.0?;
        self.0 = cache[id].next;
        Some(id)
    }
}

impl Index<FrameId> for Cache<'_> {
    type Output = Frame;

    fn index(&self, id: FrameId) -> &Frame {
        &self.frames[usize::from(id.0)]
    }
}

impl IndexMut<FrameId> for Cache<'_> {
    fn index_mut(&mut self, id: FrameId) -> &mut Frame {
        &mut self.frames[usize::from(id.0)]
    }
}
