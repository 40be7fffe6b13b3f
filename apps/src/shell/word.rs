//! A word: where it ends, what its quotes mean, and the arguments that it expands to.
//!
//! An argument comes out as a [pattern](crate::pattern), with a backslash before each special
//! character that was quoted, so that file names can be matched against it afterwards.

use core::fmt::Write;

use heapless::{String, VecView};

use super::SyntaxError;
use crate::text::split_while;

/// A word as it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Word<'a>(pub &'a [u8]);

/// What `$` can refer to.
#[derive(Clone)]
pub struct Parameters<'a, Arguments> {
    /// `$?`
    pub status: u8,
    /// `$0`
    pub name: &'a [u8],
    /// `$1` and on.
    pub arguments: Arguments,
}

/// An expansion outgrew its buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TooLong;

impl<'a> Word<'a> {
    /// Splits off the word at the start of a text.
    pub fn split(text: &'a [u8]) -> Result<(Self, &'a [u8]), SyntaxError<'a>> {
        let mut pieces = Pieces { rest: text, in_double_quotes: false };
        while pieces.next()?.is_some() {}
        Ok((Self(&text[..text.len() - pieces.rest.len()]), pieces.rest))
    }

    /// Adds the word's patterns to `patterns`, each ended by a NUL.
    pub fn expand<'p>(
        self,
        parameters: &Parameters<'p, impl Iterator<Item = &'p [u8]> + Clone>,
        patterns: &mut VecView<u8>,
    ) -> Result<(), TooLong> {
        let mut pieces = Pieces { rest: self.0, in_double_quotes: false };
        let mut fields = Fields { patterns, started: false };
        while let Ok(Some(piece)) = pieces.next() {
            match piece {
                Piece::Plain(text) => fields.add_unquoted(text)?,
                Piece::Quoted(text) => fields.add_quoted(text)?,
                Piece::Nothing => {}
                Piece::Parameter(name) => {
                    fields.add_parameter(name, pieces.in_double_quotes, parameters)?;
                }
            }
        }
        fields.end()
    }
}

/// Whether a byte ends a word, unless quoted.
pub(super) fn is_delimiter(byte: &u8) -> bool {
    b" \t\r\n|&;<>()".contains(byte)
}

/// Whether a byte may be part of a variable's name.
pub(super) fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_'
}

enum Piece<'a> {
    Plain(&'a [u8]),
    Quoted(&'a [u8]),
    Parameter(u8),
    /// A double quote, or a backslash with its newline.
    Nothing,
}

struct Pieces<'a> {
    rest: &'a [u8],
    in_double_quotes: bool,
}

impl<'a> Pieces<'a> {
    fn next(&mut self) -> Result<Option<Piece<'a>>, SyntaxError<'a>> {
        let (text, quoted) = (self.rest, self.in_double_quotes);
        let (piece, length) = match text {
            [] if quoted => return Err(SyntaxError::Incomplete("a closing \"")),
            [] => return Ok(None),
            [byte, ..] if !quoted && is_delimiter(byte) => return Ok(None),
            [b'"', b'"', ..] if !quoted => (Piece::Quoted(b""), 2),
            [b'"', ..] => {
                self.in_double_quotes = !quoted;
                (Piece::Nothing, 1)
            }
            [b'\'', inside @ ..] if !quoted => match split_while(inside, |byte| *byte != b'\'') {
                (_, []) => return Err(SyntaxError::Incomplete("a closing '")),
                (inside, _) => (Piece::Quoted(inside), inside.len() + 2),
            },
            [b'\\', b'\n', ..] => (Piece::Nothing, 2),
            [b'\\', byte, ..] if !quoted || b"$`\"\\".contains(byte) => {
                (Piece::Quoted(&text[1..2]), 2)
            }
            [b'`', ..] => return Err(SyntaxError::Unsupported("command substitutions", b"`")),
            [b'$', ..] => dollar(text, quoted)?,
            _ if quoted || text == b"\\" => (Piece::Quoted(&text[..1]), 1),
            _ => (Piece::Plain(&text[..1]), 1),
        };
        self.rest = &text[length..];
        Ok(Some(piece))
    }
}

/// The piece that starts with a `$`, and its length.
fn dollar(text: &[u8], quoted: bool) -> Result<(Piece<'_>, usize), SyntaxError<'_>> {
    let is_parameter = |name: &u8| b"?#@*".contains(name) || name.is_ascii_digit();
    let unsupported = |kind, length| Err(SyntaxError::Unsupported(kind, &text[..length]));
    match &text[1..] {
        [name, ..] if is_parameter(name) => Ok((Piece::Parameter(*name), 2)),
        [b'{', name, b'}', ..] if is_parameter(name) => Ok((Piece::Parameter(*name), 4)),
        [b'(', ..] => unsupported("command substitutions", 2),
        [b'\'', ..] if !quoted => unsupported("dollar quotes", 2),
        [b'{' | b'$' | b'!' | b'-', ..] => unsupported("variables", 2),
        name => match split_while(name, is_name_byte).0.len() {
            0 => Ok((Piece::Quoted(b"$"), 1)),
            length => unsupported("variables", 1 + length),
        },
    }
}

/// Gathers patterns. One that has `started` counts even if it stays empty, as `''` does.
struct Fields<'a> {
    patterns: &'a mut VecView<u8>,
    started: bool,
}

