//! Floating-point registers, switched only when a second process wants them.
//!
//! A core's unit is on for its owner alone. Anybody else's first use traps, and makes it the owner.
//! The kernel itself uses none of these registers.
//!
//! One core cannot read another's registers. So with several cores, registers that have changed are
//! saved at every trap.

use core::arch::asm;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

use abi::limits::MAX_ENVS;

use super::has_several_cores;
use crate::arch::Global;
use crate::cores::{Core, PerCore};
use crate::process::Slot;

/// The 32 registers and fcsr.
type Saved = [u64; 33];

/// The unit's state in sstatus. The hardware sets `DIRTY` when a register changes.
const CLEAN: usize = 0b10 << 13;
const DIRTY: usize = 0b11 << 13;
const NOBODY: usize = MAX_ENVS;

struct Unit {
    /// The slot whose values are in the registers. The holder of the kernel's lock may take that
    /// away, from a process that is not running.
    owner: AtomicUsize,
    is_on: Global<bool>,
}

#[unsafe(link_section = ".data.trap")]
static UNITS: PerCore<Unit> =
    PerCore([const { Unit { owner: AtomicUsize::new(NOBODY), is_on: Global::new(false) } }; _]);
static SAVED: [Global<Saved>; MAX_ENVS] = [const { Global::new([0; _]) }; _];

unsafe extern "C" {
    fn save_floats(target: *mut Saved);
    fn load_floats(source: *const Saved);
}

impl Unit {
    #[inline(always)]
    fn of_this_core() -> &'static Self {
        &UNITS[Core::this()]
    }

    #[inline(always)]
    fn is_owned_by(&self, slot: Slot) -> bool {
        self.owner.load(Relaxed) == slot.index()
    }

    #[inline(always)]
    fn turn(&self, on: bool) {
        if on != self.is_on.get() {
            self.is_on.set(on);
            // SAFETY: it only decides whether floating-point instructions trap.
            unsafe {
                asm!("csrc sstatus, {}", in(reg) DIRTY);
                asm!("csrs sstatus, {}", in(reg) if on { CLEAN } else { 0 });
            }
        }
    }

    /// Brings the owner's saved registers up to date.
    #[inline(never)]
    fn save(&self) {
        if let Some(saved) = SAVED.get(self.owner.load(Relaxed)) {
            self.turn(true);
            // SAFETY: the unit is on, the owner is not running, and the unit stays on.
            unsafe {
                save_floats(saved.0.as_ptr());
                asm!("csrc sstatus, {}", in(reg) DIRTY & !CLEAN);
            }
        }
    }

    /// With several cores, the last trap has saved them.
    fn save_unless_published(&self) {
        if !has_several_cores() {
            self.save();
        }
    }
}

/// No core's registers hold a process's values any more.
fn disown(slot: Slot) {
    for unit in UNITS.0.iter().filter(|unit| unit.is_owned_by(slot)) {
        unit.owner.store(NOBODY, Relaxed);
    }
}

#[inline(always)]
pub(super) fn switch_to(slot: Slot) {
    let unit = Unit::of_this_core();
    unit.turn(unit.is_owned_by(slot));
}

/// Makes a process the owner. Returns false if it already was.
pub(super) fn hand_over(slot: Slot) -> bool {
    let unit = Unit::of_this_core();
    if unit.is_owned_by(slot) {
        return false;
    }
    unit.save_unless_published();
    disown(slot);
    unit.turn(true);
    unit.owner.store(slot.index(), Relaxed);
    // SAFETY: the unit is on, and no kernel code keeps anything in its registers.
    unsafe { load_floats(SAVED[slot.index()].0.as_ptr()) };
    true
}

/// Saves what the process that has just trapped has changed, so that it can go on on any core.
#[inline(always)]
pub fn publish_float_state() {
    let unit = Unit::of_this_core();
    if unit.is_on.get() && read_csr!(sstatus) & DIRTY == DIRTY {
        unit.save();
    }
}

pub fn reset_float_state(slot: Slot) {
    disown(slot);
    SAVED[slot.index()].set([0; _]);
}

pub fn copy_float_state(parent: Slot, child: Slot) {
    Unit::of_this_core().save_unless_published();
    SAVED[child.index()].set(SAVED[parent.index()].get());
}
