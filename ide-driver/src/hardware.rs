//! The hardware, as the driver sees it. The kernel supplies one implementation, the tests another.

use disk_api::Segment;

use crate::Region;

/// A byte-wide command register, by its offset from the data register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    /// The sectors to move.
    Count = 2,
    /// Bits 0 to 7 of the first sector's number.
    LbaLow = 3,
    /// Bits 8 to 15.
    LbaMid = 4,
    /// Bits 16 to 23.
    LbaHigh = 5,
    /// The drive, the addressing mode, and bits 24 to 27.
    Device = 6,
    /// Writing it starts the command.
    Command = 7,
}

/// An ATA channel's command registers.
pub trait Channel {
    /// Reads the status register, which also withdraws the drive's interrupt.
    fn status(&mut self) -> u8;

    /// Writes a register.
    fn write(&mut self, register: Register, value: u8);

    /// Fills whole sectors from the data register.
    ///
    /// # Safety
    /// `target` must be word-aligned and valid for writes.
    unsafe fn read_data(&mut self, target: Segment);

    /// Sends whole sectors to the data register.
    ///
    /// # Safety
    /// `source` must be word-aligned and valid for reads.
    unsafe fn write_data(&mut self, source: Segment);

    /// Lets other processes run.
    fn yield_now(&mut self);
}

/// A byte-wide register beyond the command registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// The channel's device control register, which resets its drives.
    Control,
    /// The bus master's command register.
    DmaCommand,
    /// The bus master's status register.
    DmaStatus,
}

/// A channel with a bus master, an interrupt and a clock.
pub trait BusMaster: Channel {
    /// Reads [`Port::DmaStatus`].
    fn dma_status(&mut self) -> u8;

    /// Writes a port.
    ///
    /// # Safety
    /// Starting the bus master gives it the memory that the loaded regions name.
    unsafe fn write_port(&mut self, port: Port, value: u8);

    /// Puts a table of regions where the bus master can read it, and points it there.
    fn load_regions(&mut self, regions: &[Region]);

    /// Where the bus master finds a segment, if that is mapped.
    fn bus_address(&mut self, segment: Segment) -> Option<u32>;

    /// Microseconds since some fixed moment.
    fn now(&mut self) -> u64;

    /// Sleeps until the drive interrupts, or for that long.
    fn wait_interrupt(&mut self, microseconds: u32);
}
