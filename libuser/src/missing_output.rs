//! A warning for a program that prints although it was started without standard output.
//!
//! As on MOS, a `--boot` program has no descriptors. What it prints is lost, until its second
//! `open` gives descriptor 1; from then on the text goes into that file.

use abi::descriptor::Device;
use abi::syscall::Stream;

use crate::Fd;
use crate::local::Local;
use crate::sys::stub;

/// The program has neither been given a standard output nor made one, and has had no warning.
static IS_MISSING: Local<bool> = Local::new(false);

/// To be called before `main`.
pub fn note_start() {
    if Fd::STDOUT.device().is_err() {
        *IS_MISSING.borrow() = true;
    }
}

/// To be called for the target of a `dup`, by which a program chooses its output on purpose.
pub(crate) fn note_dup(target: Fd) {
    if target == Fd::STDOUT {
        *IS_MISSING.borrow() = false;
    }
}

/// To be called before printing on descriptor 1. Only kernel-stub has a stream for the warning.
pub fn check() {
    if !*IS_MISSING.borrow() || !stub::is_present() {
        return;
    }
    let fate: &[u8] = match Fd::STDOUT.device() {
        Ok(Device::Console) => return,
        Ok(Device::File) => b"goes into the file that was opened as descriptor 1",
        Ok(Device::Pipe) => b"goes to the pipe that was opened as descriptor 1",
        Err(_) => b"is lost",
    };
    *IS_MISSING.borrow() = false;
    let advice = b". The program was started without standard output, as --boot does: \
        use 'mosfat run -- ./PROGRAM', or print with debugf or debugln!\n";
    // Formatting would make every C program larger.
    for part in [b"warning: the printed text ", fate, advice] {
        _ = stub::console_write(Stream::Error, part);
    }
}
