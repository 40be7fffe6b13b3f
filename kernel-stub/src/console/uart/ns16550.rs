//! The 16550, the serial port of the PC. Its registers are bytes.

use bitflags::bitflags;

use super::{Interrupts, Uart};
use crate::arch::{register, uart_address};

const FIFO_SIZE: usize = 16;

pub const DATA: usize = 0;
const INTERRUPT_ENABLE: usize = 1;
const FIFO_CONTROL: usize = 2;
const LINE_CONTROL: usize = 3;
const MODEM_CONTROL: usize = 4;
pub const LINE_STATUS: usize = 5;

bitflags! {
    #[derive(Clone, Copy)]
    pub struct Status: u8 {
        const RECEIVED = 0x01;
        const READY_TO_SEND = 0x20;
        const ALL_SENT = 0x40;
    }
}

fn write(offset: usize, value: u8) {
    // SAFETY: one of the port's registers, none of which can reach memory.
    unsafe { register(uart_address() + offset) }.write(value);
}

fn read(offset: usize) -> u8 {
    // SAFETY: as in `write`.
    unsafe { register(uart_address() + offset) }.read()
}

fn status() -> Status {
    Status::from_bits_retain(read(LINE_STATUS))
}

pub struct Ns16550;

impl Uart for Ns16550 {
    fn start(&self) {
        const DIVISOR_ACCESS: u8 = 0x80;
        const EIGHT_BITS: u8 = 0x03;
        const FIFOS_WITH_LATE_INTERRUPT: u8 = 0xc1;
        const READY_WITH_INTERRUPT_LINE: u8 = 0x0b;
        // The top speed, by which QEMU times the interrupt for a FIFO that is not full.
        write(LINE_CONTROL, DIVISOR_ACCESS);
        write(DATA, 1);
        write(INTERRUPT_ENABLE, 0);
        write(LINE_CONTROL, EIGHT_BITS);
        write(FIFO_CONTROL, FIFOS_WITH_LATE_INTERRUPT);
        write(MODEM_CONTROL, READY_WITH_INTERRUPT_LINE);
    }

    fn enable(&self, interrupts: Interrupts) {
        write(INTERRUPT_ENABLE, interrupts.bits());
    }

    fn room(&self) -> usize {
        if status().contains(Status::READY_TO_SEND) { FIFO_SIZE } else { 0 }
    }

    fn send(&self, byte: u8) {
        write(DATA, byte);
    }

    fn has_sent_all(&self) -> bool {
        status().contains(Status::ALL_SENT)
    }

    fn receive(&self) -> Option<u8> {
        status().contains(Status::RECEIVED).then(|| read(DATA))
    }
}
