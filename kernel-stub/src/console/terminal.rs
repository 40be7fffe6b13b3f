//! The host's terminal: its width, and which processes Ctrl-C ends.
//!
//! An interactive shell begins a *job* before each prompt. Every process that is made from then on
//! belongs to the job, and Ctrl-C ends them all. If one shell has started another, the inner one's
//! job counts for as long as that shell lives.

use abi::env::EnvId;
use abi::syscall::Stream;
use abi::terminal::{INTERRUPTED, TerminalFlags, TerminalInfo};
use abi::{Error, Result};
use heapless::Vec;
use zerocopy::{FromBytes, IntoBytes};

use crate::kernel::Kernel;
use crate::memory::UserBuffer;
use crate::process::{Slot, State};

const MAX_NESTED_SHELLS: usize = 16;

pub struct Terminal {
    columns: [u16; 2],
    is_mid_line: bool,
    /// The innermost shell's job is the last.
    jobs: Vec<Job, MAX_NESTED_SHELLS>,
}

struct Job {
    shell: EnvId,
    /// Ids grow, so the job's processes are those with a greater id than this.
    newest_outsider: u32,
    is_interrupted: bool,
}

impl Terminal {
    pub const fn new() -> Self {
        Self { columns: [0; 2], is_mid_line: false, jobs: Vec::new() }
    }

    /// Takes the widths from the bytes of [`Setting::Terminal`](abi::boot::Setting::Terminal).
    pub(super) fn set_up(&mut self, setting: &[u8]) {
        self.columns = FromBytes::read_from_bytes(setting).unwrap_or_default();
    }

    pub(super) fn resize(&mut self, columns: u16) {
        self.columns = self.columns.map(|old| if old == 0 { 0 } else { columns });
    }

    pub(super) fn note_output(&mut self, stream: Stream, bytes: &[u8]) {
        if let Some(&last) = bytes.last()
            && self.columns[stream as usize] != 0
        {
            self.is_mid_line = last != b'\n';
        }
    }
}

impl Kernel {
    #[inline(never)]
    pub fn terminal_info(&mut self, target: UserBuffer) -> Result<usize> {
        let mut flags = TerminalFlags::empty();
        flags.set(TerminalFlags::MID_LINE, self.console.terminal.is_mid_line);
        flags.set(TerminalFlags::INTERRUPTED, self.is_own_job_interrupted());
        let info = TerminalInfo { columns: self.console.terminal.columns, flags: flags.bits() };
        self.write_bytes(self.current(), target, info.as_bytes()).map(|()| 0)
    }

    #[inline(never)]
    pub fn begin_job(&mut self) -> Result<usize> {
        let shell = self.processes.env(self.current()).id;
        let ids = Slot::clients().map(|slot| self.processes.env(slot).id);
        let living = ids.filter(|&id| self.processes.find(id).is_ok());
        let newest_outsider = living.map(|id| id.0).max().unwrap_or_default();
        let jobs = &mut self.console.terminal.jobs;
        jobs.retain(|job| job.shell != shell && self.processes.find(job.shell).is_ok());
        let job = Job { shell, newest_outsider, is_interrupted: false };
        jobs.push(job).map(|()| 0).or(Err(Error::NoMemory))
    }

    /// Whether the caller is a shell that has had Ctrl-C since it began its job.
    pub fn is_own_job_interrupted(&self) -> bool {
        let caller = self.processes.env(self.current()).id;
        self.console.terminal.jobs.iter().any(|job| job.shell == caller && job.is_interrupted)
    }

    /// Ctrl-C: ends the innermost shell's job, or the run if there is no shell.
    pub(super) fn interrupt_job(&mut self) {
        let mut jobs = self.console.terminal.jobs.iter_mut();
        let Some(job) = jobs.rfind(|job| self.processes.find(job.shell).is_ok()) else {
            return self.end_run(INTERRUPTED);
        };
        job.is_interrupted = true;
        let newest_outsider = job.newest_outsider;
        for slot in Slot::clients() {
            if self.processes[slot].state().is_alive()
                && self.processes.env(slot).id.0 > newest_outsider
            {
                self.end_process(slot, INTERRUPTED);
            }
        }
        // The shell may be waiting for a key.
        self.wake_all(State::Reading);
    }
}
