//! Buffered input that can hold on to what it has read.

use core::ops::Range;

use heapless::{Vec, VecView};
use libuser::{Error, Fd, Result, SeekFrom};

use super::data::bytes_left;

/// The most that one read asks for.
pub const READ_BYTES: usize = 128 * 1024;
const MIN_READ_BYTES: usize = 4096;

/// Room for a utility that holds whole lines. Only the part that is used takes memory.
pub type LargeBuffer = Vec<u8, { 16 * 1024 * 1024 }>;
/// Room for one that holds a few bytes from one read to the next.
pub type SmallBuffer = Vec<u8, { 2 * READ_BYTES }>;

pub struct Reader<'a> {
    input: Fd,
    buffer: &'a mut VecView<u8>,
    /// The part of the buffer that has been read and not consumed.
    held: Range<usize>,
    read_size: usize,
    has_ended: bool,
}

impl<'a> Reader<'a> {
    pub fn new(input: Fd, buffer: &'a mut VecView<u8>) -> Self {
        // Most files are small, and clearing a large buffer would cost more than reading them.
        let read_size = bytes_left(input).map_or(READ_BYTES / 4, |left| left as usize);
        let read_size = read_size.clamp(MIN_READ_BYTES, READ_BYTES);
        Self { input, buffer, held: 0..0, read_size, has_ended: false }
    }

    pub fn held(&self) -> &[u8] {
        &self.buffer[self.held.clone()]
    }

    /// Lets go of the first bytes that are held.
    pub fn consume(&mut self, count: usize) {
        self.held.start += count;
    }

    /// Reads more, and gives the new bytes, which are held too. There are none at the end.
    pub fn read_more(&mut self) -> Result<&[u8]> {
        if self.has_ended {
            return Ok(&[]);
        }
        let capacity = self.buffer.capacity();
        // Moving no more than has been consumed keeps the cost of all moves linear.
        if self.held.start >= self.held.len() || self.held.end == capacity {
            self.buffer.copy_within(self.held.clone(), 0);
            self.held = 0..self.held.len();
        }
        let room = self.held.end..capacity.min(self.held.end + self.read_size);
        if room.is_empty() || self.buffer.resize(room.end.max(self.buffer.len()), 0).is_err() {
            return Err(Error::NoMemory);
        }
        let count = self.input.read(&mut self.buffer[room.clone()])?;
        self.has_ended = count == 0;
        self.held.end += count;
        Ok(&self.buffer[room.start..self.held.end])
    }

    /// What is held, after a read if nothing was. It is empty at the end.
    pub fn fill(&mut self) -> Result<&[u8]> {
        if self.held.is_empty() { self.read_more() } else { Ok(self.held()) }
    }

    /// Passes over `count` bytes, or all that are left, and tells how many those were.
    pub fn skip(&mut self, count: u64) -> Result<u64> {
        self.unread();
        if let Some(left) = bytes_left(self.input) {
            self.input.seek(SeekFrom::Current(left.min(count) as i64))?;
            return Ok(left.min(count));
        }
        let mut skipped = 0;
        while skipped < count && !self.fill()?.is_empty() {
            let length = (count - skipped).min(self.held.len() as u64);
            self.consume(length as usize);
            skipped += length;
        }
        Ok(skipped)
    }

    /// Gives what is held back to a file, for its next reader. A pipe cannot take it back.
    pub fn unread(&mut self) {
        if self.input.seek(SeekFrom::Current(-(self.held.len() as i64))).is_ok() {
            (self.held, self.has_ended) = (0..0, false);
        }
    }
}
