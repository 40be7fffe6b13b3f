//! Splits a command's text into words and operators, dropping blanks and comments.

use super::SyntaxError;
use super::word::Word;
use crate::text::split_while;

/// What a redirection does with the word after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// `<`
    Read,
    /// `>`
    Write,
    /// `>>`
    Append,
    /// `>&` or `<&`
    Duplicate,
}

/// A redirection's operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Redirect {
    /// The descriptor that it changes, from 0 to 9.
    pub descriptor: u8,
    /// What it does.
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Token<'a> {
    Word(Word<'a>),
    Redirect(Redirect),
    Pipe,
    And,
    Or,
    Semicolon,
    Newline,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    pub rest: &'a [u8],
}

impl<'a> Lexer<'a> {
    /// The next token and its text.
    pub fn next(&mut self) -> Result<Option<(Token<'a>, &'a [u8])>, SyntaxError<'a>> {
        let text = skip_blanks(self.rest);
        let unsupported = |kind| Err(SyntaxError::Unsupported(kind, &text[..1]));
        let (token, rest) = match text {
            [] => return Ok(None),
            [b'\n', rest @ ..] => (Token::Newline, rest),
            [b';', rest @ ..] => (Token::Semicolon, rest),
            [b'&', b'&', rest @ ..] => (Token::And, rest),
            [b'|', b'|', rest @ ..] => (Token::Or, rest),
            [b'|', rest @ ..] => (Token::Pipe, rest),
            [b'&', ..] => return unsupported("background jobs"),
            [b'(' | b')', ..] => return unsupported("subshells and functions"),
            [b'<', ..] => redirect(0, text)?,
            [b'>', ..] => redirect(1, text)?,
            [digit @ b'0'..=b'9', b'<' | b'>', ..] => redirect(digit - b'0', &text[1..])?,
            _ => Word::split(text).map(|(word, rest)| (Token::Word(word), rest))?,
        };
        self.rest = rest;
        Ok(Some((token, &text[..text.len() - rest.len()])))
    }
}

fn skip_blanks(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text {
            [b' ' | b'\t' | b'\r', rest @ ..] | [b'\\', b'\n', rest @ ..] => rest,
            [b'#', ..] => split_while(text, |byte| *byte != b'\n').1,
            _ => return text,
        };
    }
}

fn redirect(descriptor: u8, text: &[u8]) -> Result<(Token<'_>, &[u8]), SyntaxError<'_>> {
    let (action, length) = match text {
        [b'<', b'<', ..] => return Err(SyntaxError::Unsupported("here-documents", b"<<")),
        [b'<', b'>', ..] => return Err(SyntaxError::Unsupported("two-way redirections", b"<>")),
        [_, b'&', ..] => (Action::Duplicate, 2),
        [b'<', ..] => (Action::Read, 1),
        [_, b'>', ..] => (Action::Append, 2),
        [_, b'|', ..] => (Action::Write, 2),
        _ => (Action::Write, 1),
    };
    Ok((Token::Redirect(Redirect { descriptor, action }), &text[length..]))
}
