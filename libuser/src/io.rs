//! The printing macros, and `embedded-io`'s traits for descriptors.

use core::fmt;

use abi::{Error, Result};

use crate::fd::{Fd, Stream, console};
use crate::local::Local;
use crate::{debug, missing_output};

/// Prints on standard output, or on the console if that is closed.
///
/// If it fails, the program says so as it exits, and fails. Use `write!` to get the error.
#[macro_export]
macro_rules! print {
    ($($format:tt)*) => {
        $crate::io::print($crate::fd::Stream::Output, ::core::format_args!($($format)*))
    };
}

/// [`print!`], with a newline.
#[macro_export]
macro_rules! println {
    () => { $crate::print!("\n") };
    ($($format:tt)*) => { $crate::print!("{}\n", ::core::format_args!($($format)*)) };
}

/// Prints on standard error, or on the console if that is closed.
#[macro_export]
macro_rules! eprint {
    ($($format:tt)*) => {
        $crate::io::print($crate::fd::Stream::Error, ::core::format_args!($($format)*))
    };
}

/// [`eprint!`], with a newline.
#[macro_export]
macro_rules! eprintln {
    () => { $crate::eprint!("\n") };
    ($($format:tt)*) => { $crate::eprint!("{}\n", ::core::format_args!($($format)*)) };
}

/// The first failure of output that had no caller to be returned to.
static LOST_OUTPUT: Local<Option<Error>> = Local::new(None);

pub(crate) fn note_lost_output(error: Error) {
    LOST_OUTPUT.borrow().get_or_insert(error);
}

pub(crate) fn take_lost_output() -> Option<Error> {
    LOST_OUTPUT.borrow().take()
}

/// What the printing macros call.
pub fn print(stream: Stream, text: fmt::Arguments<'_>) {
    let fd = if stream == Stream::Output { Fd::STDOUT } else { Fd::STDERR };
    let printed = match fd.device() {
        Ok(_) => {
            if fd == Fd::STDOUT {
                missing_output::check();
            }
            fd.write_fmt(text)
        }
        Err(_) => debug::format_to(&mut |bytes| console::write(stream, bytes), text),
    };
    if let (Err(error), Stream::Output) = (printed, stream) {
        note_lost_output(error);
    }
}

macro_rules! implement_io {
    ($type:ty, $fd:expr) => {
        impl embedded_io::ErrorType for $type {
            type Error = Error;
        }

        impl embedded_io::Read for $type {
            fn read(&mut self, target: &mut [u8]) -> Result<usize> {
                Fd::read($fd(self), target)
            }
        }

        impl embedded_io::Write for $type {
            fn write(&mut self, source: &[u8]) -> Result<usize> {
                Fd::write($fd(self), source)
            }

            /// Nothing is buffered. [`Fd::fsync`] is what waits for the disk.
            fn flush(&mut self) -> Result<()> {
                Ok(())
            }
        }

        impl embedded_io::Seek for $type {
            fn seek(&mut self, to: embedded_io::SeekFrom) -> Result<u64> {
                Fd::seek($fd(self), to)
            }
        }
    };
}

implement_io!(Fd, Fd::clone);
pub(crate) use implement_io;
