//! The process table.
//!
//! A process has two records: MOS's [`Env`], which everybody can read at `UENVS`, and the
//! kernel's own [`Process`]. Its [`State`] says what it waits for, and most states have a queue;
//! [`Processes::set_state`] keeps state, queue and `Env::status` in step.

use core::ops::{Index, IndexMut};
use core::ptr;

use abi::boot::Role;
use abi::crash::ProgramName;
use abi::env::{Env, EnvId, EnvStatus, SERVER_SLOT};
use abi::limits::MAX_ENVS;
use abi::{Error, Result};
use zerocopy::FromZeros;

use crate::cores;
use crate::memory::{Frame, Space};
use crate::server::Request;
use crate::timer::Instant;

/// An index into the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Slot(u16);

impl Slot {
    pub const SERVER: Self = Self(SERVER_SLOT as u16);

    pub fn clients() -> impl DoubleEndedIterator<Item = Self> {
        (0..MAX_ENVS as u16).map(Self).filter(|&slot| slot != Self::SERVER)
    }

    #[inline(always)]
    pub fn of(id: EnvId) -> Self {
        Self(id.slot() as u16)
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0) % MAX_ENVS
    }
}

/// What a slot is doing. Those before `Running` have a queue each.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum State {
    /// Unused.
    Free,
    /// Unused, but for an exit status that the parent has not asked for.
    Ended,
    /// Waits for its turn.
    Ready,
    /// Waits for its turn, ahead of those that are `Ready`.
    Urgent,
    /// Waits for the server to come up.
    Starting,
    /// Waits for the server to take its request.
    Queued,
    /// In `Sleep`.
    Sleeping,
    /// Has kept yielding without progress, and sleeps briefly.
    Throttled,
    /// Waits for console input.
    Reading,
    /// Waits for room for its console output.
    Writing,
    /// Waits for another process to end.
    Waiting,
    /// Has the core that is in the kernel.
    Running,
    /// Has another core; see [`cores`](crate::cores).
    Elsewhere,
    /// New, or stopped by `SetEnvStatus`.
    Stopped,
    /// In `IpcReceive`.
    Receiving,
    /// Waits for the reply to a call that the server has taken.
    Called,
    /// The server, in `Serve`.
    Serving,
    /// The server, in `WaitInterrupt`.
    AwaitingDisk,
    /// The server's slot, with no server in it.
    Reserved,
}

impl State {
    #[inline(always)]
    fn status(self) -> EnvStatus {
        match self {
            Self::Free | Self::Ended | Self::Reserved => EnvStatus::Free,
            Self::Ready | Self::Urgent | Self::Starting | Self::Throttled => EnvStatus::Runnable,
            Self::Running | Self::Elsewhere => EnvStatus::Runnable,
            _ => EnvStatus::Blocked,
        }
    }

    #[inline(always)]
    pub fn is_alive(self) -> bool {
        !matches!(self, Self::Free | Self::Ended | Self::Reserved)
    }
}

/// What only the kernel knows of a process. Every trap indexes these, which is quickest while
/// their size is a power of two.
pub struct Process {
    state: State,
    previous: Option<Slot>,
    next: Option<Slot>,
    pub space: Space,
    /// Why it was started, if it came from the boot image.
    pub role: Option<Role>,
    /// Stops, instead of running, when its wait is over.
    pub stop_requested: bool,
    /// Has slept since its slice last ran out, so the next tick does not end its turn.
    pub has_slept: bool,
    /// Has sent to the server with `IpcTrySend`, and has had no reply.
    pub expects_reply: bool,
    /// Its exit status. While it lives: the status that it gets from a plain `EnvDestroy`.
    pub status: u8,
    /// While `Queued` or `Called`.
    pub request: Request,
    /// While `Waiting`: for whom.
    pub awaited: Slot,
    /// While `Sleeping`: on which page, and until when.
    pub sleep: (Option<Frame>, Instant),
    /// Bytes of its console write that earlier rounds have taken.
    pub written: usize,
    /// A hash of its state at its last yield.
    pub fingerprint: u32,
}

impl Process {
    const UNUSED: Self = Self {
        state: State::Reserved,
        previous: None,
        next: None,
        space: Space::NONE,
        role: None,
        stop_requested: false,
        has_slept: false,
        expects_reply: false,
        status: 0,
        request: Request::NONE,
        awaited: Slot(0),
        sleep: (None, Instant::NEVER),
        written: 0,
        fingerprint: 0,
    };

    #[inline(always)]
    pub fn state(&self) -> State {
        self.state
    }
}

#[derive(Clone, Copy)]
struct Queue {
    first: Option<Slot>,
    last: Option<Slot>,
}

/// Whole pages, since processes see them.
#[repr(C, align(4096))]
struct EnvTable([Env; MAX_ENVS]);

// SAFETY: an `Env` is plain integers.
static mut ENVS: EnvTable = unsafe { core::mem::zeroed() };

