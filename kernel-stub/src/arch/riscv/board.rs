//! The two boards, `virt` and the HiFive Unleashed: their devices, their interrupt controller (the
//! PLIC), and the timer and power switch that OpenSBI offers.

use abi::memory::PAGE_SIZE;
use abi::syscall::DiskKind;
use fdt::Fdt;

use super::device_tree::{Device, DeviceTree};
use super::paging::{DEVICES, GIGAPAGE};
use crate::arch::{Global, Interrupt, Machine, register};
use crate::console::uart::Model;

/// It is filled in at boot, and never changes afterwards.
#[derive(Clone, Copy)]
struct Board {
    hertz: u64,
    boot_time: u64,
    plic: usize,
    /// The PLIC's number for the boot hart's supervisor mode, which gets all devices' interrupts.
    context: usize,
    console: Device<Model>,
    disk: Option<Device<DiskKind>>,
}

static BOARD: Global<Board> = Global::new(Board {
    hertz: 1,
    boot_time: 0,
    plic: 0,
    context: 0,
    console: Device { kind: Model::Ns16550, address: 0, irq: 0 },
    disk: None,
});

/// Reads the device tree. QEMU puts it near the end of RAM, which the kernel may not map.
///
/// # Safety
/// The pointer must be to a device tree, and paging must still be off.
pub(super) unsafe fn discover(hart: usize, device_tree: *const u8) -> Option<Machine> {
    // SAFETY: the caller's promise.
    let tree = DeviceTree(unsafe { Fdt::from_ptr(device_tree) }.ok()?);
    // SAFETY: the caller's promise.
    let disk = unsafe { tree.disk() };
    let (plic, context) = tree.plic(hart)?;
    BOARD.set(Board {
        hertz: tree.clock_hertz()?,
        boot_time: read_csr!(time) as u64,
        plic: DEVICES + plic,
        context,
        console: tree.console()?,
        disk,
    });
    for hart in tree.firmware_harts() {
        // In OpenSBI 1.1 such a hart spins until it is started, which takes a core of the host.
        // Once started, it finds that it cannot run the kernel, and halts before this address.
        let _ = sbi_rt::hart_start(hart, power_off as *const () as usize, 0);
    }
    Some(Machine {
        ram_bytes: tree.ram_bytes()?.min(GIGAPAGE) & !(PAGE_SIZE - 1),
        image: tree.initrd(),
        disk_registers: disk.map_or(0, |disk| disk.address as u32),
    })
}

pub fn uart_model() -> Model {
    BOARD.get().console.kind
}

/// Where the kernel sees the serial port's registers.
pub fn uart_address() -> usize {
    DEVICES + BOARD.get().console.address
}

pub fn disk_kind() -> Option<DiskKind> {
    BOARD.get().disk.map(|disk| disk.kind)
}

impl Board {
    fn threshold(self) -> usize {
        0x20_0000 + 0x1000 * self.context
    }

    /// Reading it takes an interrupt and masks its line; writing the number back unmasks that.
    fn claim(self) -> usize {
        self.threshold() + 4
    }

    fn read_plic(self, offset: usize) -> u32 {
        // SAFETY: a register of the PLIC, which cannot reach memory.
        unsafe { register(self.plic + offset) }.read()
    }

    fn write_plic(self, offset: usize, value: u32) {
        // SAFETY: as in `read_plic`.
        unsafe { register(self.plic + offset) }.write(value);
    }

    fn enable(self, irq: u32) {
        let enables = 0x2000 + 0x80 * self.context + irq as usize / 32 * 4;
        self.write_plic(enables, self.read_plic(enables) | 1 << (irq % 32));
        let priority = 4 * irq as usize;
        self.write_plic(priority, 1);
    }
}

/// Lets the console interrupt. The PLIC is reached through [`DEVICES`], so this follows paging.
pub(super) fn start_interrupts() {
    let board = BOARD.get();
    board.write_plic(board.threshold(), 0);
    board.enable(board.console.irq);
}

pub fn unmask_disk_interrupt() {
    let board = BOARD.get();
    if let Some(disk) = board.disk {
        board.enable(disk.irq);
    }
}

pub fn rearm_disk_interrupt() {
    let board = BOARD.get();
    if let Some(disk) = board.disk {
        board.write_plic(board.claim(), disk.irq);
    }
}

pub(super) fn claim_interrupt() -> Option<Interrupt> {
    let board = BOARD.get();
    match board.read_plic(board.claim()) {
        0 => None,
        irq if board.disk.is_some_and(|disk| disk.irq == irq) => Some(Interrupt::Disk),
        irq => {
            board.write_plic(board.claim(), irq);
            Some(Interrupt::Console)
        }
    }
}

pub fn microseconds() -> u64 {
    let Board { hertz, boot_time, .. } = BOARD.get();
    let ticks = read_csr!(time) as u64 - boot_time;
    ticks / hertz * 1_000_000 + ticks % hertz * 1_000_000 / hertz
}

/// Asks for one interrupt.
pub fn set_timer(microseconds: u32) {
    let ticks = u64::from(microseconds + 1) * BOARD.get().hertz / 1_000_000;
    sbi_rt::set_timer(read_csr!(time) as u64 + ticks);
}

/// The HiFive Unleashed can only restart, which ends a QEMU that was started with `-no-reboot`.
pub fn power_off() -> ! {
    loop {
        sbi_rt::system_reset(sbi_rt::Shutdown, sbi_rt::NoReason);
        sbi_rt::system_reset(sbi_rt::ColdReboot, sbi_rt::NoReason);
    }
}
