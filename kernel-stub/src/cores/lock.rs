//! The kernel's lock, which also knows which cores are in user mode.
//!
//! All of that is one word, and each step changes the word atomically. So all cores see the steps
//! in one order, and none can begin to wait just after another has looked for waiters.
//!
//! Waiters do not queue. The host may have stopped the first in line, and all would wait for it.

use core::sync::atomic::Ordering::AcqRel;

use super::{AtomicU32, Doorbell};
use crate::arch::{self, MAX_CORES};

const LOCKED: u32 = 1;

/// The word has three sets of cores. Each is named by the position of core 0's bit.
#[derive(Clone, Copy)]
enum Set {
    /// They have left user mode, and have saved their process's registers.
    InKernel = 8,
    /// They wait for the lock.
    Waiting = 16,
    /// The holder, if it waits for another core to leave user mode.
    Stopping = 24,
}

impl Set {
    const fn bit(self, core: usize) -> u32 {
        1 << (self as usize + core)
    }

    const fn all(self) -> u32 {
        0xff << self as u32
    }
}

/// Each method takes the number of the core that calls it, as `me`.
pub struct KernelLock {
    pub word: AtomicU32,
    pub doorbells: [Doorbell; MAX_CORES],
}

impl KernelLock {
    /// The word at boot.
    pub const HELD_BY_FIRST_CORE: u32 = LOCKED | Set::InKernel.bit(0);

    /// Takes the lock, coming from user mode.
    #[inline(always)]
    pub fn enter(&self, me: usize) {
        let before = self.word.fetch_or(LOCKED | Set::InKernel.bit(me), AcqRel);
        assert!(before & Set::InKernel.bit(me) == 0, "a fault in the kernel");
        if before & LOCKED != 0 {
            self.ring(Set::Stopping, before, me);
            self.acquire(me);
        }
    }

    /// Takes the lock, on a core that runs no process.
    #[inline(never)]
    pub fn acquire(&self, me: usize) {
        let bits = LOCKED | Set::InKernel.bit(me) | Set::Waiting.bit(me);
        while self.word.fetch_or(bits, AcqRel) & LOCKED != 0 {
            self.doorbells[me].wait();
        }
    }

    /// Releases the lock, going to user mode.
    #[inline(always)]
    pub fn leave(&self, me: usize) {
        self.unlock(Set::InKernel.bit(me), me);
    }

    /// Releases the lock, and stays in the kernel.
    pub fn release(&self, me: usize) {
        self.unlock(0, me);
    }

    /// For the holder: waits until a core is out of user mode. It stays out while the lock is held.
    #[inline(never)]
    pub fn stop(&self, core: usize, me: usize) {
        let is_out =
            || self.word.fetch_or(Set::Stopping.bit(me), AcqRel) & Set::InKernel.bit(core) != 0;
        if !is_out() {
            arch::interrupt_core(core);
            while !is_out() {
                self.doorbells[me].wait();
            }
        }
    }

    #[inline(always)]
    fn unlock(&self, more_bits: u32, me: usize) {
        let bits = LOCKED | Set::Waiting.all() | Set::Stopping.all() | more_bits;
        let before = self.word.fetch_and(!bits, AcqRel);
        if before & Set::Waiting.all() != 0 {
            self.ring(Set::Waiting, before, me);
        }
    }

    /// Rings the other cores that were in a set.
    #[inline(never)]
    fn ring(&self, set: Set, word: u32, me: usize) {
        for core in (0..MAX_CORES).filter(|&core| core != me && word & set.bit(core) != 0) {
            self.doorbells[core].ring(core);
        }
    }
}
