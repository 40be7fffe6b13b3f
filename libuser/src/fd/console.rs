//! The console.
//!
//! Input from a file or a pipe on the host passes unchanged. Input from a terminal is edited a line
//! at a time. On MOS's kernel it comes as its own library gives it: a key at a time, echoed.

use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicU8, AtomicUsize};

use abi::descriptor::Device;
use abi::memory::PAGE_SIZE;
use abi::syscall::{RunFlags, Stream};
use abi::{Error, Result};

use super::page::DescriptorPage;
use super::slot::Fd;
use crate::sys::{self, stub};

const END_OF_INPUT: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const ERASE_LINE: u8 = 0x15;
const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;
/// Bytes of a line that can be edited. A longer one is handed over in pieces.
const MAX_LINE: usize = 3072;

/// Whether a person types the input.
pub(super) fn is_terminal() -> bool {
    !stub::is_present() || stub::info().flags & RunFlags::TERMINAL.bits() != 0
}

impl Fd {
    /// If what is written here appears on the host's terminal, that terminal's width in columns.
    ///
    /// [`is_terminal`](Self::is_terminal) asks about the input instead. The two differ in
    /// `mosfat run -- ls | less`. MOS's kernel tells no width.
    pub fn terminal_width(self) -> Option<usize> {
        let open = self.lookup().ok().filter(|open| open.device == Device::Console)?;
        stub::terminal().width(open.page.stream())
    }

    /// Waits for one byte from kernel-stub's console, and neither echoes nor edits it: this is for
    /// a line editor. What `read` has left of a line comes first. `None` is the end of input.
    pub fn read_key(self) -> Result<Option<u8>> {
        let (open, mut key) = (self.lookup()?, [0]);
        if open.device != Device::Console || !stub::is_present() {
            return Err(Error::Invalid);
        }
        let has_key = Line::of(open.page).take(&mut key) == 1 || stub::console_read(&mut key)? == 1;
        Ok(has_key.then_some(key[0]))
    }
}

pub(crate) fn write(stream: Stream, text: &[u8]) -> Result<()> {
    if stub::is_present() { stub::console_write(stream, text) } else { sys::print_console(text) }
}

pub(super) fn read(page: DescriptorPage, target: &mut [u8]) -> Result<usize> {
    let Some(first) = target.first_mut() else { return Ok(0) };
    if !stub::is_present() {
        *first = read_key_on_mos()?;
        return Ok(usize::from(*first != END_OF_INPUT));
    }
    if !is_terminal() {
        return stub::console_read(target);
    }
    let line = Line::of(page);
    if line.unread().is_empty() {
        line.edit()?;
    }
    Ok(line.take(target))
}

fn read_key_on_mos() -> Result<u8> {
    loop {
        match sys::get_char()? {
            0 => sys::yield_now(),
            key => {
                return sys::print_console(&[if key == b'\r' { b'\n' } else { key }]).and(Ok(key));
            }
        }
    }
}

/// The line being read. It lives in the descriptor's page, so what one process leaves of it the
/// next one gets.
#[repr(C)]
struct Line {
    start: AtomicUsize,
    end: AtomicUsize,
    bytes: [AtomicU8; MAX_LINE],
}

impl Line {
    fn of(page: DescriptorPage) -> &'static Self {
        // SAFETY: the end of the mapped page, which a `Descriptor` does not reach; all atomics.
        unsafe { &*((page.address() + PAGE_SIZE - size_of::<Self>()) as *const Self) }
    }

    fn unread(&self) -> &[AtomicU8] {
        self.bytes.get(self.start.load(Relaxed)..self.end.load(Relaxed)).unwrap_or_default()
    }

    fn take(&self, target: &mut [u8]) -> usize {
        let pairs = target.iter_mut().zip(self.unread());
        let count = pairs.map(|(to, from)| *to = from.load(Relaxed)).count();
        self.start.fetch_add(count, Relaxed);
        count
    }

    /// Reads keys until Enter or Ctrl-D, or until the buffer is full.
    fn edit(&self) -> Result<()> {
        let mut length = 0;
        while length < MAX_LINE {
            match next_key()? {
                END_OF_INPUT => break,
                b'\r' | b'\n' => {
                    length = self.push(length, b'\n')?;
                    break;
                }
                BACKSPACE | DELETE => length = self.erase_character(length)?,
                ERASE_LINE => {
                    while length > 0 {
                        length = self.erase_character(length)?;
                    }
                }
                ESCAPE => skip_escape_sequence()?,
                key @ (b'\t' | b' '..) => length = self.push(length, key)?,
                _ => {}
            }
        }
        self.start.store(0, Relaxed);
        self.end.store(length, Relaxed);
        Ok(())
    }

    fn push(&self, length: usize, key: u8) -> Result<usize> {
        self.bytes[length].store(key, Relaxed);
        write(Stream::Error, &[key]).and(Ok(length + 1))
    }

    fn erase_character(&self, length: usize) -> Result<usize> {
        let starts_character = |byte: &AtomicU8| byte.load(Relaxed) & 0xc0 != 0x80;
        let Some(start) = self.bytes[..length].iter().rposition(starts_character) else {
            return Ok(0);
        };
        // From U+3000 on, where Chinese and Japanese are, most characters take two columns.
        let columns = if self.bytes[start].load(Relaxed) >= 0xe3 { 2 } else { 1 };
        (0..columns).try_for_each(|_| write(Stream::Error, b"\x08 \x08")).and(Ok(start))
    }
}

fn next_key() -> Result<u8> {
    let mut key = [END_OF_INPUT];
    stub::console_read(&mut key).and(Ok(key[0]))
}

/// Drops the rest of what an arrow or a function key sends.
fn skip_escape_sequence() -> Result<()> {
    if matches!(next_key()?, b'[' | b'O') {
        while (b' '..=b'?').contains(&next_key()?) {}
    }
    Ok(())
}
