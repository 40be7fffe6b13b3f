//! What differs between the boards. Each layer exports the same names.
//!
//! A layer boots, saves and restores registers, names traps and interrupts, keeps time, and makes
//! the hardware follow the portable page tables. All policy is in the portable code.

use core::cell::Cell;
use core::ops::Range;
use core::ptr::NonNull;

use volatile::VolatilePtr;

use crate::memory::Access;

#[cfg_attr(target_arch = "mips", path = "mips/mod.rs")]
#[cfg_attr(target_arch = "riscv64", path = "riscv/mod.rs")]
mod layer;

pub use layer::*;

/// Where the kernel sees the start of RAM, on both boards.
pub const RAM: usize = 0x8000_0000;

/// What a layer finds out at boot.
pub struct Machine {
    /// As much of RAM as the kernel can use.
    pub ram_bytes: usize,
    /// Where the kernel sees the boot image.
    pub image: Range<usize>,
    /// See [`abi::syscall::KernelInfo::disk_registers`].
    pub disk_registers: u32,
}

/// Why a process stopped, if not for a system call.
pub enum Trap {
    Interrupt,
    /// A page is not mapped, or not for this use.
    Page {
        address: usize,
        access: Access,
    },
    /// The process cannot go on.
    Fatal {
        address: usize,
        reason: &'static str,
    },
    /// The layer has handled it, and the process can go on.
    #[cfg_attr(target_arch = "mips", expect(dead_code))]
    Handled,
}

pub enum Interrupt {
    /// It stays pending until the timer is set again.
    Timer,
    Console,
    Disk,
}

/// A static variable. It is copied in and out, so no reference to it can outlive a change.
pub struct Global<T>(Cell<T>);

// SAFETY: the kernel runs with interrupts off. Each variable is set before the other cores start,
// or belongs to one core or one process, or is used only under the kernel's lock.
unsafe impl<T> Sync for Global<T> {}

impl<T: Copy> Global<T> {
    pub const fn new(value: T) -> Self {
        Self(Cell::new(value))
    }

    #[inline(always)]
    pub fn get(&self) -> T {
        self.0.get()
    }

    #[inline(always)]
    pub fn set(&self, value: T) {
        self.0.set(value);
    }
}

/// A device's register.
///
/// # Safety
/// The address must be valid and aligned for a `T`, and accessing it must not harm the kernel's
/// memory.
#[inline(always)]
pub unsafe fn register<T>(address: usize) -> VolatilePtr<'static, T> {
    // SAFETY: the caller's promise.
    unsafe { VolatilePtr::new(NonNull::new_unchecked(address as *mut T)) }
}
