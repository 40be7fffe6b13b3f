//! The console: the host's three streams, over one serial line (see [`abi::wire`]).
//!
//! Both directions are buffered and lose nothing. With the input buffer full the port is left
//! unread, which holds the host back; with the output buffer full, writers wait.

mod terminal;
pub mod uart;

use core::fmt::{self, Write};

use abi::boot::Setting;
use abi::syscall::{RunFlags, Stream};
use abi::wire;
use heapless::Deque;
use terminal::Terminal;
use uart::Interrupts;

use crate::boot::BootImage;
use crate::kernel::Kernel;
use crate::process::State;

/// A write of up to this many bytes is never mixed with another. It is MOS's `debugf` buffer.
pub const CHUNK: usize = 1024;
const BUFFER: usize = 4 * CHUNK;
const _: () = assert!(wire::INPUT_WINDOW < BUFFER);

/// What the next byte from the host is.
#[derive(Clone, Copy)]
enum Expected {
    Data,
    Command,
    WidthLow,
    WidthHigh { low: u8 },
}

pub struct Console {
    stream: Stream,
    enabled: Interrupts,
    expected: Expected,
    input_has_ended: bool,
    power_off_requested: bool,
    interrupt_requested: bool,
    /// For typed input: the bytes taken since the last [`wire::INPUT_TAKEN`].
    keys_taken: Option<usize>,
    terminal: Terminal,
    input: Deque<u8, BUFFER>,
    output: Deque<u8, BUFFER>,
}

impl Console {
    pub const fn new() -> Self {
        Self {
            stream: Stream::Output,
            enabled: Interrupts::empty(),
            expected: Expected::Data,
            input_has_ended: false,
            power_off_requested: false,
            interrupt_requested: false,
            keys_taken: None,
            terminal: Terminal::new(),
            input: Deque::new(),
            output: Deque::new(),
        }
    }

    pub fn start(&mut self) {
        uart::port().start();
        self.queue(wire::GREETING);
        self.transmit();
    }

    /// Learns which of the host's streams are a terminal.
    pub fn set_up(&mut self, image: BootImage) {
        self.terminal.set_up(image.setting(Setting::Terminal));
        self.keys_taken = (image.header().flags & RunFlags::TERMINAL.bits() != 0).then_some(0);
    }

    /// Whether a chunk would fit even if every byte had to be escaped.
    pub fn has_room(&self) -> bool {
        BUFFER - self.output.len() >= 2 * CHUNK + 2
    }

    /// Sends bytes to a stream. Without room for them, it spins until there is.
    pub fn write(&mut self, stream: Stream, bytes: &[u8]) {
        self.terminal.note_output(stream, bytes);
        if stream != self.stream {
            self.stream = stream;
            let command = if stream == Stream::Error { wire::TO_ERROR } else { wire::TO_OUTPUT };
            self.queue(&[wire::ESCAPE, command]);
        }
        bytes.iter().for_each(|&byte| self.queue_data(byte));
        self.transmit();
    }

    /// Sends a [crash report](abi::crash), which the host turns into lines on standard error.
    pub fn report_crash(&mut self, report: impl Iterator<Item = u8>) {
        self.queue(&[wire::ESCAPE, wire::CRASH]);
        report.for_each(|byte| self.queue_data(byte));
        self.queue(&[wire::ESCAPE, wire::TO_ERROR]);
        self.stream = Stream::Error;
        self.terminal.note_output(Stream::Error, b"\n");
        self.transmit();
    }

    /// Prints a line of the kernel's own.
    pub fn report(&mut self, message: fmt::Arguments) {
        // Writing to the console cannot fail.
        let _ = writeln!(self, "kernel: {message}");
    }

    /// Sends the run's status, and waits until the host has everything.
    pub fn finish(&mut self, status: u8) {
        self.queue(&[wire::ESCAPE, wire::EXIT, status]);
        while !self.output.is_empty() || !uart::port().has_sent_all() {
            self.transmit();
        }
    }

