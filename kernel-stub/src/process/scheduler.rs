//! The scheduler.
//!
//! Processes take turns of one time slice. A call hands the rest of the slice to the server, and
//! the reply hands it back. The server, the clients that it has answered and any process that it
//! preempted are `Urgent`, and run before `Ready` processes. After every second slice a `Ready`
//! process runs first, so that none starves.
//!
//! All cores take from the same queues. The server has no core of its own: it runs on its caller's,
//! or on the one that the disk has interrupted.

use super::{Slot, State};
use crate::kernel::Kernel;
use crate::timer::Instant;

/// See [`Kernel::preempt_for_server`].
const GRACE_MICROSECONDS: u32 = 400;

pub struct Scheduler {
    /// The process of the core that is in the kernel, if it is `Running`.
    pub current: Slot,
    /// The last process to have been in user mode.
    pub loaded: Slot,
    /// The client whose slice ran out while the server worked for it.
    pub out_of_time: Option<Slot>,
    ready_goes_first: bool,
}

impl Scheduler {
    pub const fn new() -> Self {
        Self {
            current: Slot::SERVER,
            loaded: Slot::SERVER,
            out_of_time: None,
            ready_goes_first: false,
        }
    }
}

impl Kernel {
    /// Runs a process. No other may be `Running`.
    #[inline(always)]
    pub fn switch_to(&mut self, slot: Slot) {
        self.processes.set_state(slot, State::Running);
        self.processes.env_mut(slot).runs += 1;
        self.scheduler.current = slot;
    }

    /// Runs a process at once. The one that was running becomes `Urgent`.
    pub fn preempt_for(&mut self, slot: Slot) {
        if self.processes[self.current()].state() == State::Running {
            self.processes.set_state(self.current(), State::Urgent);
        }
        self.switch_to(slot);
    }

    /// Runs the server for an event. But a process that has just woken often needs only a moment,
    /// and the server may take a millisecond, so such a process gets that moment first.
    pub fn preempt_for_server(&mut self) {
        let current = &self.processes[self.current()];
        if current.state() == State::Running && current.has_slept {
            self.wake(Slot::SERVER);
            self.timer.grace_end = self.timer.wake_after(GRACE_MICROSECONDS);
        } else {
            self.preempt_for(Slot::SERVER);
        }
    }

    /// Ends that moment, unless the server has had its turn since.
    pub fn end_grace(&mut self) {
        self.timer.grace_end = Instant::NEVER;
        if self.processes[Slot::SERVER].state() == State::Urgent {
            self.preempt_for(Slot::SERVER);
        }
    }

    /// Ends a process's wait.
    pub fn wake(&mut self, slot: Slot) {
        self.wake_as(slot, if slot == Slot::SERVER { State::Urgent } else { State::Ready });
    }

    #[inline(never)]
    pub fn wake_as(&mut self, slot: Slot, state: State) {
        let state = if self.processes[slot].stop_requested { State::Stopped } else { state };
        self.processes.set_state(slot, state);
    }

    pub fn wake_all(&mut self, state: State) {
        self.for_each_in(state, Self::wake);
    }

    /// Visits a state's queue. The visitor may take the visited process out of it.
    pub fn for_each_in(&mut self, state: State, mut visit: impl FnMut(&mut Self, Slot)) {
        let mut next = self.processes.first(state);
        while let Some(slot) = next {
            next = self.processes.next(slot);
            visit(self, slot);
        }
    }

    fn next_in_line(&self) -> Option<Slot> {
        self.processes.first(State::Urgent).or(self.processes.first(State::Ready))
    }

    /// Whether an idle core should be woken.
    #[inline(always)]
    pub fn has_work_for_another_core(&self) -> bool {
        let processes = &self.processes;
        let is_work = |first| processes.next(first).is_some() || !self.is_better_left_here(first);
        processes.first(State::Ready).is_some()
            || processes.first(State::Urgent).is_some_and(is_work)
    }

    /// Whether an `Urgent` process should wait for this core, because on another it would soon wait
    /// for the running one. The next tick ends that.
    #[inline(never)]
    fn is_better_left_here(&self, slot: Slot) -> bool {
        if slot == Slot::SERVER {
            // With no grace period, `IpcTrySend` woke it. The sender should start to receive first.
            return self.timer.grace_end == Instant::NEVER;
        }
        // The server is working for this client, whose next write would need the server again.
        self.current() == Slot::SERVER
            && slot == self.server.last_caller
            && self.scheduler.out_of_time.is_none()
    }

    /// Finds a process for this core to run, and says whether there is one.
    #[inline(always)]
    pub fn choose(&mut self) -> bool {
        while !self.can_resume() {
            if let Some(slot) = self.next_in_line() {
                self.switch_to(slot);
                break;
            } else if self.cores.any_is_busy() || !self.end_run_if_over() {
                return false;
            }
        }
        self.timer.start_ticking();
        true
    }

    /// Ends the running process's turn, if another is waiting for one.
    pub fn end_slice(&mut self) {
        let Some(mut next) = self.next_in_line() else { return };
        let current = self.current();
        // Slices end at fixed ticks, so a process that has just woken may have had almost no time.
        // It keeps the processor for one more.
        let owner = if current == Slot::SERVER { self.server.last_caller } else { current };
        if core::mem::take(&mut self.processes[owner].has_slept) {
            return;
        }
        if current == Slot::SERVER && self.scheduler.out_of_time.is_none() {
            // Others may be waiting for the server, so it gets one more slice to finish in.
            self.scheduler.out_of_time = Some(self.server.last_caller);
            return;
        }
        self.scheduler.ready_goes_first ^= true;
        if self.scheduler.ready_goes_first {
            next = self.processes.first(State::Ready).unwrap_or(next);
        }
        self.wake(current);
        self.switch_to(next);
    }
}
