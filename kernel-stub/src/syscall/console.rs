//! Console input and output.
//!
//! A call that has to wait is made again afterwards. So is a long write, once for each chunk,
//! which lets interrupts and other processes in between.

use abi::Result;
use abi::syscall::Stream;

use crate::console::CHUNK;
use crate::kernel::Kernel;
use crate::memory::UserBuffer;
use crate::process::{Slot, State};

/// What `GetChar` gives at the end of input: Ctrl-D.
const END_OF_TRANSMISSION: u8 = 4;
/// How MOS's `user_panic` begins. Its programs have no other way to say that they failed.
const MOS_PANIC: &[u8] = b"panic at ";

impl Kernel {
    /// Where MOS's two printing calls go: the server's messages stay out of a program's output.
    fn own_stream(&self) -> Stream {
        if self.current() == Slot::SERVER { Stream::Error } else { Stream::Output }
    }

    fn wait_and_restart(&mut self, state: State) -> Result<usize> {
        self.processes.set_state(self.current(), state);
        self.restart()
    }

    pub(super) fn put_char(&mut self, byte: u8) -> Result<usize> {
        if !self.console.has_room() {
            return self.wait_and_restart(State::Writing);
        }
        self.console.write(self.own_stream(), &[byte]);
        Ok(0)
    }

    #[inline(never)]
    pub(super) fn print_console(&mut self, text: UserBuffer) -> Result<usize> {
        let caller = self.current();
        if self.read_bytes(caller, text, &mut [0; MOS_PANIC.len()]) == Ok(MOS_PANIC) {
            self.processes[caller].status = 1;
        }
        self.console_write(self.own_stream(), text)
    }

    #[inline(never)]
    pub(super) fn console_write(&mut self, stream: Stream, text: UserBuffer) -> Result<usize> {
        if !self.console.has_room() {
            return self.wait_and_restart(State::Writing);
        }
        let caller = self.current();
        let written = core::mem::take(&mut self.processes[caller].written);
        let mut buffer = [0; CHUNK];
        let chunk = self.read_bytes(caller, text.skip(written), &mut buffer)?;
        self.console.write(stream, chunk);
        if written + chunk.len() >= text.len() {
            return Ok(0);
        }
        self.processes[caller].written = written + chunk.len();
        self.restart()
    }

    pub(super) fn get_char(&mut self) -> Result<usize> {
        if self.console.unread().is_none() {
            return self.wait_and_restart(State::Reading);
        }
        Ok(self.console.take_byte().unwrap_or(END_OF_TRANSMISSION).into())
    }

    #[inline(never)]
    pub(super) fn console_read(&mut self, target: UserBuffer) -> Result<usize> {
        if self.is_own_job_interrupted() {
            return Ok(0);
        }
        let mut buffer = [0; CHUNK];
        let input = match self.console.peek(&mut buffer[..target.len().min(CHUNK)]) {
            Some(input) => input,
            None if target.len() == 0 => return Ok(0),
            None => return self.wait_and_restart(State::Reading),
        };
        // The input stays unread unless it has reached the caller.
        self.write_bytes(self.current(), target, input)?;
        for _ in input {
            self.console.take_byte();
        }
        Ok(input.len())
    }
}