impl Fields<'_> {
    fn add_parameter<'p>(
        &mut self,
        name: u8,
        quoted: bool,
        parameters: &Parameters<'p, impl Iterator<Item = &'p [u8]> + Clone>,
    ) -> Result<(), TooLong> {
        let add = if quoted { Self::add_quoted } else { Self::add_unquoted };
        let mut arguments = parameters.arguments.clone();
        match name {
            b'?' => self.add_number(parameters.status.into()),
            b'#' => self.add_number(arguments.count()),
            b'0' => add(self, parameters.name),
            b'1'..=b'9' => add(self, arguments.nth((name - b'1').into()).unwrap_or(b"")),
            _ => {
                let joined = quoted && name == b'*';
                self.started |= joined;
                arguments.enumerate().try_for_each(|(index, argument)| {
                    match index {
                        0 => {}
                        _ if joined => self.push(b' ')?,
                        _ => self.end()?,
                    }
                    add(self, argument)
                })
            }
        }
    }

    fn add_number(&mut self, number: usize) -> Result<(), TooLong> {
        let mut digits = String::<20>::new();
        write!(digits, "{number}").map_err(|_| TooLong)?;
        self.add_quoted(digits.as_bytes())
    }

    fn add_quoted(&mut self, text: &[u8]) -> Result<(), TooLong> {
        self.started = true;
        for byte in text {
            if b"*?[]\\".contains(byte) {
                self.push(b'\\')?;
            }
            self.push(*byte)?;
        }
        Ok(())
    }

    fn add_unquoted(&mut self, text: &[u8]) -> Result<(), TooLong> {
        text.iter().try_for_each(|byte| match byte {
            b' ' | b'\t' | b'\n' => self.end(),
            b'\\' => self.add_quoted(b"\\"),
            _ => self.push(*byte),
        })
    }

    fn push(&mut self, byte: u8) -> Result<(), TooLong> {
        self.started = true;
        self.patterns.push(byte).map_err(|_| TooLong)
    }

    fn end(&mut self) -> Result<(), TooLong> {
        if core::mem::take(&mut self.started) {
            self.patterns.push(0).map_err(|_| TooLong)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The patterns, each followed by a comma.
    fn expand(word: &str, arguments: &[&str]) -> std::string::String {
        let (word, rest) = Word::split(word.as_bytes()).unwrap();
        assert_eq!(rest, b"");
        let arguments = arguments.iter().map(|argument| argument.as_bytes());
        let mut patterns = heapless::Vec::<u8, 64>::new();
        word.expand(&Parameters { status: 127, name: b"sh", arguments }, &mut patterns).unwrap();
        str::from_utf8(&patterns).unwrap().replace('\0', ",")
    }

    #[test]
    fn quotes_are_removed_and_protect_wildcards() {
        let cases = [
            (r#"a'b "c'"d 'e"\ f"#, r#"ab "cd 'e f,"#),
            ("''", ","),
            (r#""""#, ","),
            (r#""\a\"\\\$""#, r#"\\a"\\$,"#),
            (r#"*'*'"?"\["#, r"*\*\?\[,"),
            ("a\\\nb\"c\\\nd\"'\\\n'", "abcd\\\\\n,"),
            (r#"$?"${?}"'$?'$"#, r"127127$\?$,"),
            ("a#~1", "a#~1,"),
        ];
        for (word, patterns) in cases {
            assert_eq!(expand(word, &[]), patterns, "{word}");
        }
    }

    #[test]
    fn arguments_split_unless_quoted() {
        let cases = [
            ("$0$#", "sh3,"),
            ("x$1", "xa,b,"),
            (r#""$1""#, "a b,"),
            ("$2$9", ""),
            (r#""$9""#, ","),
            ("$@", "a,b,*,"),
            (r#""<$@>""#, r"<a b,,\*>,"),
            (r#""$*""#, r"a b  \*,"),
        ];
        for (word, patterns) in cases {
            assert_eq!(expand(word, &["a b", "", "*"]), patterns, "{word}");
        }
        assert_eq!(expand(r#""$@""#, &[]), "");
    }

    #[test]
    fn a_full_buffer_is_an_error() {
        let parameters = Parameters { status: 0, name: b"sh", arguments: core::iter::empty() };
        let outcome = Word(b"abcd").expand(&parameters, &mut heapless::Vec::<u8, 4>::new());
        assert_eq!(outcome, Err(TooLong));
    }
}
