//! The cache's bookkeeping: which page each frame holds, and the lists and counts that follow from
//! the frames' states. It decides nothing. The kernel reads the index too: see [`cache_index`].

use core::ops::{Index, IndexMut};

use cache_index::Pages;

use super::frame::{Frame, Owner, State};
use super::list::{List, PageList};
use crate::Config;
use crate::arena::Arena;
use crate::ids::FrameId;

/// How many frames are in each of the states that the server's limits are about.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub dirty: usize,
    pub unwritable: usize,
    /// An upper bound, since nobody tells the server when a client unmaps a page.
    pub mapped: usize,
    pub mapped_writable: usize,
    pub stored_to: usize,
    pub hot: usize,
    /// See [`State::BUSY`].
    pub busy: usize,
}

impl Counts {
    /// Follows a frame from one state to another. Only the `changed` states can differ: the
    /// caller knows that at compile time, so most of this function is optimised away.
    #[inline(always)]
    fn follow(&mut self, old: State, new: State, changed: State) {
        let recount = |count: &mut usize, states: State| {
            if changed.intersects(states) {
                *count += usize::from(new.intersects(states));
                *count -= usize::from(old.intersects(states));
            }
        };
        recount(&mut self.dirty, State::DIRTY);
        recount(&mut self.unwritable, State::UNWRITABLE);
        recount(&mut self.mapped, State::MAPPED);
        recount(&mut self.mapped_writable, State::MAPPED_WRITABLE);
        recount(&mut self.stored_to, State::STORED_TO);
        recount(&mut self.hot, State::HOT);
        recount(&mut self.busy, State::BUSY);
    }
}

/// One owner's frames.
#[derive(Clone, Copy, Default)]
struct OwnerFrames {
    lists: [List; PageList::ALL.len()],
    in_flight: u16,
}

pub struct FrameTable<'m> {
    frames: &'m mut [Frame],
    index: Pages<'m>,
    owners: &'m mut [OwnerFrames],
    /// A stack, so that memory that is in use already is used again first.
    free: Option<FrameId>,
    counts: Counts,
}

impl<'m> FrameTable<'m> {
    pub fn room_needed(config: &Config) -> usize {
        Arena::room_for::<Frame>(config.cache_pages)
            + Arena::room_for::<OwnerFrames>(Owner::count(config.nodes()))
    }

    pub fn new(arena: &mut Arena<'m>, config: &Config, index: Pages<'m>) -> Self {
        let (frames, is_allocated) = (config.cache_pages, config.is_preallocated);
        let mut followers = (1..frames).map(FrameId::new);
        let free_frame = || Frame { is_allocated, next: followers.next(), ..Frame::default() };
        Self {
            frames: arena.table(frames, free_frame),
            index,
            owners: arena.table(Owner::count(config.nodes()), Default::default),
            free: Some(FrameId::new(0)),
            counts: Counts::default(),
        }
    }

