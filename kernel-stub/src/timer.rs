//! Time: a core's hardware timer ends its time slices, and all waits that have a limit.
//!
//! It ticks only while the core runs a process. Reading the clock and setting the timer are slow
//! under QEMU, so neither happens at a switch, and the timer is set again only for an earlier time.
//! A wait sets the timer of the core on which it begins, but any core's tick may end it.

use crate::arch;
use crate::cores::{Core, PerCore};
use crate::kernel::Kernel;
use crate::process::State;

pub const SLICE_MICROSECONDS: u32 = 2000;
/// The longest that the timer is set for, well within one round of the clock's counter.
const LONGEST_MICROSECONDS: u32 = 4_000_000;

/// Microseconds since boot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(pub u64);

impl Instant {
    pub const NEVER: Self = Self(u64::MAX);

    pub fn now() -> Self {
        Self(arch::microseconds())
    }

    pub fn after(self, microseconds: u32) -> Self {
        Self(self.0 + u64::from(microseconds))
    }
}

struct CoreTimer {
    /// When the hardware will interrupt.
    due: Instant,
    /// `NEVER` while the core is idle.
    slice_end: Instant,
}

pub struct Timer {
    cores: PerCore<CoreTimer>,
    /// No sleep ends before this.
    pub first_sleep_end: Instant,
    /// When the server stops waiting for a process that has just woken.
    pub grace_end: Instant,
}

impl Timer {
    pub const fn new() -> Self {
        const STOPPED: CoreTimer = CoreTimer { due: Instant::NEVER, slice_end: Instant::NEVER };
        Self {
            cores: PerCore([STOPPED; _]),
            first_sleep_end: Instant::NEVER,
            grace_end: Instant::NEVER,
        }
    }

    /// This core's timer.
    #[inline(always)]
    fn own(&mut self) -> &mut CoreTimer {
        &mut self.cores[Core::this()]
    }

    /// Makes sure that the timer interrupts within this time, and returns the deadline.
    pub fn wake_after(&mut self, microseconds: u32) -> Instant {
        let deadline = Instant::now().after(microseconds);
        if deadline < self.own().due {
            self.own().due = deadline;
            arch::set_timer(microseconds.min(LONGEST_MICROSECONDS));
        }
        deadline
    }

    #[inline]
    pub fn start_ticking(&mut self) {
        if self.own().slice_end == Instant::NEVER {
            self.own().slice_end = self.wake_after(SLICE_MICROSECONDS);
        }
    }
}

impl Kernel {
    pub fn timer_expired(&mut self) {
        let now = Instant::now();
        if now >= self.timer.first_sleep_end {
            self.wake_sleepers(now);
        }
        if now >= self.spinning.throttle_end {
            self.end_throttling();
        }
        self.check_shutdown_deadline(now);
        if now >= self.timer.own().slice_end {
            self.timer.own().slice_end = Instant::NEVER;
            if self.processes[self.current()].state() == State::Running {
                self.timer.own().slice_end = now.after(SLICE_MICROSECONDS);
                self.mmu.tick();
                self.end_slice();
            }
        }
        if now >= self.timer.grace_end {
            self.end_grace();
        }
        let server_deadline = self.check_server_timeout(now);

        let timer = &mut self.timer;
        let deadlines = [
            timer.own().slice_end,
            timer.first_sleep_end,
            timer.grace_end,
            self.spinning.throttle_end,
        ];
        let latest = now.after(LONGEST_MICROSECONDS).min(server_deadline);
        let due = deadlines.into_iter().fold(latest, Instant::min);
        timer.own().due = due;
        arch::set_timer((due.0 - now.0) as u32);
    }
}
