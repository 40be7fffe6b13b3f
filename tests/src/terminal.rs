//! A terminal for a test to type on.

use std::fs::File;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};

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
