//! The serial port of SiFive's FU540. Its registers are words, and the firmware has set its speed.

use volatile::VolatilePtr;

use super::{Interrupts, Uart};
use crate::arch::{register, uart_address};

#[derive(Clone, Copy)]
enum Register {
    SendData = 0x00,
    ReceiveData = 0x04,
    SendControl = 0x08,
    ReceiveControl = 0x0c,
    InterruptEnable = 0x10,
    InterruptPending = 0x14,
}

/// In a data register: the sending FIFO is full, or the receiving FIFO is empty.
const NOT_READY: u32 = 1 << 31;
/// In a control register.
const ENABLE: u32 = 1;
/// In `SendControl`: interrupt when the FIFO holds less than one byte.
const WATERMARK_OF_ONE: u32 = 1 << 16;
/// In the interrupt registers.
const SEND_FIFO_EMPTY: u32 = 1 << 0;
const RECEIVED: u32 = 1 << 1;

impl Register {
    fn word(self) -> VolatilePtr<'static, u32> {
        // SAFETY: one of the port's registers, none of which can reach memory.
        unsafe { register(uart_address() + self as usize) }
    }
}

pub struct SiFive;

impl Uart for SiFive {
    fn start(&self) {
        self.enable(Interrupts::empty());
        Register::SendControl.word().write(ENABLE | WATERMARK_OF_ONE);
        Register::ReceiveControl.word().write(ENABLE);
    }

    fn enable(&self, interrupts: Interrupts) {
        let bit_for = |interrupt, bit| if interrupts.contains(interrupt) { bit } else { 0 };
        let sending = bit_for(Interrupts::READY_TO_SEND, SEND_FIFO_EMPTY);
        Register::InterruptEnable.word().write(sending | bit_for(Interrupts::RECEIVED, RECEIVED));
    }

    fn room(&self) -> usize {
        usize::from(Register::SendData.word().read() & NOT_READY == 0)
    }

    fn send(&self, byte: u8) {
        Register::SendData.word().write(byte.into());
    }

    fn has_sent_all(&self) -> bool {
        Register::InterruptPending.word().read() & SEND_FIFO_EMPTY != 0
    }

    fn receive(&self) -> Option<u8> {
        let data = Register::ReceiveData.word().read();
        (data & NOT_READY == 0).then_some(data as u8)
    }
}
