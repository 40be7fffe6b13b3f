//! What the driver needs of the machine. The tests put a fake controller and card behind it.

/// A register of the SPI controller, by its offset. The manual's name is given for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    /// `sckdiv`
    ClockDivisor = 0x00,
    /// `sckmode`
    ClockMode = 0x04,
    /// `csid`
    ChipSelectId = 0x10,
    /// `csmode`
    ChipSelectMode = 0x18,
    /// `fmt`
    Format = 0x40,
    /// `txdata`
    SendData = 0x48,
    /// `rxdata`
    ReceiveData = 0x4c,
    /// `txmark`
    SendWatermark = 0x50,
    /// `ie`
    InterruptEnable = 0x70,
    /// `ip`
    InterruptPending = 0x74,
}

/// The SPI controller's registers, a clock and a scheduler.
pub trait Hardware {
    /// Reads a register.
    fn read(&mut self, register: Register) -> u32;

    /// Writes a register.
    fn write(&mut self, register: Register, value: u32);

    /// Microseconds since some fixed moment.
    fn now(&self) -> u64;

    /// Takes the controller's interrupt, which is on. The next one comes when the server is idle.
    fn take_interrupt(&mut self);

    /// Lets other processes run.
    fn yield_now(&mut self);
}
