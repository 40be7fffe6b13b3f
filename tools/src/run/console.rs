//! Our standard streams as the guest's console: no buffer, and no translation.

use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::io::Errno;
use rustix::process::getpgrp;
use rustix::termios::{self, InputModes, LocalModes, OptionalActions, SpecialCodeIndex, Termios};

/// The width of a terminal that does not know its own.
const DEFAULT_COLUMNS: u16 = 80;

/// A standard stream that waits, even if whoever shares it has made it non-blocking.
pub struct Unbuffered<F>(pub F);

impl<F: AsFd> Unbuffered<F> {
    fn transfer(
        &self,
        ready: PollFlags,
        mut attempt: impl FnMut(&F) -> rustix::io::Result<usize>,
    ) -> io::Result<usize> {
        loop {
            match attempt(&self.0) {
                Err(Errno::AGAIN | Errno::INTR) => {
                    _ = poll(&mut [PollFd::new(&self.0, ready)], None)
                }
                result => return Ok(result?),
            }
        }
    }
}

impl<F: AsFd> Read for Unbuffered<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.transfer(PollFlags::IN, |stream| rustix::io::read(stream, &mut *buffer))
    }
}

impl<F: AsFd> Write for Unbuffered<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.transfer(PollFlags::OUT, |stream| rustix::io::write(stream, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The widths of standard output and of standard error; 0 for one that is no terminal.
pub fn columns() -> [u16; 2] {
    [io::stdout().as_fd(), io::stderr().as_fd()].map(|stream| match termios::tcgetwinsize(stream) {
        Ok(size) if size.ws_col == 0 => DEFAULT_COLUMNS,
        Ok(size) => size.ws_col,
        Err(_) => 0,
    })
}

/// Standard input, and the terminal if that is where it comes from. If the guest is to get Ctrl-C,
/// that key raises no signal.
pub fn open_input(passes_ctrl_c: bool) -> io::Result<(Box<dyn Read + Send>, Option<RawTerminal>)> {
    let stdin = io::stdin();
    // A background job that touches its terminal is stopped, as under timeout(1) or with `&`.
    if termios::tcgetpgrp(&stdin).is_ok_and(|foreground| foreground != getpgrp()) {
        return Ok((Box::new(io::empty()), None));
    }
    let terminal = stdin.is_terminal().then(|| RawTerminal::enter(passes_ctrl_c)).transpose()?;
    Ok((Box::new(Unbuffered(stdin)), terminal))
}

/// While this lives, keys go to the guest as they are typed, and the guest echoes them.
pub struct RawTerminal {
    before: Termios,
}

impl RawTerminal {
    fn enter(passes_ctrl_c: bool) -> io::Result<Self> {
        let before = termios::tcgetattr(io::stdin())?;
        let mut raw = before.clone();
        raw.local_modes -= LocalModes::ICANON | LocalModes::ECHO | LocalModes::IEXTEN;
        raw.input_modes |= InputModes::ICRNL;
        raw.special_codes[SpecialCodeIndex::VMIN] = 1;
        raw.special_codes[SpecialCodeIndex::VTIME] = 0;
        // Ctrl-\ always ends the run, but Ctrl-Z would leave the user's shell a raw terminal.
        raw.special_codes[SpecialCodeIndex::VSUSP] = libc::_POSIX_VDISABLE;
        if passes_ctrl_c {
            raw.special_codes[SpecialCodeIndex::VINTR] = libc::_POSIX_VDISABLE;
        }
        termios::tcsetattr(io::stdin(), OptionalActions::Now, &raw)?;
        Ok(Self { before })
    }
}

impl Drop for RawTerminal {
    fn drop(&mut self) {
        // This fails only if the terminal has hung up.
        let _ = termios::tcsetattr(io::stdin(), OptionalActions::Now, &self.before);
    }
}