    #[inline(always)]
    pub fn pages(&self) -> Pages<'m> {
        self.index
    }

    pub fn len(&self) -> usize {
        self.frames.len()
    }

    pub fn counts(&self) -> &Counts {
        &self.counts
    }

    /// Every frame, used or not.
    pub fn all(&self) -> impl Iterator<Item = FrameId> + use<> {
        (0..self.frames.len()).map(FrameId::new)
    }

    #[inline(always)]
    pub fn find(&self, owner: Owner, index: u32) -> Option<FrameId> {
        self.index.find(owner.0, index).map(|frame| FrameId::new(frame.into()))
    }

    /// The owner of a frame's page, and the page's index.
    #[inline(always)]
    pub fn page_of(&self, id: FrameId) -> (Owner, u32) {
        let (key, index) = self.index.page_of(id.number());
        (Owner(key), index)
    }

    #[inline(always)]
    fn owner_frames(&mut self, id: FrameId) -> (&mut OwnerFrames, &mut [Frame]) {
        (&mut self.owners[self.page_of(id).0.index()], self.frames)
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
        self[id].state |= State::USED | State::UNFILLED;
        self.index.insert(id.number(), owner.0, index);
        self.owners[owner.index()].lists[PageList::Clean as usize].push(self.frames, id);
        Some(id)
    }

    /// Frees a frame, whatever its page holds. Its pins stay until those who set them return.
    pub fn remove(&mut self, id: FrameId) {
        self.index.remove(id.number());
        self.change(id, State::all() - State::PINNED - State::UNFILLED, State::UNFILLED);
        let (owner, frames) = self.owner_frames(id);
        owner.lists[PageList::Clean as usize].remove(frames, id);
        self[id].next = self.free.replace(id);
    }

    #[inline(always)]
    pub fn set(&mut self, id: FrameId, states: State) {
        self.change(id, State::empty(), states);
    }

    #[inline(always)]
    pub fn clear(&mut self, id: FrameId, states: State) {
        self.change(id, states, State::empty());
    }

    /// The one place where a state changes, so that the lists and the counts follow it. Under QEMU
    /// a function's return costs as much as dozens of instructions, so per-page work is inlined.
    #[inline(always)]
    pub fn change(&mut self, id: FrameId, cleared: State, set: State) {
        let (old, changed) = (self[id].state, cleared | set);
        let new = old.difference(cleared) | set;
        self[id].state = new;
        self.counts.follow(old, new, changed);
        if (old ^ new).intersects(changed & State::HIDDEN) {
            self.index.set_shown(id.number(), !new.intersects(State::HIDDEN));
        }
        if changed.intersects(State::IN_FLIGHT) {
            let in_flight = &mut self.owner_frames(id).0.in_flight;
            *in_flight += u16::from(new.intersects(State::IN_FLIGHT));
            *in_flight -= u16::from(old.intersects(State::IN_FLIGHT));
        }
        if (old ^ new).intersects(changed & PageList::STATES) {
            self.move_to_list(id, PageList::of(old), PageList::of(new));
        }
    }

    #[inline(never)]
    fn move_to_list(&mut self, id: FrameId, from: PageList, to: PageList) {
        if from != to {
            let (owner, frames) = self.owner_frames(id);
            owner.lists[from as usize].remove(frames, id);
            owner.lists[to as usize].push(frames, id);
        }
    }

    #[inline(always)]
    pub fn list(&self, owner: Owner, list: PageList) -> &List {
        &self.owners[owner.index()].lists[list as usize]
    }

    /// How many of an owner's pages the disk has.
    pub fn in_flight(&self, owner: Owner) -> usize {
        self.owners[owner.index()].in_flight.into()
    }

    /// Panics unless the index, the lists and the counts agree with the frames' states.
    pub fn check_invariants(&self) {
        let (mut counts, mut used, mut in_flight) = (Counts::default(), 0, 0);
        for (id, frame) in self.all().zip(self.frames.iter()) {
            counts.follow(State::empty(), frame.state, State::all());
            assert_eq!(frame.is(State::PINNED), frame.pins > 0);
            assert!(!frame.state.contains(State::DIRTY | State::UNWRITABLE));
            let needs_bytes = PageList::STATES | State::MAPPED | State::WRITING;
            assert!(!frame.is(State::UNFILLED) || !frame.is(needs_bytes), "{:?}", frame.state);
            let (owner, index) = self.page_of(id);
            assert!(!frame.is(State::USED) || self.find(owner, index) == Some(id));
            used += usize::from(frame.is(State::USED));
            in_flight += u16::from(frame.is(State::IN_FLIGHT));
        }
        assert_eq!(counts, self.counts);
        assert_eq!(in_flight, self.owners.iter().map(|owner| owner.in_flight).sum());
        let chain = |first| core::iter::successors(first, |&id: &FrameId| self[id].next);
        assert_eq!(chain(self.free).count(), self.len() - used);
        for (index, owner) in self.owners.iter().enumerate() {
            for (kind, list) in PageList::ALL.into_iter().zip(&owner.lists) {
                let belongs = |&id: &FrameId| {
                    self.page_of(id).0.index() == index && PageList::of(self[id].state) == kind
                };
                assert_eq!(chain(list.first()).filter(belongs).count(), list.len());
                used -= list.len();
            }
        }
        assert_eq!(used, 0, "every frame in use is on a list");
    }
}

impl Index<FrameId> for FrameTable<'_> {
    type Output = Frame;

    fn index(&self, id: FrameId) -> &Frame {
        &self.frames[id.index()]
    }
}

impl IndexMut<FrameId> for FrameTable<'_> {
    fn index_mut(&mut self, id: FrameId) -> &mut Frame {
        &mut self.frames[id.index()]
    }
}

#[cfg(test)]
mod tests {
    use core::mem::MaybeUninit;
    use core::sync::atomic::AtomicU32;

    use cache_index::CacheIndex;

    use super::*;
    use crate::ids::NodeId;

    #[test]
    fn lists_and_counts_follow_any_changes_of_state() {
        let (config, mut memory) = (Config::with_cache(32), [MaybeUninit::uninit(); 256 * 1024]);
        let index = [const { AtomicU32::new(0) }; CacheIndex::words_for(32)];
        let pages = CacheIndex::new(&index, 32).unwrap().pages;
        let mut table = FrameTable::new(&mut Arena(&mut memory), &config, pages);
        let mut random = fastrand::Rng::with_seed(1);
        let states = [State::DIRTY, State::UNWRITABLE, State::WRITING, State::empty()];
        for _ in 0..2000 {
            let (owner, index) = (Owner::file(NodeId::new(random.usize(..3))), random.u32(..40));
            match table.find(owner, index) {
                None => _ = table.insert(owner, index),
                Some(frame) if random.bool() => table.remove(frame),
                Some(frame) => {
                    let state = random.choice(states).unwrap();
                    table.change(frame, State::all() - State::USED, state);
                    assert_eq!(table[frame].state, state | State::USED);
                }
            }
            table.check_invariants();
        }
    }
}
