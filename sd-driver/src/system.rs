//! The board's SPI controller, mapped by kernel-stub.

use core::ptr::NonNull;

use abi::boot::Setting;
use abi::memory::PAGE_SIZE;
use abi::syscall::DiskKind;
use disk_api::DiskError;
use libuser::sys::{self, stub};
use volatile::VolatilePtr;

use crate::{Hardware, Register, Result, SdDisk};

/// Where the server keeps the controller's registers.
const REGISTER_PAGE: usize = 0x0800_0000;

/// The board's SD card.
pub type SystemDisk = SdDisk<Controller>;

/// Opens the card in the slot that the kernel found.
pub fn open() -> Result<SystemDisk> {
    if !stub::is_present() || stub::disk_kind() != Some(DiskKind::SdCard) {
        return Err(DiskError::Absent);
    }
    // SAFETY: the server leaves this page to its driver.
    unsafe { stub::map_disk_registers(REGISTER_PAGE) }.or(Err(DiskError::Absent))?;
    let registers = REGISTER_PAGE + stub::info().disk_registers as usize % PAGE_SIZE;

    let mut sectors = [0; size_of::<u64>()];
    let is_given = stub::boot_setting(Setting::DiskSectors, &mut sectors) == sectors.len();
    SdDisk::new(Controller { registers }, is_given.then_some(u64::from_le_bytes(sectors)))
}

/// The mapped controller, and kernel-stub's clock and scheduler.
pub struct Controller {
    registers: usize,
}

impl Controller {
    fn word(&self, register: Register) -> VolatilePtr<'static, u32> {
        let address = self.registers + register as usize;
        // SAFETY: `open` has mapped the registers, none of which can reach memory.
        unsafe { VolatilePtr::new(NonNull::new_unchecked(address as *mut u32)) }
    }
}

impl Hardware for Controller {
    fn read(&mut self, register: Register) -> u32 {
        self.word(register).read()
    }

    fn write(&mut self, register: Register, value: u32) {
        self.word(register).write(value);
    }

    fn now(&self) -> u64 {
        stub::clock()
    }

    fn take_interrupt(&mut self) {
        const MICROSECONDS: u32 = 1000;
        // The controller is ready at once. If the wait fails, the transfer will say why.
        let _ = stub::wait_interrupt(MICROSECONDS);
    }

    fn yield_now(&mut self) {
        sys::yield_now();
    }
}
