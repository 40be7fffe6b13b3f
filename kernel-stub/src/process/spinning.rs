//! `Yield`, and rest for the host while MOS's programs wait by spinning on it.
//!
//! When nothing but yields has happened for a long time, a process that looks as it did at its
//! last yield is put to sleep. Any other system call, or any sign of progress, wakes it again.

use abi::limits::MAX_DESCRIPTORS;
use abi::memory::{WINDOW_SIZE, WINDOWS};

use super::{Slot, State};
use crate::arch;
use crate::kernel::Kernel;
use crate::timer::Instant;

/// Yields in a row after which the kernel begins to look for progress.
const PATIENCE: u32 = 1024;
const NAP_MICROSECONDS: u32 = 20_000;
/// How much of a stack holds the counters of the loops around a yield.
const STACK_WORDS: usize = 64;

pub struct Spinning {
    /// Yields since anything else happened.
    yields: u32,
    /// When those who nap look again.
    pub nap_end: Instant,
}

impl Spinning {
    pub const fn new() -> Self {
        Self { yields: 0, nap_end: Instant::NEVER }
    }
}

impl Kernel {
    pub fn yield_turn(&mut self) {
        let slot = self.current();
        self.spinning.yields = self.spinning.yields.saturating_add(1);
        if self.spinning.yields > PATIENCE {
            let fingerprint = self.fingerprint(slot);
            if fingerprint == self.processes[slot].fingerprint {
                return self.nap(slot);
            }
            self.processes[slot].fingerprint = fingerprint;
            self.note_progress();
        }
        self.processes.set_state(slot, State::Ready);
    }

    /// Something has happened that a spinning process may be waiting for.
    #[inline(always)]
    pub fn note_progress(&mut self) {
        if self.spinning.yields != 0 {
            self.spinning.yields = 0;
            self.end_naps();
        }
    }

    #[inline(never)]
    pub fn end_naps(&mut self) {
        self.spinning.nap_end = Instant::NEVER;
        self.wake_all(State::Napping);
    }

    fn nap(&mut self, slot: Slot) {
        if self.spinning.nap_end == Instant::NEVER {
            self.spinning.nap_end = self.timer.wake_after(NAP_MICROSECONDS);
        }
        // A loop's counter must not keep step with this, and be left out of the fingerprint.
        self.processes.env_mut(slot).runs += 1;
        self.processes.set_state(slot, State::Napping);
    }

    /// A hash of what changes when a process gets on: its registers, the top of its stack, and
    /// the two positions with which each of its pipes begins. A waiting pipe reads `Env::runs`,
    /// whose copies are left out.
    fn fingerprint(&mut self, slot: Slot) -> u32 {
        const PRIME: u32 = 0x0100_0193;
        let (registers, runs) = (self.registers(slot).registers, self.processes.env(slot).runs);
        let stack = registers[arch::STACK_POINTER];
        let stack_words = (0..STACK_WORDS).map(|index| stack.wrapping_add(4 * index));
        let windows = (0..MAX_DESCRIPTORS).map(|index| WINDOWS + index * WINDOW_SIZE);
        let addresses = stack_words.chain(windows.flat_map(|window| [window, window + 4]));
        let words = addresses.filter_map(|address| self.peek(slot, address));
        let words = words.chain(registers.map(|value| value as u32));
        words.filter(|&word| word != runs).fold(0, |hash, word| (hash ^ word).wrapping_mul(PRIME))
    }

    /// Reads a word without mapping its page.
    fn peek(&mut self, slot: Slot, address: usize) -> Option<u32> {
        let is_mapped = self.processes[slot].space.entry(address).is_valid();
        is_mapped.then(|| self.read(slot, address & !3).ok())?
    }
}
