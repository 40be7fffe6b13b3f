//! Malta's chips, set up as its firmware would: the GT-64120 bridge to PCI, and the PIIX4 behind
//! it with the IDE controller and the two 8259 interrupt controllers.

use abi::syscall::DiskKind;

use crate::arch::{Interrupt, register};
use crate::console::uart::Model;

/// Where the kernel sees physical addresses, uncached.
const KSEG1: usize = 0xa000_0000;
/// The physical address of I/O port 0.
const PORTS: usize = 0x1800_0000;
const UART_PORTS: usize = 0x3f8;

const BRIDGE: usize = KSEG1 + 0x1be0_0000;
const INTERRUPT_ACKNOWLEDGE: usize = BRIDGE + 0xc34;
const CONFIG_ADDRESS: usize = BRIDGE + 0xcf8;
const CONFIG_DATA: usize = BRIDGE + 0xcfc;

const IDE_COMMAND_PORTS: usize = 0x1f0;
const IDE_CONTROL_PORT: usize = 0x3f6;
const BUS_MASTER_PORTS: usize = 0x1000;

const CASCADE_IRQ: u8 = 2;
const UART_IRQ: u8 = 4;
const DISK_IRQ: u8 = 14;

/// A port of the 8254 timer or of an 8259. None of them can reach memory.
#[derive(Clone, Copy)]
pub(super) struct Port(usize);

impl Port {
    pub const PIT_COUNTER: Self = Self(0x40);
    pub const PIT_COMMAND: Self = Self(0x43);
    const MASTER_COMMAND: Self = Self(0x20);
    const MASTER_DATA: Self = Self(0x21);
    const SLAVE_COMMAND: Self = Self(0xa0);
    const SLAVE_DATA: Self = Self(0xa1);

    pub fn read(self) -> u8 {
        // SAFETY: one of the ports above.
        unsafe { register(KSEG1 + PORTS + self.0) }.read()
    }

    pub fn write(self, value: u8) {
        // SAFETY: one of the ports above.
        unsafe { register(KSEG1 + PORTS + self.0) }.write(value);
    }
}

/// Sets the chips up, and gives the physical address of the bus master's registers.
pub(super) fn start() -> u32 {
    start_interrupt_controller(Port::MASTER_COMMAND, Port::MASTER_DATA, 0, 1 << CASCADE_IRQ);
    start_interrupt_controller(Port::SLAVE_COMMAND, Port::SLAVE_DATA, 8, CASCADE_IRQ);
    Port::MASTER_DATA.write(!(1 << CASCADE_IRQ | 1 << UART_IRQ));
    start_ide();
    (PORTS + BUS_MASTER_PORTS) as u32
}

/// Edge-triggered, with every line masked, and no need to end an interrupt by hand.
fn start_interrupt_controller(command: Port, data: Port, first_irq: u8, cascade: u8) {
    const INITIALIZE: u8 = 0x11;
    const AUTOMATIC_END: u8 = 0x03;
    command.write(INITIALIZE);
    for word in [first_irq, cascade, AUTOMATIC_END, 0xff] {
        data.write(word);
    }
}

fn start_ide() {
    /// Device 10, function 1.
    const IDE: u32 = 1 << 31 | 10 << 11 | 1 << 8;
    const BAR4: (u32, u32) = (0x20, BUS_MASTER_PORTS as u32 | 1);
    const DECODE_BOTH_CHANNELS: (u32, u32) = (0x40, 0x8000_8000);
    const ENABLE_PORTS_AND_MASTERING: (u32, u32) = (0x04, 0x5);
    for (offset, value) in [BAR4, DECODE_BOTH_CHANNELS, ENABLE_PORTS_AND_MASTERING] {
        // SAFETY: the bridge's window on PCI configuration. No transfer is started.
        unsafe {
            register(CONFIG_ADDRESS).write(IDE | offset);
            register(CONFIG_DATA).write(value);
        }
    }
}

pub fn uart_model() -> Model {
    Model::Ns16550
}

/// Where the kernel sees the serial port's registers.
pub fn uart_address() -> usize {
    KSEG1 + PORTS + UART_PORTS
}

pub fn disk_kind() -> Option<DiskKind> {
    Some(DiskKind::Ide)
}

pub fn unmask_disk_interrupt() {
    Port::SLAVE_DATA.write(!(1 << (DISK_IRQ - 8)));
}

/// Nothing to do here: the interrupt is edge-triggered, so it is never masked.
pub fn rearm_disk_interrupt() {}

pub(super) fn acknowledge_interrupt() -> Option<Interrupt> {
    // SAFETY: reading it takes the highest-priority interrupt from the 8259s.
    match unsafe { register::<u32>(INTERRUPT_ACKNOWLEDGE) }.read() as u8 {
        UART_IRQ => Some(Interrupt::Console),
        DISK_IRQ => Some(Interrupt::Disk),
        _ => None,
    }
}

/// Where the kernel sees an aligned register of the disk. `with_dma` adds those that MOS lacks.
#[inline(always)]
pub fn disk_port(address: usize, size: usize, with_dma: bool) -> Option<usize> {
    let port = address.wrapping_sub(PORTS);
    let is_disk = port.wrapping_sub(IDE_COMMAND_PORTS) < 8
        || with_dma && port.wrapping_sub(BUS_MASTER_PORTS) < 16
        || with_dma && (port, size) == (IDE_CONTROL_PORT, 1);
    is_disk.then(|| KSEG1 + address)
}

/// Resets the board, which ends a QEMU that was started with `-no-reboot`.
pub fn power_off() -> ! {
    const SOFT_RESET: usize = KSEG1 + 0x1f00_0500;
    // SAFETY: nothing runs after it.
    unsafe { register::<u32>(SOFT_RESET) }.write(0x42);
    loop {
        core::hint::spin_loop();
    }
}
