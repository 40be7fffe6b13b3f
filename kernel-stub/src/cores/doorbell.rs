//! How one core waits for another.
//!
//! Under QEMU a core is a thread of the host, and a busy host may stop that thread for
//! milliseconds. A core that spun until then would use up the very time that the other one needs.
//! So a core spins only for about as long as waking it would take, and then it halts.

use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use super::AtomicU32;
use crate::arch;

const SPIN_MICROSECONDS: u64 = 50;

const QUIET: u32 = 0;
const RUNG: u32 = 1;
/// Its core has halted, and only an interrupt wakes it.
const HALTED: u32 = 2;

/// Any core can ring it, and its own core waits for that. A ring is kept until the next wait.
/// A wait may also end for no reason, so the waiter checks again what it has waited for.
pub struct Doorbell(pub AtomicU32);

impl Doorbell {
    pub fn ring(&self, owner: usize) {
        if self.0.swap(RUNG, AcqRel) == HALTED {
            arch::interrupt_core(owner);
        }
    }

    /// Waits for a ring. Interrupts of the timer and the devices stay pending.
    pub fn wait(&self) {
        self.spin_then(|| false, arch::wait_for_other_core);
    }

    /// Waits for a ring, or until any interrupt is pending.
    pub fn wait_or_interrupt(&self) {
        self.spin_then(arch::has_pending_interrupt, arch::wait_for_interrupt);
    }

    fn spin_then(&self, is_over: fn() -> bool, halt: fn()) {
        let deadline = arch::microseconds() + SPIN_MICROSECONDS;
        while self.0.load(Relaxed) == QUIET && !is_over() {
            if arch::microseconds() >= deadline {
                if self.0.swap(HALTED, Acquire) == QUIET {
                    halt();
                }
                break;
            }
        }
        self.0.swap(QUIET, Acquire);
    }
}
