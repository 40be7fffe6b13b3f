//! The wait queue: requests that cannot go on yet, and the one test of whether they now can.

use abi::limits::MAX_ENVS;
use heapless::Deque;

use crate::Caller;
use crate::arena::Arena;
use crate::cache::PageCache;
use crate::handlers::{FileSystem, Progress};
use crate::kernel::Machine;
use crate::request::Command;
use crate::wait::Wait;

/// Who waits for a request's reply.
#[derive(Clone, Copy)]
pub struct Asker {
    pub caller: Caller,
    pub request: u32,
    /// The sectors read and written before the request came, for the trace.
    pub sectors: (u32, u32),
}

/// A request that has been queued.
#[derive(Clone, Copy)]
pub struct Waiter {
    /// None for the sync that the server starts by itself.
    pub asker: Option<Asker>,
    pub command: Command<'static>,
    pub progress: Progress,
    pub wait: Wait,
}

/// Whether the requests that gave way to others may go on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Turn {
    Same,
    Next,
}

/// A client has one request at a time, and the server's own slot is free for its sync.
type Waiters = Deque<Waiter, MAX_ENVS>;

/// Oldest first.
pub struct WaitQueue<'m>(&'m mut Waiters);

impl<'m> WaitQueue<'m> {
    pub const ROOM_NEEDED: usize = Arena::room_for::<Waiters>(1);

    pub fn new(arena: &mut Arena<'m>) -> Self {
        Self(arena.one(Deque::new))
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether a request waits for the server's own work, and not for another client's lock.
    pub fn waits_for_server(&self) -> bool {
        self.0.iter().any(|waiter| !matches!(waiter.wait, Wait::AdvisoryLocks(_)))
    }

    pub fn is_full(&self) -> bool {
        self.0.is_full()
    }

    #[inline]
    pub fn wants_room(&self) -> bool {
        self.0.iter().any(|waiter| matches!(waiter.wait, Wait::Room(_)))
    }

    #[inline]
    pub fn wants_turn(&self) -> bool {
        self.0.iter().any(|waiter| waiter.wait == Wait::NextTurn)
    }

    #[inline]
    pub fn wants_group(&self) -> bool {
        self.0
            .iter()
            .any(|waiter| matches!(waiter.wait, Wait::GroupMembers(_) | Wait::GroupData(_)))
    }

    pub fn has_background_sync(&self) -> bool {
        self.0.iter().any(|waiter| waiter.asker.is_none())
    }

    /// Queues a request. The caller has made sure that there is room.
    pub fn push(&mut self, cache: &mut PageCache<'_>, waiter: Waiter) {
        begin(cache, waiter.wait);
        assert!(self.0.push_back(waiter).is_ok(), "the wait queue has room");
    }

    /// Takes the oldest request out if its wait is over. Otherwise that one becomes the newest, so
    /// [`Self::len`] calls look at every request and keep their order.
    pub fn wake_next(&mut self, fs: &mut FileSystem<impl Machine>, turn: Turn) -> Option<Waiter> {
        let waiter = self.0.pop_front()?;
        end(&mut fs.storage.cache, waiter.wait);
        if is_over(fs, waiter.wait, turn) {
            return Some(waiter);
        }
        self.push(&mut fs.storage.cache, waiter);
        None
    }

    /// Drops every request, with no reply.
    pub fn clear(&mut self, cache: &mut PageCache<'_>) {
        while let Some(waiter) = self.0.pop_front() {
            end(cache, waiter.wait);
        }
    }
}

/// Starts a wait. A page that is waited for is pinned. Otherwise, in a crowded cache, requests
/// could evict each other's pages before using them, again and again.
pub fn begin(cache: &mut PageCache<'_>, wait: Wait) {
    if let Wait::Page(frame) = wait {
        cache.pin(frame);
    }
}

pub fn end(cache: &mut PageCache<'_>, wait: Wait) {
    if let Wait::Page(frame) = wait {
        cache.unpin(frame);
    }
}

pub fn is_over(fs: &FileSystem<impl Machine>, wait: Wait, turn: Turn) -> bool {
    match wait {
        Wait::Page(frame) => !fs.storage.cache.is_in_flight(frame),
        Wait::Batch(operation) => fs.storage.disk().has_free_batch(operation),
        Wait::Room(busy) => fs.storage.cache.counts().busy < busy,
        Wait::WriteBack(node, ticket) => !fs.write_back.is_pending(node, ticket),
        Wait::Flush => !fs.storage.disk().is_flushing(),
        Wait::GroupMembers(round) => {
            fs.group.as_ref().is_none_or(|group| group.has_gathered(round))
        }
        Wait::GroupData(round) => fs
            .group
            .as_ref()
            .is_none_or(|group| group.can_commit(round, fs.write_back.has_tickets())),
        Wait::IoLock(node) => fs.handles.io_lock_holder(node).is_none(),
        Wait::AdvisoryLocks(changes) => fs.locks.changes() != changes,
        Wait::NextTurn => turn == Turn::Next,
    }
}