#[repr(C)]
pub struct Processes {
    queues: [Queue; State::Running as usize],
    /// How many processes have been made.
    generation: u32,
    /// How many are alive, the server aside.
    pub clients: usize,
    slots: [Process; MAX_ENVS],
    /// What to call each process if it crashes.
    pub names: [ProgramName; MAX_ENVS],
}

impl Processes {
    pub const fn new() -> Self {
        let queues = [Queue { first: None, last: None }; _];
        Self { queues, generation: 0, clients: 0, slots: [Process::UNUSED; _], names: [[0; _]; _] }
    }

    pub fn free_all(&mut self) {
        Slot::clients().rev().for_each(|slot| self.set_state(slot, State::Free));
    }

    pub fn env_table(&self) -> *const [u8] {
        ptr::slice_from_raw_parts((&raw const ENVS).cast(), size_of::<EnvTable>())
    }

    #[inline(always)]
    pub fn env(&self, slot: Slot) -> &Env {
        // SAFETY: only the one `Processes` uses `ENVS`, so borrowing it borrows that too.
        unsafe { &ENVS.0[slot.index()] }
    }

    #[inline(always)]
    pub fn env_mut(&mut self, slot: Slot) -> &mut Env {
        // SAFETY: as in `env`.
        unsafe { &mut ENVS.0[slot.index()] }
    }

    /// The slot of a living process.
    #[inline(always)]
    pub fn find(&self, id: EnvId) -> Result<Slot> {
        let slot = Slot::of(id);
        let is_there = self[slot].state.is_alive() && self.env(slot).id == id;
        if is_there { Ok(slot) } else { Err(Error::BadEnv) }
    }

    /// A slot for a new client. If none is free, the oldest uncollected exit status is dropped.
    pub fn free_slot(&self) -> Result<Slot> {
        self.first(State::Free).or(self.first(State::Ended)).ok_or(Error::NoFreeEnv)
    }

    /// Puts a new, stopped process in a vacant slot.
    pub fn occupy(&mut self, slot: Slot, parent: EnvId, space: Space) {
        // MOS's ids, wrapped so that they stay positive.
        const STEP: u32 = 2 * MAX_ENVS as u32;
        self.generation = self.generation % (i32::MAX as u32 / STEP) + 1;
        let id = EnvId(self.generation * STEP + slot.index() as u32);
        *self.env_mut(slot) = Env { id, parent, priority: 1, ..Env::new_zeroed() };
        // Nobody may see the last process's id beside the new one's status.
        cores::order_stores();
        self.set_state(slot, State::Stopped);
        self[slot] = Process { state: State::Stopped, space, ..Process::UNUSED };
    }

    /// The process that has been longest in a state with a queue.
    #[inline(always)]
    pub fn first(&self, state: State) -> Option<Slot> {
        self.queues[state as usize].first
    }

    /// The one after it in its queue.
    pub fn next(&self, slot: Slot) -> Option<Slot> {
        self[slot].next
    }

    #[inline(always)]
    pub fn set_state(&mut self, slot: Slot, state: State) {
        if self[slot].state < State::Running {
            self.unlink(slot);
        }
        self[slot].state = state;
        self.env_mut(slot).status = state.status() as u32;
        if state < State::Running {
            // A free slot is used again first, as on MOS.
            self.link(slot, state == State::Free);
        }
    }

    #[inline(never)]
    fn unlink(&mut self, slot: Slot) {
        let Process { state, previous, next, .. } = self[slot];
        match previous {
            Some(previous) => self[previous].next = next,
            None => self.queues[state as usize].first = next,
        }
        match next {
            Some(next) => self[next].previous = previous,
            None => self.queues[state as usize].last = previous,
        }
    }

    /// Moves a process to the front of its state's queue.
    pub fn put_first(&mut self, slot: Slot) {
        if self[slot].state < State::Running {
            self.unlink(slot);
            self.link(slot, true);
        }
    }

    /// Joins its state's queue.
    #[inline(never)]
    fn link(&mut self, slot: Slot, at_front: bool) {
        let state = self[slot].state;
        let Queue { first, last } = self.queues[state as usize];
        let (previous, next) = if at_front { (None, first) } else { (last, None) };
        (self[slot].previous, self[slot].next) = (previous, next);
        match previous {
            Some(previous) => self[previous].next = Some(slot),
            None => self.queues[state as usize].first = Some(slot),
        }
        match next {
            Some(next) => self[next].previous = Some(slot),
            None => self.queues[state as usize].last = Some(slot),
        }
    }
}

impl Index<Slot> for Processes {
    type Output = Process;

    #[inline(always)]
    fn index(&self, slot: Slot) -> &Process {
        &self.slots[slot.index()]
    }
}

impl IndexMut<Slot> for Processes {
    #[inline(always)]
    fn index_mut(&mut self, slot: Slot) -> &mut Process {
        &mut self.slots[slot.index()]
    }
}
