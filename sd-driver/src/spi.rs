//! The SPI controller. For each byte that it sends to the card, it receives one.

use crate::wait::Wait;
use crate::{Hardware, Register, Result};

/// What either side sends when it has nothing to say.
pub const IDLE: u8 = 0xff;

/// Bytes in each of the two FIFOs.
const FIFO_SIZE: usize = 8;
/// In `ReceiveData`.
const FIFO_EMPTY: u32 = 1 << 31;
/// In `Format`: eight bits a frame, the highest first, on one wire each way.
const BYTES: u32 = 8 << 16;
/// In `Format`: what is received is dropped, which saves reading it.
const SEND_ONLY: u32 = 1 << 3;
/// In the interrupt registers, with a watermark of 1.
const SEND_FIFO_EMPTY: u32 = 1 << 0;
/// In `ChipSelectMode`.
const SELECTED: u32 = 2;
const NOT_SELECTED: u32 = 3;

/// The controller's clock is half the processor's. This is for a processor at 1.5 GHz; a slower one
/// makes the card's clock slower, which is safe.
const INPUT_HERTZ: u32 = 750_000_000;

pub struct Spi<H> {
    pub hardware: H,
}

impl<H: Hardware> Spi<H> {
    /// Sets the controller up, with the card not selected.
    pub fn reset(&mut self) -> Result<()> {
        for (register, value) in [
            (Register::InterruptEnable, 0),
            (Register::ClockMode, 0),
            (Register::ChipSelectId, 0),
            (Register::ChipSelectMode, NOT_SELECTED),
            (Register::Format, BYTES),
            (Register::SendWatermark, 1),
        ] {
            self.hardware.write(register, value);
        }
        // A transfer that failed may have left bytes in both FIFOs.
        self.wait_until_sent()?;
        self.wait_for(|spi| Ok(spi.take_received().is_none().then_some(())))
    }

    /// Sets the card's clock to at most this.
    pub fn set_clock(&mut self, hertz: u32) {
        self.hardware.write(Register::ClockDivisor, INPUT_HERTZ.div_ceil(2 * hertz) - 1);
    }

    /// The card is alone on its bus, so it stays selected until the next reset.
    pub fn select(&mut self) {
        self.hardware.write(Register::ChipSelectMode, SELECTED);
    }

    /// Turns on or off the interrupt that says that the controller is ready to send.
    pub fn set_interrupt(&mut self, is_on: bool) {
        self.hardware.write(Register::InterruptEnable, if is_on { SEND_FIFO_EMPTY } else { 0 });
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.hardware.write(Register::Format, BYTES | SEND_ONLY);
        let sent = bytes.chunks(FIFO_SIZE).try_for_each(|chunk| {
            chunk.iter().for_each(|&byte| self.hardware.write(Register::SendData, byte.into()));
            self.wait_until_sent()
        });
        self.hardware.write(Register::Format, BYTES);
        sent
    }

    pub fn receive(&mut self, bytes: &mut [u8]) -> Result<()> {
        for chunk in bytes.chunks_mut(FIFO_SIZE) {
            chunk.iter().for_each(|_| self.hardware.write(Register::SendData, IDLE.into()));
            for byte in chunk {
                *byte = self.wait_for(|spi| Ok(spi.take_received()))?;
            }
        }
        Ok(())
    }

    pub fn receive_array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.receive(&mut bytes).map(|()| bytes)
    }

    /// Receives bytes until one is wanted, and gives that one.
    pub fn receive_until(&mut self, is_wanted: fn(u8) -> bool) -> Result<u8> {
        self.wait_for(|spi| spi.receive_array().map(|[byte]| is_wanted(byte).then_some(byte)))
    }

    #[inline(always)]
    fn wait_for<T>(
        &mut self,
        mut attempt: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<T> {
        let mut wait = Wait::default();
        loop {
            match attempt(self)? {
                Some(value) => return Ok(value),
                None => wait.go_on(&mut self.hardware)?,
            }
        }
    }

    fn take_received(&mut self) -> Option<u8> {
        let data = self.hardware.read(Register::ReceiveData);
        (data & FIFO_EMPTY == 0).then_some(data as u8)
    }

    fn wait_until_sent(&mut self) -> Result<()> {
        self.wait_for(|spi| {
            Ok((spi.hardware.read(Register::InterruptPending) & SEND_FIFO_EMPTY != 0).then_some(()))
        })
    }
}
