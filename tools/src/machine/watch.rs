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
use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::{Errno, ioctl_fionbio};

/// The most of QEMU's own messages that an error repeats.
const MAX_COMPLAINT_BYTES: usize = 1000;
/// QEMU's words for a failure of the card's image, and ours.
const CARD_FAILURES: [(&str, &str); 2] = [
    ("sd_blk_write: write error", "the host cannot write the SD card's image (is its disk full?)"),
    ("sd_blk_read: read error", "the host cannot read the SD card's image"),
];

/// QEMU prints these in every run of the HiFive Unleashed, so they explain no failure.
const HARMLESS: [&str; 2] = ["has no peer", "Unexpected response to cmd 13"];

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

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The guest's output, which ends early if the card's image fails.
pub struct GuestOutput {
    pub line: PipeReader,
    pub qemu: Watched,
}

impl Read for GuestOutput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.line.read(buffer)?;
        // QEMU prints its message before the guest goes on, so by now it is in the pipe.
        let mut state = self.qemu.lock();
        state.read_messages();
        Ok(if state.card_failure.is_some() { 0 } else { count })
    }
}
