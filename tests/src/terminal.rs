//! A terminal for a test to type on.

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZero;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Output};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};
use std::{io, thread};

use rustix::fs::{Mode, OFlags};
use rustix::process::{ioctl_tiocsctty, setsid};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{Winsize, tcsetwinsize};

use crate::live::restore_signals;
use crate::{Outcome, wait_for};

const ROWS: NonZero<u16> = NonZero::new(50).unwrap();
const PATIENCE: Duration = Duration::from_secs(60);

/// The keyboard's end of a new terminal, and the program's.
pub fn open_terminal() -> (File, File) {
    let open = || -> rustix::io::Result<(File, File)> {
        let keyboard = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC)?;
        pty::unlockpt(&keyboard)?;
        let name = pty::ptsname(&keyboard, Vec::new())?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        Ok((keyboard.into(), rustix::fs::open(name, flags, Mode::empty())?.into()))
    };
    open().expect("cannot open a terminal")
}

/// A command in a terminal window, where keys raise signals. If the test fails, it is killed.
pub struct Terminal {
    process: Child,
    keyboard: File,
    screen: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    /// Starts `command` with all three streams on a new terminal.
    pub fn start(command: &mut Command, columns: u16) -> Self {
        let (keyboard, terminal) = open_terminal();
        let copy = |file: &File| file.try_clone().expect("cannot copy a descriptor");
        let mut display = copy(&keyboard);
        let screen = Arc::new(Mutex::new(vt100::Parser::new(ROWS, ROWS, 0)));
        set_width(&keyboard, &screen, columns);
        command.stdin(copy(&terminal)).stdout(copy(&terminal)).stderr(terminal);
        restore_signals(command);
        let take_control = || Ok(setsid().and_then(|_| ioctl_tiocsctty(io::stdin()))?);
        // SAFETY: `take_control` makes system calls only.
        let process = unsafe { command.pre_exec(take_control) }.spawn().expect("cannot start");

        let shown = Arc::clone(&screen);
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = display.read(&mut bytes) {
                lock(&shown).process(&bytes[..count]);
            }
        });
        Self { process, keyboard, screen }
    }

    /// Types keys, all at once.
    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.keyboard.write_all(keys.as_bytes()).expect("cannot type");
        self
    }

    /// Changes the window's width.
    pub fn resize(&mut self, columns: u16) {
        set_width(&self.keyboard, &self.screen, columns);
    }

    /// The rows that have text, each without its trailing spaces.
    pub fn text(&self) -> String {
        let screen = lock(&self.screen);
        let rows = screen.screen().rows(0, u16::MAX).map(|row| row.trim_end().to_owned());
        rows.collect::<Vec<_>>().join("\n").trim_end().into()
    }

    /// Waits until the [`text`](Self::text) ends with these words.
    #[track_caller]
    pub fn expect(&mut self, end: &str) -> &mut Self {
        let started = Instant::now();
        while !self.text().ends_with(end) {
            assert!(started.elapsed() < PATIENCE, "wanted\n{end}\n--- and saw\n{}", self.text());
            thread::sleep(Duration::from_millis(5));
        }
        self
    }

    /// Waits for the command's end, and gives its status as [`Outcome`] has it.
    pub fn status(&mut self) -> i32 {
        let status = wait_for("the end", || self.process.try_wait().expect("cannot wait"));
        Outcome::from(Output { status, stdout: Vec::new(), stderr: Vec::new() }).status
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn lock(screen: &Mutex<vt100::Parser>) -> MutexGuard<'_, vt100::Parser> {
    screen.lock().expect("the screen's thread has failed")
}

fn set_width(keyboard: &File, screen: &Mutex<vt100::Parser>, columns: u16) {
    lock(screen).screen_mut().set_size(ROWS, NonZero::new(columns).expect("no columns"));
    let size = Winsize { ws_row: ROWS.get(), ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
    tcsetwinsize(keyboard, size).expect("cannot resize the terminal");
}
