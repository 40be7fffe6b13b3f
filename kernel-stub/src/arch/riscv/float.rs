//! Floating-point registers, switched only when a second process wants them.
//!
//! The unit is on for its owner alone. Anybody else's first use traps, and makes it the owner.
//! The kernel itself uses none of these registers.

use core::arch::asm;

use abi::limits::MAX_ENVS;

use crate::process::Slot;

/// The 32 registers and fcsr.
type Saved = [u64; 33];

const UNIT_ON: usize = 0b11 << 13;

struct Unit {
    owner: Option<Slot>,
    is_on: bool,
}

#[unsafe(link_section = ".data.trap")]
static mut UNIT: Unit = Unit { owner: None, is_on: false };
static mut SAVED: [Saved; MAX_ENVS] = [[0; _]; _];

unsafe extern "C" {
    fn save_floats(target: *mut Saved);
    fn load_floats(source: *const Saved);
}

#[inline(always)]
fn unit() -> &'static mut Unit {
    let unit = &raw mut UNIT;
    // SAFETY: the kernel is never entered twice, and each function below asks once.
    unsafe { &mut *unit }
}

fn saved(slot: Slot) -> *mut Saved {
    (&raw mut SAVED).cast::<Saved>().wrapping_add(slot.index())
}

impl Unit {
    #[inline(always)]
    fn turn(&mut self, on: bool) {
        if on != self.is_on {
            self.is_on = on;
            // SAFETY: it only decides whether floating-point instructions trap.
            unsafe {
                asm!("csrc sstatus, {}", in(reg) UNIT_ON);
                asm!("csrs sstatus, {}", in(reg) if on { UNIT_ON } else { 0 });
            }
        }
    }

    /// Brings the owner's saved registers up to date.
    fn save(&mut self) {
        if let Some(owner) = self.owner {
            self.turn(true);
            // SAFETY: the unit is on, and the place is the owner's.
            unsafe { save_floats(saved(owner)) };
        }
    }
}

#[inline(always)]
pub(super) fn switch_to(slot: Slot) {
    let unit = unit();
    unit.turn(unit.owner == Some(slot));
}

/// Makes a process the owner, and says whether it was not before.
pub(super) fn hand_over(slot: Slot) -> bool {
    let unit = unit();
    if unit.owner == Some(slot) {
        return false;
    }
    unit.save();
    unit.turn(true);
    unit.owner = Some(slot);
    // SAFETY: the unit is on, and no kernel code keeps anything in its registers.
    unsafe { load_floats(saved(slot)) };
    true
}

pub fn reset_float_state(slot: Slot) {
    unit().owner.take_if(|owner| *owner == slot);
    // SAFETY: a place in `SAVED`.
    unsafe { saved(slot).write([0; _]) };
}

pub fn copy_float_state(parent: Slot, child: Slot) {
    unit().save();
    // SAFETY: two places in `SAVED`.
    unsafe { saved(child).write(saved(parent).read()) };
}
