//! What differs between the boards. Each layer exports the same names.
//!
//! A layer boots, saves and restores registers, names traps and interrupts, keeps time, and has
//! the hardware translate as the portable page tables say. It decides nothing.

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
    /// The layer has dealt with it.
    #[cfg_attr(target_arch = "mips", expect(dead_code))]
    Mended,
}

pub enum Interrupt {
    /// It stays pending until the timer is set again.
    Timer,
    Console,
    Disk,
}

/// A device's register.
///
/// # Safety
/// The address must be valid and aligned for a `T`, and the caller answers for what access does.
#[inline(always)]
pub unsafe fn register<T>(address: usize) -> VolatilePtr<'static, T> {
    // SAFETY: the caller's promise.
    unsafe { VolatilePtr::new(NonNull::new_unchecked(address as *mut T)) }
}
