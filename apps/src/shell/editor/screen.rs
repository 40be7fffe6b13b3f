//! Shows the prompt and the line, which the terminal wraps into rows.
//!
//! A Chinese character takes two columns, and goes to the next row whole. An accent takes none, and
//! stays with the character before it. When a row is just full, the terminal leaves its cursor
//! there until more is written.

use core::fmt::Write;
use core::iter;

use heapless::String;
use unicode_width::UnicodeWidthChar;

use super::Terminal;
use crate::text::split_character;

/// Counted from the prompt's start. After a full row, `column` is the terminal's width.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Position {
    row: usize,
    column: usize,
}

impl Position {
    /// Where something of `size` columns goes, if it is written here.
    fn fitting(self, size: usize, width: usize) -> Self {
        if self.column + size > width { Self { row: self.row + 1, column: 0 } } else { self }
    }

    fn after(self, text: &[u8], width: usize) -> Self {
        glyphs(text).fold(self, |position, (_, size)| {
            let Self { row, column } = position.fitting(size, width);
            Self { row, column: column + size }
        })
    }
}

pub struct Screen<'a> {
    pub terminal: &'a mut dyn Terminal,
    prompt: &'static str,
    width: usize,
    cursor: Position,
}

impl<'a> Screen<'a> {
    pub fn new(terminal: &'a mut dyn Terminal, prompt: &'static str) -> Self {
        let mut screen = Self { terminal, prompt, width: 0, cursor: Position::default() };
        screen.start_again(b"", 0);
        screen
    }

    /// Shows the prompt and the line, from the start of the row where the terminal's cursor is.
    pub fn start_again(&mut self, line: &[u8], cursor: usize) {
        (self.width, self.cursor) = (self.terminal.width(), Position::default());
        self.print(self.prompt.as_bytes());
        self.print_rest(line, 0, cursor);
    }

    /// Adds text at the line's end, where the cursor must be.
    pub fn print(&mut self, text: &[u8]) {
        write_visibly(self.terminal, text);
        self.cursor = self.cursor.after(text, self.width);
    }

    /// Shows what follows the line's first `shown` bytes, and puts the cursor at an index.
    pub fn print_rest(&mut self, line: &[u8], shown: usize, cursor: usize) {
        self.print(&line[shown..]);
        self.move_cursor(line, line.len(), cursor);
    }

    /// Moves the cursor from one index of the line to another.
    pub fn move_cursor(&mut self, line: &[u8], from: usize, to: usize) {
        if from != to {
            self.follow_width(line, from);
            let size = glyphs(&line[to..]).next().map_or(1, |(_, size)| size.max(1));
            self.go_to(self.end_of(&line[..to]).fitting(size, self.width));
        }
    }

    /// Erases the line from an index on, and gives the number of its bytes that are still shown.
    pub fn erase_from(&mut self, line: &[u8], cursor: usize, index: usize) -> usize {
        self.follow_width(line, cursor);
        // An accent can be added or removed only by writing its character again.
        let shown = previous_boundary(line, index);
        self.go_to(self.end_of(&line[..shown]).fitting(1, self.width));
        self.terminal.write(b"\x1b[J");
        shown
    }

    /// Erases the line's end. Within one row, that needs no escape sequence.
    pub fn erase_end(&mut self, line: &[u8], cursor: usize, index: usize) {
        self.follow_width(line, cursor);
        let end = self.end_of(&line[..index]);
        let is_in_row = end.row == self.cursor.row && self.cursor.column < self.width;
        if cursor == line.len() && is_in_row && end.column < self.cursor.column {
            (end.column..self.cursor.column).for_each(|_| self.terminal.write(b"\x08 \x08"));
            self.cursor = end;
        } else {
            let shown = self.erase_from(line, cursor, index);
            self.print(&line[shown..index]);
        }
    }

    /// Goes from the line's end to a new row, and leaves no blank one.
    pub fn end_row(&mut self) {
        self.terminal.write(if self.cursor.column == 0 { b"\x1b[A\n" } else { b"\n" });
    }

    fn end_of(&self, text: &[u8]) -> Position {
        Position::default().after(self.prompt.as_bytes(), self.width).after(text, self.width)
    }

    /// A terminal wraps its lines anew when its window is resized.
    fn follow_width(&mut self, line: &[u8], cursor: usize) {
        let width = self.terminal.width();
        if width != self.width {
            self.width = width;
            self.cursor = self.end_of(&line[..cursor]);
            if cursor < line.len() {
                self.cursor = self.cursor.fitting(1, width);
            }
        }
    }

    fn go_to(&mut self, target: Position) {
        if self.cursor.column >= self.width {
            // Terminals differ in how they move from a full row, but all wrap when written to.
            self.terminal.write(b" \r");
            self.cursor = self.cursor.fitting(1, self.width);
        }
        self.step(self.cursor.row, target.row, ['A', 'B']);
        self.step(self.cursor.column, target.column, ['D', 'C']);
        self.cursor = target;
    }

    fn step(&mut self, from: usize, to: usize, [back, forward]: [char; 2]) {
        let mut sequence = String::<24>::new();
        let direction = if to < from { back } else { forward };
        if from != to && write!(sequence, "\x1b[{}{direction}", from.abs_diff(to)).is_ok() {
            self.terminal.write(sequence.as_bytes());
        }
    }
}

/// Each character as it is shown, and its columns. A control character or a byte that is not UTF-8
/// is shown as U+FFFD.
fn glyphs(mut text: &[u8]) -> impl Iterator<Item = (char, usize)> {
    iter::from_fn(move || {
        let character;
        (character, text) = split_character(text)?;
        Some(character.width().map_or((char::REPLACEMENT_CHARACTER, 1), |size| (character, size)))
    })
}

pub fn write_visibly(terminal: &mut dyn Terminal, text: &[u8]) {
    glyphs(text).for_each(|(glyph, _)| terminal.write(glyph.encode_utf8(&mut [0; 4]).as_bytes()));
}

/// The index after the character at `index` and its accents.
pub fn next_boundary(line: &[u8], index: usize) -> usize {
    let mut rest = split_character(&line[index..]).map_or(&[][..], |(_, rest)| rest);
    while let Some((character, after)) = split_character(rest)
        && character.width() == Some(0)
    {
        rest = after;
    }
    line.len() - rest.len()
}

/// The index of the last character before `index` that is no accent.
pub fn previous_boundary(line: &[u8], index: usize) -> usize {
    let boundaries = iter::successors(Some(0), |&at| Some(next_boundary(line, at)));
    boundaries.take_while(|&at| at < index).last().unwrap_or(0)
}
