//! Signals. Those that would end us are held back until the disk and the terminal are in order.

use std::sync::mpsc::Sender;
use std::{io, mem, ptr, thread};

use signal_hook::consts::{SIGALRM, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGWINCH};
use signal_hook::iterator::Signals;

use crate::machine::Ending;

const FATAL: [i32; 7] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGALRM, SIGUSR1, SIGUSR2];

/// The fatal signals that have arrived since this was made.
pub struct HeldSignals(Signals);

impl HeldSignals {
    pub fn hold() -> io::Result<Self> {
        Signals::new(FATAL.into_iter().filter(|&signal| !is_ignored(signal))).map(Self)
    }

    /// Has the first of them end a session's wait.
    pub fn forward_to(mut self, session: Sender<Ending>) {
        thread::spawn(move || self.0.forever().try_for_each(|n| session.send(Ending::Signal(n))));
    }
}

/// Calls `resize` with each new width of the terminal.
pub fn follow_width(resize: impl Fn(u16) + Send + 'static) -> io::Result<()> {
    let mut signals = Signals::new([SIGWINCH])?;
    thread::spawn(move || {
        let widths = signals.forever().map(|_| super::console::columns());
        widths.filter_map(|widths| widths.into_iter().find(|&width| width != 0)).for_each(resize);
    });
    Ok(())
}

/// A signal that our parent ignores for us, as nohup does, must stay ignored.
fn is_ignored(signal: i32) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
