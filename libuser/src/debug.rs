//! Formatted text, gathered so that a message goes out in one piece and not word by word.

use core::fmt;

use abi::Result;
use abi::syscall::Stream;

use crate::sys::{self, stub};

/// Prints on the kernel's console, with no descriptor: MOS's `debugf`.
#[macro_export]
macro_rules! debug {
    ($($format:tt)*) => { $crate::debug::print(::core::format_args!($($format)*)) };
}

/// [`debug!`], with a newline.
#[macro_export]
macro_rules! debugln {
    () => { $crate::debug!("\n") };
    ($($format:tt)*) => { $crate::debug!("{}\n", ::core::format_args!($($format)*)) };
}

/// What [`debug!`] calls.
pub fn print(text: fmt::Arguments<'_>) {
    let _ = format_to(&mut sys::print_console, text);
}

/// Prints to the host's standard error, where the kernel has one.
pub(crate) fn report(text: fmt::Arguments<'_>) {
    if stub::is_present() {
        let _ = format_to(&mut |bytes| stub::console_write(Stream::Error, bytes), text);
    } else {
        print(text);
    }
}

/// Takes all of the bytes, or fails.
type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// Formats `text`, and hands it to `sink` in few pieces.
pub(crate) fn format_to(sink: Sink<'_>, text: fmt::Arguments<'_>) -> Result<()> {
    let mut gatherer = Gatherer { sink, pending: heapless::Vec::new(), outcome: Ok(()) };
    let _ = fmt::write(&mut gatherer, text);
    gatherer.outcome?;
    (gatherer.sink)(&gatherer.pending)
}

struct Gatherer<'a> {
    sink: Sink<'a>,
    pending: heapless::Vec<u8, 512>,
    outcome: Result<()>,
}

impl fmt::Write for Gatherer<'_> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for piece in text.as_bytes().chunks(self.pending.capacity()) {
            while self.pending.extend_from_slice(piece).is_err() {
                self.outcome = self.outcome.and((self.sink)(&self.pending));
                self.pending.clear();
            }
        }
        self.outcome.map_err(|_| fmt::Error)
    }
}

/// Shows bytes as text, with U+FFFD for what is not UTF-8.
pub fn lossy(bytes: &[u8]) -> impl fmt::Display {
    fmt::from_fn(move |out| match str::from_utf8(bytes) {
        Ok(text) => out.pad(text),
        Err(_) => bytes.utf8_chunks().try_for_each(|chunk| {
            out.write_str(chunk.valid())?;
            out.write_str(if chunk.invalid().is_empty() { "" } else { "\u{fffd}" })
        }),
    })
}
