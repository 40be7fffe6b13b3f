//! Malta's primary IDE channel, reached through the kernel's device calls.

use core::arch::asm;
use core::ptr::NonNull;

use abi::memory::PAGE_SIZE;
use abi::syscall::Syscall;
use disk_api::{DiskError, Either, Segment};
use libuser::sys::{self, stub};
use volatile::VolatilePtr;

use crate::{BusMaster, Channel, DmaDisk, PioDisk, Port, Region, Register};

const DATA: u32 = 0x1800_01f0;
const STATUS: u32 = DATA + 7;
const CONTROL: u32 = 0x1800_03f6;
/// Offsets in the bus master's registers.
const DMA_STATUS: u32 = 2;
const DMA_TABLE: u32 = 4;

/// Where the server keeps the table of regions. In one page, it crosses no 64 KiB boundary.
const TABLE_PAGE: usize = 0x0800_0000;

/// The board's first IDE disk.
pub type SystemDisk = Either<PioDisk<Malta>, DmaDisk<Malta>>;

/// Opens the primary master, with DMA if the kernel and the drive offer it.
pub fn open() -> Result<SystemDisk, DiskError> {
    let with_dma = Malta::with_bus_master();
    let disk = PioDisk::new(with_dma.unwrap_or_default())?;
    Ok(match with_dma {
        Some(_) => DmaDisk::new(disk).map_or_else(Either::Left, Either::Right),
        None => Either::Left(disk),
    })
}

/// The physical addresses that DMA needs; all 0 without it.
#[derive(Clone, Copy, Default)]
pub struct Malta {
    bus_master: u32,
    ram_base: u32,
    table: u32,
}

impl Malta {
    fn with_bus_master() -> Option<Self> {
        let info = stub::is_present().then(stub::info).filter(|info| info.disk_registers != 0)?;
        // SAFETY: the server leaves this page to its driver.
        let frame = unsafe { stub::alloc_contiguous(TABLE_PAGE, 1) }.ok()?;
        let table = info.ram_base + frame * PAGE_SIZE as u32;
        Some(Self { bus_master: info.disk_registers, ram_base: info.ram_base, table })
    }
}

/// If the kernel refuses the read, this gives 0xff. So does a bus with no drive on it.
fn read_byte(register: u32) -> u8 {
    let mut value = 0xff;
    // SAFETY: the target is a byte of ours.
    let _ = unsafe { sys::read_device(&raw mut value, register, 1) };
    value
}

/// A refused write shows as a command that fails or times out.
///
/// # Safety
/// The device may then write to memory.
unsafe fn write<T>(register: u32, value: T) {
    // SAFETY: the source is a value of ours, and the caller answers for the device.
    let _ = unsafe { sys::write_device((&raw const value).cast(), register, size_of::<T>()) };
}

/// One device call for each word of whole sectors. All of PIO's time goes here, and both kernels
/// keep the argument registers, so nothing but the address changes from call to call.
///
/// # Safety
/// `memory` must be word-aligned, not empty, and valid for what `call` does to it.
#[inline(always)]
unsafe fn move_words(call: Syscall, memory: Segment) {
    let start = memory.cast::<u8>().as_ptr();
    // SAFETY: the caller's promise. MOS also reads two words above `sp`, which the frame covers.
    unsafe {
        asm!(
            ".set noat",
            "addiu $sp, $sp, -24",
            "2:",
            ".rept 8",
            "syscall",
            "addiu $5, $5, 4",
            ".endr",
            "bne $5, {end}, 2b",
            "nop",
            "addiu $sp, $sp, 24",
            end = in(reg) start.wrapping_add(memory.len()),
            in("$4") sys::syscall_number(call),
            inout("$5") start => _,
            in("$6") DATA,
            in("$7") 4,
            out("$2") _,
        );
    }
}

impl Channel for Malta {
    fn status(&mut self) -> u8 {
        read_byte(STATUS)
    }

    fn write(&mut self, register: Register, value: u8) {
        // SAFETY: a drive reaches memory only through the bus master.
        unsafe { write(DATA + register as u32, value) }
    }

    unsafe fn read_data(&mut self, target: Segment) {
        // SAFETY: the caller's promise.
        unsafe { move_words(Syscall::ReadDevice, target) }
    }

    unsafe fn write_data(&mut self, source: Segment) {
        // SAFETY: the caller's promise.
        unsafe { move_words(Syscall::WriteDevice, source) }
    }

    fn yield_now(&mut self) {
        sys::yield_now();
    }
}

impl BusMaster for Malta {
    fn dma_status(&mut self) -> u8 {
        read_byte(self.bus_master + DMA_STATUS)
    }

    unsafe fn write_port(&mut self, port: Port, value: u8) {
        let register = match port {
            Port::Control => CONTROL,
            Port::DmaCommand => self.bus_master,
            Port::DmaStatus => self.bus_master + DMA_STATUS,
        };
        // SAFETY: the caller's promise.
        unsafe { write(register, value) }
    }

    fn load_regions(&mut self, regions: &[Region]) {
        let entries = (TABLE_PAGE..TABLE_PAGE + PAGE_SIZE).step_by(size_of::<Region>());
        for (entry, &region) in entries.zip(regions) {
            // SAFETY: `with_bus_master` mapped the page, and the bus master is stopped.
            unsafe { VolatilePtr::new(NonNull::new_unchecked(entry as *mut Region)) }.write(region);
        }
        // SAFETY: this starts nothing.
        unsafe { write(self.bus_master + DMA_TABLE, self.table) }
    }

    fn bus_address(&mut self, segment: Segment) -> Option<u32> {
        let address = segment.addr().get();
        let frame = sys::mapping(address)?.frame;
        Some(self.ram_base + frame * PAGE_SIZE as u32 + (address % PAGE_SIZE) as u32)
    }

    fn now(&mut self) -> u64 {
        stub::clock()
    }

    fn wait_interrupt(&mut self, microseconds: u32) {
        // A time-out is not an error here: the caller checks the device either way.
        let _ = stub::wait_interrupt(microseconds);
    }
}
