//! Tab: the word before the cursor, and the names that could finish it.
//!
//! Case is ignored, as FAT ignores it. A completed word is quoted so that the shell reads it back
//! as exactly that name.

use core::iter;

use abi::limits::MAX_PATH;
use abi::protocol::FileStatus;
use heapless::{Vec, VecView};

use super::Terminal;
use super::screen::write_visibly;
use crate::columns;
use crate::listing::{Listing, Order};
use crate::shell::word::is_delimiter;
use crate::text::split_character;

/// Room for a path in which every byte needs the longest quoting, `'\''`.
pub(super) const MAX_QUOTED: usize = 8 * MAX_PATH;
/// More names than this would push everything else off the screen.
const MAX_LISTED: usize = 300;

/// What a word is expected to name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A command.
    Command,
    /// A directory, after `cd`.
    Directory,
    /// Any file.
    File,
}

/// A word that has been typed in part.
pub struct Partial {
    /// What the word is expected to name.
    pub kind: Kind,
    /// Where the word starts in the command's text.
    pub(super) start: usize,
    /// The word without its quotes.
    path: Vec<u8, MAX_PATH>,
    /// The quote that is open at its end.
    quote: Option<u8>,
}

impl Partial {
    /// The last word of a text. The lexer cannot give it, since it refuses an unfinished one.
    pub(super) fn at_end_of(text: &[u8]) -> Option<Self> {
        let mut word = Self { kind: Kind::Command, start: 0, path: Vec::new(), quote: None };
        // A redirection's file interrupts the command. This is the kind of the word after that file.
        let mut suspended = None;
        let mut is_too_long = false;
        let mut bytes = text.iter().copied().enumerate().peekable();
        while let Some((index, byte)) = bytes.next() {
            let literal = match (word.quote, byte) {
                (Some(quote), _) if byte == quote => word.quote.take().and(None),
                (None, b'\'' | b'"') => word.quote.replace(byte),
                (None, b'\\') => bytes.next().map(|(_, escaped)| escaped),
                (Some(b'"'), b'\\') => Some(
                    bytes.next_if(|(_, next)| b"$`\"\\".contains(next)).map_or(byte, |it| it.1),
                ),
                (None, _) if is_delimiter(&byte) => {
                    if index > word.start {
                        word.kind = suspended.take().unwrap_or(word.next_kind());
                    }
                    match byte {
                        b'<' | b'>' => {
                            suspended = suspended.or(Some(word.kind));
                            word.kind = Kind::File;
                        }
                        b'|' | b'&' | b';' | b'\n' if suspended.is_none() => {
                            word.kind = Kind::Command
                        }
                        _ => {}
                    }
                    (word.start, is_too_long) = (index + 1, false);
                    word.path.clear();
                    None
                }
                _ => Some(byte),
            };
            is_too_long |= literal.is_some_and(|byte| word.path.push(byte).is_err());
        }
        (!is_too_long).then_some(word)
    }

    fn next_kind(&self) -> Kind {
        match (self.kind, &self.path[..]) {
            (Kind::Command, b"!") => Kind::Command,
            (Kind::Command, b"cd") => Kind::Directory,
            _ => Kind::File,
        }
    }

    /// The path up to its last slash, which is empty if it has none.
    pub fn directory(&self) -> &[u8] {
        &self.path[..self.path.iter().rposition(|&byte| byte == b'/').map_or(0, |at| at + 1)]
    }

    /// Whether a name in that directory could be meant. A hidden one needs its dot typed.
    pub fn fits(&self, name: &[u8]) -> bool {
        let typed = self.name();
        common_length(typed, name) == typed.len() && !(typed.is_empty() && name.starts_with(b"."))
    }

    fn name(&self) -> &[u8] {
        &self.path[self.directory().len()..]
    }

    fn write_quoted(&self, bytes: &[u8], out: &mut VecView<u8>) {
        for &byte in bytes {
            match (self.quote, byte) {
                (Some(b'\''), b'\'') => out.extend(*b"'\\'"),
                (Some(b'"'), b'$' | b'`' | b'"' | b'\\') => out.extend([b'\\']),
                (None, _) if is_delimiter(&byte) || b"'\"\\$`*?[]#!{}~=".contains(&byte) => {
                    out.extend([b'\\']);
                }
                _ => {}
            }
            out.extend([byte]);
        }
    }
}

/// The names that fit a word. That of a directory ends in a slash.
pub struct Choices<'a> {
    word: &'a Partial,
    names: Listing,
}

impl<'a> Choices<'a> {
    #[inline(always)]
    pub(super) fn new(word: &'a Partial) -> Self {
        Self { word, names: Listing::new() }
    }

    /// Keeps a name, if it fits the word.
    pub fn offer(&mut self, name: &[u8], is_directory: bool) {
        let mut marked = Vec::<u8, MAX_PATH>::new();
        let mark: &[u8] = if is_directory { b"/" } else { b"" };
        if self.word.fits(name)
            && [name, mark].iter().all(|it| marked.extend_from_slice(it).is_ok())
        {
            // The table holds the largest directory.
            _ = self.names.push(&marked, FileStatus::default());
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.names.end() == 0
    }

    /// Writes the word as far as the names agree. Returns false if that is no further than it is.
    pub(super) fn complete(&self, out: &mut VecView<u8>) -> bool {
        let (word, mut names) = (self.word, self.names.iter(0).map(|(name, _)| name));
        let Some(first) = names.next() else { return false };
        let is_only = names.clone().all(|name| name == first);
        let common = &first[..names.fold(first.len(), |n, name| common_length(&first[..n], name))];
        out.extend(word.quote);
        word.write_quoted(word.directory(), out);
        word.write_quoted(common, out);
        if is_only && !first.ends_with(b"/") {
            out.extend(word.quote.into_iter().chain([b' ']));
        }
        is_only || common_length(common, word.name()) < common.len()
    }

    /// Prints the names in columns.
    pub(super) fn list(&mut self, terminal: &mut dyn Terminal) {
        self.names.sort(0, Order::Name, false);
        let mut shown = Vec::<[&[u8]; 2], MAX_LISTED>::new();
        // A command can be both a utility and a file.
        let is_whole = self.names.iter(0).all(|(name, _)| {
            shown.last().is_some_and(|[last, _]| *last == name) || shown.push([name, b""]).is_ok()
        });
        columns::print(&shown, terminal.width(), &mut |bytes| match bytes {
            b"\n" => terminal.write(bytes),
            name => write_visibly(terminal, name),
        });
        if !is_whole {
            terminal.write(b"... and more\n");
        }
    }
}

/// The bytes of `a` that hold the characters with which both names start, in any case.
fn common_length(a: &[u8], b: &[u8]) -> usize {
    let pairs = characters(a).zip(characters(b));
    pairs.take_while(|((a, _), (b, _))| is_same_letter(*a, *b)).map(|((_, bytes), _)| bytes).sum()
}

/// Each character, and how many bytes it takes.
fn characters(mut text: &[u8]) -> impl Iterator<Item = (char, usize)> {
    iter::from_fn(move || {
        let (character, rest) = split_character(text)?;
        let bytes = text.len() - rest.len();
        text = rest;
        Some((character, bytes))
    })
}

/// As on FAT, the dotless `ı` is no ASCII `I`.
fn is_same_letter(a: char, b: char) -> bool {
    a == b || a.is_ascii() == b.is_ascii() && a.to_uppercase().eq(b.to_uppercase())
}
