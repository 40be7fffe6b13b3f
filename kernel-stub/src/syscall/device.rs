//! Device registers.
//!
//! The disk's are the server's alone. MOS's serial port is open to all, but it is emulated:
//! the real one carries the host's protocol, which no process may forge or break.

use core::ops::Range;

use abi::syscall::{PROBE_ADDRESS, PROBE_ANSWER};
use abi::{Error, Result};

use crate::arch::{self, register};
use crate::console::uart::ns16550::{self, Status};
use crate::kernel::Kernel;
use crate::memory::{Access, Page};
use crate::process::Slot;

const MOS_UART: Range<usize> = 0x1800_03f8..0x1800_0418;

enum Register {
    /// At this kernel address.
    Disk(usize),
    /// At this offset.
    Uart(usize),
    Probe,
}

impl Kernel {
    /// Checks the arguments that both calls have.
    #[inline(always)]
    fn find_register(&self, buffer: usize, address: usize, size: usize) -> Result<Register> {
        if !matches!(size, 1 | 2 | 4) || (buffer | address) & (size - 1) != 0 {
            return Err(Error::Invalid);
        }
        let is_mos = self.is_mos_only();
        // MOS itself lets any process use the disk.
        if (is_mos || self.current() == Slot::SERVER)
            && let Some(mapped) = arch::disk_port(address, size, !is_mos)
        {
            Ok(Register::Disk(mapped))
        } else if MOS_UART.contains(&address) {
            Ok(Register::Uart(address - MOS_UART.start))
        } else if !is_mos && (address, size) == (PROBE_ADDRESS as usize, 4) {
            Ok(Register::Probe)
        } else {
            Err(Error::Invalid)
        }
    }

    /// Where the kernel sees a caller's aligned value, which cannot cross a page's end.
    #[inline(always)]
    fn locate_value(&mut self, address: usize, access: Access) -> Result<usize> {
        let page = Page::containing(address)?;
        let (space, frames) = self.memory(self.current());
        Ok(space.touch(frames, page, access)?.frame().start() as usize + address - page.address())
    }

    #[inline(always)]
    pub(super) fn read_device(&mut self, target: usize, at: usize, size: usize) -> Result<usize> {
        let register = self.find_register(target, at, size)?;
        // Reading a register has effects, so the target is checked first.
        let target = self.locate_value(target, Access::Write)?;
        let value = match register {
            // SAFETY: an aligned register of the disk.
            Register::Disk(address) => unsafe { load(address, size) },
            Register::Uart(offset) => self.read_emulated_uart(offset).into(),
            Register::Probe => PROBE_ANSWER,
        };
        // SAFETY: an aligned place in a writable page of the caller's.
        unsafe { store(target, size, value) };
        Ok(0)
    }

    #[inline(always)]
    pub(super) fn write_device(&mut self, source: usize, at: usize, size: usize) -> Result<usize> {
        let register = self.find_register(source, at, size)?;
        // SAFETY: an aligned place in a page of the caller's.
        let value = unsafe { load(self.locate_value(source, Access::Read)?, size) };
        match register {
            // SAFETY: an aligned register of the disk. Only the server can start DMA.
            Register::Disk(address) => unsafe { store(address, size, value) },
            Register::Uart(ns16550::DATA) => return self.put_char(value as u8),
            Register::Uart(_) => {}
            Register::Probe => return Err(Error::Invalid),
        }
        Ok(0)
    }

    #[inline(never)]
    fn read_emulated_uart(&mut self, offset: usize) -> u8 {
        match offset {
            ns16550::DATA => self.console.take_byte().unwrap_or(0),
            ns16550::LINE_STATUS => {
                let mut status = Status::READY_TO_SEND | Status::ALL_SENT;
                status.set(Status::RECEIVED, matches!(self.console.unread(), Some([_, ..])));
                status.bits()
            }
            _ => 0,
        }
    }

    pub(super) fn disk_kind(&self) -> Result<usize> {
        arch::disk_kind().map(|kind| kind as usize).ok_or(Error::Invalid)
    }

    pub(super) fn map_disk_registers(&mut self, page: Page) -> Result<usize> {
        let registers = self.server.disk_registers;
        if registers == 0 {
            return Err(Error::Invalid);
        }
        let (space, frames) = self.memory(Slot::SERVER);
        space.map_device(frames, page, registers).map(|()| 0)
    }
}

/// # Safety
/// The address must be valid for an aligned read of 1, 2 or 4 bytes.
#[inline(always)]
unsafe fn load(address: usize, size: usize) -> u32 {
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            1 => register::<u8>(address).read().into(),
            2 => register::<u16>(address).read().into(),
            _ => register(address).read(),
        }
    }
}

/// # Safety
/// The address must be valid for an aligned write of 1, 2 or 4 bytes.
#[inline(always)]
unsafe fn store(address: usize, size: usize, value: u32) {
    // SAFETY: the caller's promise.
    unsafe {
        match size {
            1 => register(address).write(value as u8),
            2 => register(address).write(value as u16),
            _ => register(address).write(value),
        }
    }
}
