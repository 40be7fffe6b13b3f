//! The line editor of the interactive shell.
//!
//! [`key`] turns bytes into keys, [`Editor`] applies them to the line, and [`screen`] shows each
//! change. Existing editor crates need `std`, or lack wide characters and completion.

pub mod complete;
mod history;
mod key;
mod screen;

use core::ops::Range;

use heapless::{Vec, VecView};

use self::complete::{Choices, Partial};
use self::history::History;
use self::key::{Key, Keys};
use self::screen::{Screen, next_boundary, previous_boundary};

const BELL: &[u8] = b"\x07";

/// What the editor needs of the system.
pub trait Terminal {
    /// The next byte typed, or `None` if no more will come.
    fn read(&mut self) -> Option<u8>;
    /// Shows text, or sends an escape sequence.
    fn write(&mut self, bytes: &[u8]);
    /// The width now, in columns.
    fn width(&self) -> usize;
    /// Offers the names that could stand for a word. The editor keeps those that fit.
    fn offer_names(&mut self, word: &Partial, choices: &mut Choices);
}

/// Reads lines, and remembers them.
#[derive(Default)]
pub struct Editor {
    history: History,
}

impl Editor {
    /// Adds a line and its newline to `text`, which has a command's earlier lines. Returns false at
    /// the end of input. The cursor must be at the start of a row.
    pub fn read_line(
        &mut self,
        terminal: &mut dyn Terminal,
        prompt: &'static str,
        text: &mut VecView<u8>,
    ) -> bool {
        let mut line =
            Line { screen: Screen::new(terminal, prompt), start: text.len(), cursor: 0, text };
        let mut keys = Keys::default();
        self.history.rewind();
        loop {
            match keys.next(|| line.screen.terminal.read()) {
                Some(Key::Enter) => break,
                Some(Key::EndOrDelete) if line.bytes().is_empty() => return false,
                Some(Key::Up) => line.recall(self.history.older(line.bytes())),
                Some(Key::Down) => line.recall(self.history.newer()),
                Some(key) => line.press(key),
                None => {
                    line.move_to(line.bytes().len());
                    line.text.truncate(line.start);
                    return false;
                }
            }
        }
        line.leave();
        self.history.add(line.bytes());
        // Editing leaves room for the newline, unless the command's earlier lines have filled `text`.
        line.text.push(b'\n').is_ok()
    }
}

/// The line that is being typed, which is `text` from `start` on.
struct Line<'a> {
    screen: Screen<'a>,
    text: &'a mut VecView<u8>,
    start: usize,
    /// Bytes of the line before the cursor.
    cursor: usize,
}

impl Line<'_> {
    fn bytes(&self) -> &[u8] {
        &self.text[self.start..]
    }

    fn press(&mut self, key: Key) {
        let (line, cursor) = (self.bytes(), self.cursor);
        match key {
            Key::Text(bytes) => self.replace(cursor..cursor, &bytes),
            Key::Left => self.move_to(previous_boundary(line, cursor)),
            Key::Right => self.move_to(next_boundary(line, cursor)),
            Key::WordLeft => self.move_to(word_start(line, cursor)),
            Key::WordRight => self.move_to(word_end(line, cursor)),
            Key::Home => self.move_to(0),
            Key::End => self.move_to(line.len()),
            Key::Backspace => self.replace(previous_boundary(line, cursor)..cursor, b""),
            Key::Delete | Key::EndOrDelete => {
                self.replace(cursor..next_boundary(line, cursor), b"")
            }
            Key::EraseWord => self.replace(word_start(line, cursor)..cursor, b""),
            Key::EraseToStart => self.replace(0..cursor, b""),
            Key::EraseToEnd => self.replace(cursor..line.len(), b""),
            Key::Tab => self.complete(),
            Key::ClearScreen => {
                self.screen.terminal.write(b"\x1b[H\x1b[2J");
                self.screen.start_again(&self.text[self.start..], cursor);
            }
            Key::Enter | Key::Up | Key::Down | Key::Other => {}
        }
    }

    fn move_to(&mut self, index: usize) {
        self.screen.move_cursor(&self.text[self.start..], self.cursor, index);
        self.cursor = index;
    }

    /// Puts `new` in the place of a range of the line, and the cursor after it.
    fn replace(&mut self, range: Range<usize>, new: &[u8]) {
        let length = self.bytes().len();
        // One place is kept for the newline.
        if self.text.len() - range.len() + new.len() >= self.text.capacity() {
            return self.screen.terminal.write(BELL);
        }
        let line = &self.text[self.start..];
        let shown = if range.start == length {
            // Typing at the end is plain echo, so that a long paste costs no more than its length.
            self.screen.print(new);
            None
        } else if range.end == length && new.is_empty() {
            self.screen.erase_end(line, self.cursor, range.start);
            None
        } else {
            Some(self.screen.erase_from(line, self.cursor, range.start))
        };

        self.text.drain(self.start + range.start..self.start + range.end);
        self.text.extend_from_slice(new).expect("the room was checked above");
        self.text[self.start + range.start..].rotate_right(new.len());
        self.cursor = range.start + new.len();
        if let Some(shown) = shown {
            self.screen.print_rest(&self.text[self.start..], shown, self.cursor);
        }
    }

    fn recall(&mut self, line: Option<&[u8]>) {
        if let Some(line) = line {
            self.replace(0..self.bytes().len(), line);
        }
    }

    /// Takes the terminal's cursor to the row below the line.
    fn leave(&mut self) {
        self.screen.move_cursor(&self.text[self.start..], self.cursor, self.bytes().len());
        self.screen.end_row();
    }

    /// Adds what all the fitting names have in common, or else lists them.
    #[inline(never)]
    fn complete(&mut self) {
        let before = &self.text[..self.start + self.cursor];
        // A Tab that indents a pasted line asks for nothing.
        if before[self.start..].trim_ascii().is_empty() {
            return;
        }
        let Some(word) = Partial::at_end_of(before).filter(|word| word.start >= self.start) else {
            return self.screen.terminal.write(BELL);
        };
        let mut choices = Choices::new(&word);
        self.screen.terminal.offer_names(&word, &mut choices);
        let mut completed = Vec::<u8, { complete::MAX_QUOTED }>::new();
        if choices.complete(&mut completed) {
            self.replace(word.start - self.start..self.cursor, &completed);
        } else if choices.is_empty() {
            self.screen.terminal.write(BELL);
        } else {
            self.leave();
            choices.list(self.screen.terminal);
            self.screen.start_again(&self.text[self.start..], self.cursor);
        }
    }
}

fn word_start(line: &[u8], cursor: usize) -> usize {
    line[..cursor].trim_ascii_end().iter().rposition(|&byte| byte == b' ').map_or(0, |at| at + 1)
}

fn word_end(line: &[u8], cursor: usize) -> usize {
    let rest = line[cursor..].trim_ascii_start();
    line.len() - rest.len() + rest.iter().take_while(|&&byte| byte != b' ').count()
}

#[cfg(test)]
mod tests;