    /// The start of the unread input: empty at its end, and `None` while more may yet come.
    pub fn unread(&self) -> Option<&[u8]> {
        (self.input_has_ended || !self.input.is_empty()).then(|| self.input.as_slices().0)
    }

    /// Copies what fits of [`unread`](Self::unread), which stays unread.
    pub fn peek<'a>(&self, target: &'a mut [u8]) -> Option<&'a [u8]> {
        let unread = self.unread()?;
        let length = unread.len().min(target.len());
        target[..length].copy_from_slice(&unread[..length]);
        Some(&target[..length])
    }

    pub fn take_byte(&mut self) -> Option<u8> {
        let byte = self.input.pop_front()?;
        self.keys_taken = self.keys_taken.map(|count| (count + 1) % wire::INPUT_STEP);
        if self.keys_taken == Some(0) {
            self.queue(&[wire::ESCAPE, wire::INPUT_TAKEN]);
        }
        self.update_interrupts();
        Some(byte)
    }

    fn queue_data(&mut self, byte: u8) {
        match byte {
            wire::ESCAPE => self.queue(&[wire::ESCAPE, wire::LITERAL]),
            _ => self.queue(&[byte]),
        }
    }

    fn queue(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            while self.output.push_back(byte).is_err() {
                self.transmit();
            }
        }
    }

    /// Sends what the port takes without waiting.
    fn transmit(&mut self) {
        let port = uart::port();
        while !self.output.is_empty()
            && let room @ 1.. = port.room()
        {
            (0..room).map_while(|_| self.output.pop_front()).for_each(|byte| port.send(byte));
        }
        self.update_interrupts();
    }

    fn receive(&mut self) {
        while !self.input.is_full() {
            let Some(byte) = uart::port().receive() else { break };
            match (core::mem::replace(&mut self.expected, Expected::Data), byte) {
                (Expected::Data, wire::ESCAPE) => self.expected = Expected::Command,
                (Expected::Data, _) | (Expected::Command, wire::LITERAL) => {
                    self.input.push_back(byte).expect("the loop has checked for room");
                }
                (Expected::Command, wire::END_OF_INPUT) => self.input_has_ended = true,
                (Expected::Command, wire::POWER_OFF) => self.power_off_requested = true,
                (Expected::Command, wire::INTERRUPT) => {
                    self.interrupt_requested = true;
                    while self.take_byte().is_some() {}
                }
                (Expected::Command, wire::RESIZE) => self.expected = Expected::WidthLow,
                (Expected::Command, _) => {}
                (Expected::WidthLow, low) => self.expected = Expected::WidthHigh { low },
                (Expected::WidthHigh { low }, high) => {
                    self.terminal.resize(u16::from_le_bytes([low, high]));
                }
            }
        }
    }

    /// This only turns interrupts on, and only the handler turns them off. So an interrupt that a
    /// writer is waiting for cannot be lost.
    fn update_interrupts(&mut self) {
        let mut wanted = Interrupts::empty();
        wanted.set(Interrupts::RECEIVED, !self.input.is_full());
        wanted.set(Interrupts::READY_TO_SEND, !self.output.is_empty());
        self.enable(self.enabled | wanted);
    }

    fn enable(&mut self, interrupts: Interrupts) {
        if interrupts != self.enabled {
            self.enabled = interrupts;
            uart::port().enable(interrupts);
        }
    }
}

impl Write for Console {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.write(Stream::Error, text.as_bytes());
        Ok(())
    }
}

impl Kernel {
    pub fn console_interrupt(&mut self) {
        // Malta's interrupt controller sees only edges, so the line has to fall every time.
        self.console.enable(Interrupts::empty());
        self.console.receive();
        self.console.transmit();
        if core::mem::take(&mut self.console.interrupt_requested) {
            self.interrupt_job();
        }
        if self.console.unread().is_some() {
            self.wake_all(State::Reading);
        }
        if self.console.has_room() {
            self.wake_all(State::Writing);
        }
        if self.console.power_off_requested {
            self.end_run(0);
        }
    }
}
