//! Selects the lines of one input, and prints them with the lines around them.

use apps::search::Search;
use apps::text::Text;
use libuser::{Result, eprintln};

use crate::support::reader::Reader;
use crate::support::tool::Tool;

/// What is printed of a selected line.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Output {
    Lines,
    Matches,
    Nothing,
}

/// What holds for all inputs.
pub struct Printer<'a> {
    pub search: Search<'a>,
    pub output: Output,
    /// The most lines to select in one input.
    pub limit: u64,
    /// The lines of context on each side of a selected line.
    pub before: u64,
    pub after: u64,
    /// `--` stands between lines that are not neighbours.
    pub separates_groups: bool,
    pub is_inverted: bool,
    pub shows_numbers: bool,
    /// A NUL does not make an input binary.
    pub is_all_text: bool,
    pub skips_binary: bool,
    pub has_printed: bool,
}

impl Printer<'_> {
    /// Gives the number of lines that were selected.
    pub fn scan(
        &mut self,
        tool: &mut Tool,
        reader: Reader<'_>,
        name: &[u8],
        shows_name: bool,
    ) -> Result<u64> {
        let mut lines = Lines::new(reader, self.is_all_text);
        let label = shows_name.then_some(name);
        let (mut selected, mut last_printed, mut context_left) = (0, None, 0);
        while (selected < self.limit || context_left > 0) && lines.advance(tool)? {
            if lines.is_binary && self.skips_binary {
                return Ok(0);
            }
            let is_selected = selected < self.limit
                && self.search.find(lines.current(), 0).is_some() != self.is_inverted;
            selected += u64::from(is_selected);
            if self.output == Output::Nothing || !is_selected && context_left == 0 {
                lines.keep_last(if self.output == Output::Nothing { 0 } else { self.before });
                continue;
            }
            if lines.is_binary && is_selected {
                tool.flush();
                eprintln!("grep: {}: binary file matches", Text(name));
                break;
            }
            let first = lines.number - lines.kept;
            if self.separates_groups && self.has_printed && last_printed != Some(first - 1) {
                tool.print(b"--\n");
            }
            for (number, text) in (first..).zip(lines.earlier()) {
                self.print(tool, Place { label, number, mark: b'-' }, text);
            }
            let mark = if is_selected { b':' } else { b'-' };
            self.print(tool, Place { label, number: lines.number, mark }, lines.current());
            (self.has_printed, last_printed) = (true, Some(lines.number));
            context_left = if is_selected { self.after } else { context_left - 1 };
            lines.keep_last(0);
        }
        Ok(selected)
    }

    fn print(&self, tool: &mut Tool, place: Place<'_>, line: &[u8]) {
        let mut print = |text: &[u8]| {
            if let Some(label) = place.label {
                tool.print(label);
                tool.print(&[place.mark]);
            }
            if self.shows_numbers {
                write!(tool, "{}{}", place.number, char::from(place.mark));
            }
            tool.print(text);
            tool.print(b"\n");
        };
        if self.output == Output::Lines {
            return print(line);
        }
        let mut from = 0;
        while let Some(found) = self.search.find(line, from) {
            from = found.end.max(found.start + 1);
            if !found.is_empty() {
                print(&line[found]);
            }
        }
    }
}

/// What is printed before a line.
#[derive(Clone, Copy)]
struct Place<'a> {
    label: Option<&'a [u8]>,
    number: u64,
    /// `:` for a selected line and `-` for context.
    mark: u8,
}

/// An input's lines. The reader holds some earlier lines, then the current one.
struct Lines<'a> {
    reader: Reader<'a>,
    is_all_text: bool,
    /// A NUL has been read. From then on it ends a line too, so that zeros make no endless line.
    is_binary: bool,
    /// The current line's number, from 1.
    number: u64,
    /// How many earlier lines are held.
    kept: u64,
    /// Where the current line starts and ends in what is held, without its newline.
    start: usize,
    end: usize,
}

impl<'a> Lines<'a> {
    fn new(reader: Reader<'a>, is_all_text: bool) -> Self {
        Self { reader, is_all_text, is_binary: false, number: 0, kept: 0, start: 0, end: 0 }
    }

    fn current(&self) -> &[u8] {
        &self.reader.held()[self.start..self.end]
    }

    fn earlier(&self) -> impl Iterator<Item = &[u8]> {
        self.reader.held().split(|byte| self.ends_line(*byte)).take(self.kept as usize)
    }

    fn ends_line(&self, byte: u8) -> bool {
        byte == b'\n' || byte == 0 && self.is_binary
    }

    /// Goes to the next line, if there is one. Output is flushed before a read, which may wait.
    fn advance(&mut self, tool: &mut Tool) -> Result<bool> {
        self.number += 1;
        self.end = self.start;
        loop {
            let rest = &self.reader.held()[self.end..];
            if let Some(length) = rest.iter().position(|byte| self.ends_line(*byte)) {
                self.end += length;
                return Ok(true);
            }
            self.end += rest.len();
            tool.flush();
            match self.reader.read_more()? {
                [] => return Ok(self.end > self.start),
                new => self.is_binary |= !self.is_all_text && new.contains(&0),
            }
        }
    }

    /// Is done with the current line, and holds no more than `count` lines up to it.
    fn keep_last(&mut self, count: u64) {
        self.start = self.reader.held().len().min(self.end + 1);
        self.kept += 1;
        let dropped = match count {
            0 => self.start,
            _ if self.kept > count => self.earlier().next().map_or(0, |line| line.len() + 1),
            _ => 0,
        };
        self.reader.consume(dropped);
        (self.start, self.kept) = (self.start - dropped, self.kept.min(count));
    }
}
