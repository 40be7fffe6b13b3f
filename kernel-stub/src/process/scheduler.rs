//! Who runs next.
//!
//! Processes take turns of one time slice. A call hands the rest of the slice to the server, and
//! the reply hands it back. The server, the clients that it has answered and whoever it displaced
//! are `Urgent` and go first, except after every other slice, so that nobody starves.

use super::{Slot, State};
use crate::arch;
use crate::kernel::Kernel;

pub struct Scheduler {
    pub current: Slot,
    /// The last process to have been in user mode.
    pub loaded: Slot,
    /// The client whose slice ran out while the server worked for it.
    pub overdrawn: Option<Slot>,
    ready_goes_first: bool,
}

impl Scheduler {
    pub const fn new() -> Self {
        Self {
            current: Slot::SERVER,
            loaded: Slot::SERVER,
            overdrawn: None,
            ready_goes_first: false,
        }
    }
}

impl Kernel {
    /// Gives a process the processor, which nobody else may have.
    #[inline(always)]
    pub fn switch_to(&mut self, slot: Slot) {
        self.processes.set_state(slot, State::Running);
        self.processes.env_mut(slot).runs += 1;
        self.scheduler.current = slot;
    }

    /// Gives a process the processor at once. Whoever had it soon gets it back.
    pub fn preempt_for(&mut self, slot: Slot) {
        if self.processes[self.current()].state() == State::Running {
            self.processes.set_state(self.current(), State::Urgent);
        }
        self.switch_to(slot);
    }

    /// Ends a process's wait.
    pub fn wake(&mut self, slot: Slot) {
        self.wake_as(slot, if slot == Slot::SERVER { State::Urgent } else { State::Ready });
    }

    #[inline(never)]
    pub fn wake_as(&mut self, slot: Slot, state: State) {
        let state = if self.processes[slot].held { State::Stopped } else { state };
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

    /// Finds a process to run, and lets the processor rest until there is one.
    #[inline(never)]
    pub fn choose_or_idle(&mut self) {
        while self.processes[self.current()].state() != State::Running {
            if let Some(slot) = self.next_in_line() {
                self.switch_to(slot);
            } else if !self.end_run_if_over() {
                arch::wait_for_interrupt();
                self.interrupt();
            }
        }
        self.timer.start_ticking();
    }

    /// Ends the running process's turn, if another is waiting for one.
    pub fn end_slice(&mut self) {
        let Some(mut next) = self.next_in_line() else { return };
        let current = self.current();
        // Slices end by the clock, so one that has just woken may have had next to none of its own.
        let owner = if current == Slot::SERVER { self.server.last_caller } else { current };
        if core::mem::take(&mut self.processes[owner].is_rested) {
            return;
        }
        if current == Slot::SERVER && self.scheduler.overdrawn.is_none() {
            // Others may be waiting for the server, so it gets one more slice to finish in.
            self.scheduler.overdrawn = Some(self.server.last_caller);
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
