//! A running machine and its console.
//!
//! Input and output each have a thread, since either can block for ever. The caller's thread
//! waits for nothing but the end, so a time limit or a signal always gets through.

use std::io::{PipeWriter, Read, Write};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::Duration;

use abi::syscall::{RunFlags, Stream};
use abi::wire::{ESCAPE, POWER_OFF};
use anyhow::Result;

use super::crash::Explainer;
use super::input::{self, Event, Keyboard};
use super::qemu::Qemu;
use super::wire::{Decoder, Message};
use super::{DiskFiles, Machine, System};

/// How long the last output of a dead machine may take to be passed on.
const DRAIN_LIMIT: Duration = Duration::from_secs(1);

/// Why the wait for a machine is over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// kernel-stub gave this status, and everything is on the disk.
    Exit(u8),
    /// The board turned itself off, and gave no status.
    Halt,
    /// The machine runs on past its time limit.
    TimeLimit,
    /// The machine runs on, but its output is no longer wanted.
    Enough,
    /// The machine runs on, but this signal asks us to end.
    Signal(i32),
}

/// A machine that has been turned on. Dropping it cuts the power.
pub struct Session {
    qemu: Qemu,
    power_off_limit: Duration,
    to_guest: Arc<PipeWriter>,
    ending: (Sender<Ending>, Receiver<Ending>),
    keyboard: Sender<Event>,
    /// Disconnects when the output thread ends.
    listening: Receiver<()>,
}

impl Session {
    /// Boots `machine`. `output` gets the guest's bytes as they come, until it returns `Break`.
    pub fn start(
        machine: &Machine,
        input: impl Read + Send + 'static,
        output: impl FnMut(Stream, &[u8]) -> ControlFlow<()> + Send + 'static,
    ) -> Result<Self> {
        let (qemu, serial) = Qemu::start(machine)?;
        let to_guest = Arc::new(serial.to_guest);
        let (ending, greeting, listening) = (mpsc::channel(), mpsc::channel(), mpsc::channel());
        let (keyboard, events) = mpsc::channel();
        let image = match &machine.system {
            System::Stub(image) => Some(image),
            System::Prebuilt(_) => None,
        };
        let is_stub = image.is_some();
        let is_typed = image.is_some_and(|image| image.flags.contains(RunFlags::TERMINAL));

        let (line, keys) = (Arc::clone(&to_guest), keyboard.clone());
        thread::spawn(move || {
            if is_stub && greeting.1.recv().is_err() {
                return Ok(());
            }
            if !is_typed {
                return input::send_piped(input, &line, is_stub);
            }
            thread::spawn(move || input::read_keys(input, &keys));
            Keyboard::default().serve(events, &line)
        });
        let listener = Listener {
            decoder: if is_stub { Decoder::for_stub() } else { Decoder::for_plain_text() },
            explainer: Explainer {
                board: machine.board,
                host_programs: image.iter().flat_map(|it| it.host_programs()).cloned().collect(),
                disk: DiskFiles::of(machine.disk)?,
            },
            greeting: greeting.0,
            keyboard: keyboard.clone(),
            ending: ending.0.clone(),
            _listening: listening.0,
        };
        thread::spawn(move || listener.listen(serial.from_guest, output));
        let power_off_limit = machine.drive.power_off_limit();
        Ok(Self { qemu, power_off_limit, to_guest, ending, keyboard, listening: listening.1 })
    }

    /// A way for another thread to end the [`wait`](Self::wait).
    pub fn interrupter(&self) -> Sender<Ending> {
        self.ending.0.clone()
    }

    /// A way for another thread to tell the guest the terminal's new width.
    pub fn resizer(&self) -> impl Fn(u16) + Send + use<> {
        let keyboard = self.keyboard.clone();
        move |columns| _ = keyboard.send(Event::Resize(columns))
    }

    /// QEMU's process on the host.
    pub fn process_id(&self) -> u32 {
        self.qemu.id()
    }

    /// Waits for the first reason to end. Fails if QEMU did.
    pub fn wait(&mut self, limit: Option<Duration>) -> Result<Ending> {
        let ending = self.ending.1.recv_timeout(limit.unwrap_or(Duration::MAX));
        if ending == Ok(Ending::Halt) {
            self.qemu.wait()?;
        }
        Ok(ending.unwrap_or(Ending::TimeLimit))
    }

    /// Asks kernel-stub to have everything written, and cuts the power if that takes too long.
    pub fn power_off(self) {
        let line = Arc::clone(&self.to_guest);
        // The line may be full of input that the guest does not read.
        thread::spawn(move || (&*line).write_all(&[ESCAPE, POWER_OFF]));
        let _ = self.listening.recv_timeout(self.power_off_limit);
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.qemu.kill();
        let _ = self.listening.recv_timeout(DRAIN_LIMIT);
    }
}

/// The output thread. Its sends fail only when nobody is waiting any more.
struct Listener {
    decoder: Decoder,
    explainer: Explainer,
    greeting: Sender<()>,
    keyboard: Sender<Event>,
    ending: Sender<Ending>,
    /// Last, so that the disk is let go before the session hears of the end.
    _listening: Sender<()>,
}

impl Listener {
    fn listen(
        mut self,
        mut line: impl Read,
        mut output: impl FnMut(Stream, &[u8]) -> ControlFlow<()>,
    ) {
        let mut buffer = [0; 1 << 16];
        let (mut wanted, ending) = (true, self.ending.clone());
        // Unwanted output is still read, or the guest could not get to its end.
        let mut pass_on = |stream, bytes: &[u8]| {
            if wanted && output(stream, bytes).is_break() {
                wanted = false;
                _ = ending.send(Ending::Enough);
            }
        };
        while let Ok(count @ 1..) = line.read(&mut buffer) {
            let mut rest = &buffer[..count];
            while let Some(message) = self.decoder.next(&mut rest) {
                match message {
                    Message::Greeting => _ = self.greeting.send(()),
                    Message::Exit(status) => return self.end(Ending::Exit(status)),
                    Message::InputTaken => _ = self.keyboard.send(Event::Taken),
                    Message::Data(stream, bytes) => pass_on(stream, bytes),
                    Message::Crash(report) => {
                        pass_on(Stream::Error, self.explainer.explain(&report).as_bytes());
                    }
                }
            }
        }
        self.end(Ending::Halt);
    }

    fn end(&self, ending: Ending) {
        let _ = self.ending.send(ending);
    }
}
