//! `hexdump`: shows bytes in hexadecimal, sixteen to a row. Its files are one run of bytes.

use apps::options::Flag;
use apps::size;
use heapless::Vec;
use libuser::{Fd, Result};

use crate::support::data::Input;
use crate::support::reader::{Reader, SmallBuffer};
use crate::support::tool::{Tool, operands_or};

const FLAGS: &[Flag] = &[
    Flag::plain(b'C', "canonical"),
    Flag::valued(b'n', "length"),
    Flag::valued(b's', "skip"),
    Flag::plain(b'v', "no-squeezing"),
];
const ROW_BYTES: usize = 16;

type Row = Vec<u8, ROW_BYTES>;

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-Cv] [-s OFFSET] [-n LENGTH] [FILE]...", FLAGS);
    let start = line.value(b's').map_or(0, |text| tool.number(text, size::offset, "offset"));
    let length = line.value(b'n').map_or(u64::MAX, |it| tool.number(it, size::offset, "length"));
    let mut dump = Dump {
        tool,
        is_canonical: line.has(b'C'),
        shows_repeats: line.has(b'v'),
        start,
        end: start.saturating_add(length),
        offset: 0,
        row: Row::new(),
        previous_row: Row::new(),
        is_repeating: false,
    };
    for path in operands_or(&line, b"-") {
        let outcome = Input::open(path).and_then(|input| dump.add_file(input.fd()));
        dump.tool.check(outcome, "", path);
    }
    dump.finish();
}

struct Dump<'a> {
    tool: &'a mut Tool,
    /// `-C`: single bytes and their text, in place of 16-bit words.
    is_canonical: bool,
    shows_repeats: bool,
    /// The offsets of the first byte to show, and of the first after them.
    start: u64,
    end: u64,
    /// The bytes that have been skipped or read.
    offset: u64,
    row: Row,
    previous_row: Row,
    /// A `*` has been printed for the rows that repeat the previous one.
    is_repeating: bool,
}

impl Dump<'_> {
    fn add_file(&mut self, input: Fd) -> Result<()> {
        let mut buffer = SmallBuffer::new();
        let mut reader = Reader::new(input, &mut buffer);
        self.offset += reader.skip(self.start.saturating_sub(self.offset))?;
        while self.offset < self.end && !reader.fill()?.is_empty() {
            let room = (ROW_BYTES - self.row.len()).min(reader.held().len());
            let count = (self.end - self.offset).min(room as u64) as usize;
            self.row.extend(reader.held()[..count].iter().copied());
            reader.consume(count);
            self.offset += count as u64;
            if self.row.is_full() {
                self.end_row();
            }
        }
        Ok(())
    }

    fn finish(&mut self) {
        if !self.row.is_empty() {
            self.end_row();
        }
        if self.offset > 0 {
            self.print_offset(self.offset);
            self.tool.print(b"\n");
        }
    }

    fn end_row(&mut self) {
        let row = core::mem::take(&mut self.row);
        let is_repeat = row == self.previous_row && !self.shows_repeats;
        if !is_repeat {
            self.print_offset(self.offset - row.len() as u64);
            if self.is_canonical { self.print_bytes(&row) } else { self.print_words(&row) }
        } else if !self.is_repeating {
            self.tool.print(b"*\n");
        }
        (self.previous_row, self.is_repeating) = (row, is_repeat);
    }

    fn print_offset(&mut self, offset: u64) {
        let width = if self.is_canonical { 8 } else { 7 };
        write!(self.tool, "{offset:0width$x}");
    }

    fn print_bytes(&mut self, row: &[u8]) {
        let mut columns = [b' '; 3 * ROW_BYTES + 4];
        for (index, byte) in row.iter().enumerate() {
            // The two halves of the row stand one space further apart.
            columns[2 + 3 * index + index / 8..][..2].copy_from_slice(&hex(*byte));
        }
        let shown = |byte: &u8| if (b' '..=b'~').contains(byte) { *byte } else { b'.' };
        let text: Row = row.iter().map(shown).collect();
        [&columns[..], b"|", &text, b"|\n"].into_iter().for_each(|part| self.tool.print(part));
    }

    fn print_words(&mut self, row: &[u8]) {
        let mut columns = [b' '; 5 * ROW_BYTES / 2];
        for (column, word) in columns.chunks_mut(5).zip(row.chunks(2)) {
            let (low, high) = (word[0], word.get(1).copied().unwrap_or(0));
            column[1..].copy_from_slice([hex(high), hex(low)].as_flattened());
        }
        self.tool.print(&columns);
        self.tool.print(b"\n");
    }
}

fn hex(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 0xf].map(|digit| b"0123456789abcdef"[usize::from(digit)])
}
