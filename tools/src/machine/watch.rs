//! A QEMU process, and the watch on what it writes to its standard error.
//!
//! When the host cannot read or write an SD card's image, QEMU prints a message and tells the guest
//! that all went well. The guest would then acknowledge data that is lost. So that message cuts the
//! power, and nothing that the guest prints after it is passed on.

use std::io::{self, PipeReader, Read};
use std::process::{Child, ExitStatus};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use anyhow::{Result, bail};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, ioctl_fionbio};
use rustix::process::{Pid, Signal, kill_process};

/// The most of QEMU's own messages that an error repeats.
const MAX_COMPLAINT_BYTES: usize = 1000;
/// QEMU's words for a failure of the card's image, and ours.
const CARD_FAILURES: [(&str, &str); 2] = [
    ("sd_blk_write: write error", "the host cannot write the SD card's image (is its disk full?)"),
    ("sd_blk_read: read error", "the host cannot read the SD card's image"),
];

/// QEMU prints these in every run of the HiFive Unleashed, so they explain no failure.
const HARMLESS: [&str; 2] = ["has no peer", "Unexpected response to cmd 13"];

/// How long a guest that [needs it](GuestOutput::needs_waking) may be silent before QEMU is woken.
const WAKE_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 250_000_000 };

/// A handle that several threads may hold.
#[derive(Clone)]
pub struct Watched(Arc<Mutex<State>>);

struct State {
    process: Child,
    stderr: PipeReader,
    messages: Vec<u8>,
    card_failure: Option<&'static str>,
}

impl State {
    fn read_messages(&mut self) {
        let mut new = Vec::new();
        // It fails once the pipe is empty, and keeps what it has read.
        let _ = self.stderr.read_to_end(&mut new);
        let text = String::from_utf8_lossy(&new);
        if let Some((_, ours)) = CARD_FAILURES.iter().find(|(theirs, _)| text.contains(theirs)) {
            self.card_failure.get_or_insert(ours);
            self.kill();
        }
        self.messages.extend(new.iter().take(MAX_COMPLAINT_BYTES - self.messages.len()));
    }

    fn kill(&mut self) {
        // These fail only if it has ended already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    fn complaint(&self, status: ExitStatus) -> String {
        let text = String::from_utf8_lossy(&self.messages);
        let lines = text.lines().filter(|line| !HARMLESS.iter().any(|words| line.contains(words)));
        match lines.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ") {
            text if text.contains("another process using the image") => {
                "the disk is in use by another QEMU".into()
            }
            text if text.is_empty() => format!("QEMU ended early ({status})"),
            text => format!("QEMU failed: {text}"),
        }
    }
}

impl Watched {
    /// Starts watching the process whose standard error this is.
    pub fn new(process: Child, stderr: PipeReader) -> io::Result<Self> {
        ioctl_fionbio(&stderr, true)?;
        let pipe = stderr.try_clone()?;
        let state = State { process, stderr, messages: Vec::new(), card_failure: None };
        let watched = Self(Arc::new(Mutex::new(state)));
        let handle = watched.clone();
        thread::spawn(move || {
            let mut events = [PollFd::new(&pipe, PollFlags::IN)];
            while matches!(poll(&mut events, None), Ok(_) | Err(Errno::INTR))
                && !events[0].revents().contains(PollFlags::HUP)
            {
                handle.lock().read_messages();
            }
        });
        Ok(watched)
    }

    /// Waits for a QEMU that is ending. Fails unless the guest turned the board off.
    pub fn wait(&self) -> Result<()> {
        let mut state = self.lock();
        let status = state.process.wait()?;
        state.read_messages();
        match state.card_failure {
            Some(failure) => bail!("{failure}: the power was cut"),
            None if status.success() => Ok(()),
            None => bail!(state.complaint(status)),
        }
    }

    pub fn id(&self) -> u32 {
        self.lock().process.id()
    }

    pub fn kill(&self) {
        self.lock().kill();
    }

    /// Makes QEMU's main loop run once. Before that loop has started, the signal would end QEMU.
    fn wake(&self) {
        let process = &mut self.lock().process;
        // Once a process has been waited for, its id may be another's.
        if matches!(process.try_wait(), Ok(None)) {
            let _ = kill_process(Pid::from_child(process), Signal::ALARM);
        }
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The guest's output, which ends early if the card's image fails.
pub struct GuestOutput {
    line: PipeReader,
    qemu: Watched,
    /// In QEMU 10 and 11, SiFive's serial port sends from the main loop. About once in a hundred
    /// runs, that loop sleeps on while output is waiting, and the guest would wait for ever.
    needs_waking: bool,
    has_started: bool,
}

impl GuestOutput {
    pub fn new(line: PipeReader, qemu: Watched, needs_waking: bool) -> Self {
        Self { line, qemu, needs_waking, has_started: false }
    }

    fn stays_silent(&self) -> bool {
        let events = &mut [PollFd::new(&self.line, PollFlags::IN)];
        matches!(poll(events, Some(&WAKE_INTERVAL)), Ok(0) | Err(Errno::INTR))
    }
}

impl Read for GuestOutput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.needs_waking && self.has_started && self.stays_silent() {
            self.qemu.wake();
        }
        let count = self.line.read(buffer)?;
        self.has_started = true;
        // QEMU prints its message before the guest goes on, so by now it is in the pipe.
        let mut state = self.qemu.lock();
        state.read_messages();
        Ok(if state.card_failure.is_some() { 0 } else { count })
    }
}
