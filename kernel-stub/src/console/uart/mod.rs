//! The serial port: a 16550 on Malta and on `virt`, and SiFive's own on the HiFive Unleashed.

pub mod ns16550;
mod sifive;

use bitflags::bitflags;
use ns16550::Ns16550;
use sifive::SiFive;

use crate::arch;

#[derive(Clone, Copy)]
pub enum Model {
    Ns16550,
    #[cfg_attr(target_arch = "mips", expect(dead_code))]
    SiFive,
}

bitflags! {
    /// What the port interrupts for. The bits are the 16550's.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Interrupts: u8 {
        const RECEIVED = 0x01;
        const READY_TO_SEND = 0x02;
    }
}

/// What the console asks of a serial port. No method waits.
pub trait Uart {
    fn start(&self);

    fn enable(&self, interrupts: Interrupts);

    /// How many bytes [`send`](Self::send) is sure to take now.
    fn room(&self) -> usize;

    fn send(&self, byte: u8);

    fn has_sent_all(&self) -> bool;

    fn receive(&self) -> Option<u8>;
}

/// The board's port.
pub fn port() -> &'static dyn Uart {
    match arch::uart_model() {
        Model::Ns16550 => &Ns16550,
        Model::SiFive => &SiFive,
    }
}
