//! The shell's grammar:
//!
//! ```text
//! list     = pipeline { (";" | "&&" | "||" | newline) pipeline } [";"]
//! pipeline = ["!"] command { "|" command }
//! command  = { word | redirection word }, at least one
//! ```
//!
//! A [`Checker`] judges the text as its lines arrive. What it gives back is known to be right,
//! so taking that apart cannot fail.

use super::SyntaxError;
use super::lexer::{Lexer, Redirect, Token};
use super::word::{Word, is_name_byte};
use crate::text::split_while;

const RESERVED_WORDS: &[u8] =
    b"if then elif else fi for while until do done case esac function { } [[";

/// What the grammar allows next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Expecting {
    /// A pipeline, or the end.
    #[default]
    List,
    /// A pipeline, after `&&` or `||`.
    Pipeline,
    /// A command, after `|` or `!`.
    Command,
    /// A redirection's word.
    Target,
    /// More of the command, or an operator.
    Anything,
}

/// Checks a growing text, going on from its last whole line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Checker {
    checked: usize,
    expecting: Expecting,
    command_has_name: bool,
}

impl Checker {
    /// Checks a text that starts with the one given before. While `more_may_come`, a backslash
    /// at the end of the last line leaves it [incomplete](SyntaxError::Incomplete).
    pub fn check<'a>(
        &mut self,
        text: &'a [u8],
        more_may_come: bool,
    ) -> Result<List<'a>, SyntaxError<'a>> {
        let mut lexer = Lexer { rest: &text[self.checked..] };
        while let Some((token, spelling)) = lexer.next()? {
            if more_may_come && lexer.rest.is_empty() && token != Token::Newline {
                // The next line may add to this token.
                break;
            }
            self.expecting = self.accept(token, spelling)?;
            self.checked = text.len() - lexer.rest.len();
        }
        let line_is_open = more_may_come && self.checked < text.len();
        match self.expecting {
            _ if line_is_open => Err(SyntaxError::Incomplete("another line")),
            Expecting::List | Expecting::Anything => Ok(List(Lexer { rest: text })),
            Expecting::Pipeline | Expecting::Command => Err(SyntaxError::Incomplete("a command")),
            Expecting::Target => Err(SyntaxError::Incomplete("a file name")),
        }
    }

    fn accept<'a>(
        &mut self,
        token: Token<'a>,
        spelling: &'a [u8],
    ) -> Result<Expecting, SyntaxError<'a>> {
        use Expecting::{Anything, Command, List, Pipeline, Target};
        self.command_has_name &= matches!(self.expecting, Target | Anything);
        Ok(match (self.expecting, token) {
            (Target, Token::Word(_)) => Anything,
            (Target, _) => return Err(SyntaxError::Unexpected(spelling)),
            (List | Pipeline, Token::Word(Word(b"!"))) => Command,
            (_, Token::Word(word)) => {
                if !core::mem::replace(&mut self.command_has_name, true) {
                    check_command_name(word)?;
                }
                Anything
            }
            (_, Token::Redirect(_)) => Target,
            (Anything, Token::Pipe) => Command,
            (Anything, Token::And | Token::Or) => Pipeline,
            (Anything, Token::Semicolon | Token::Newline) => List,
            (unchanged, Token::Newline) => unchanged,
            _ => return Err(SyntaxError::Unexpected(spelling)),
        })
    }
}

/// Refuses what a full shell would not take for a program's name.
fn check_command_name(Word(word): Word<'_>) -> Result<(), SyntaxError<'_>> {
    if RESERVED_WORDS.split(|byte| *byte == b' ').any(|reserved| reserved == word) {
        return Err(SyntaxError::Unsupported("compound commands", word));
    }
    match split_while(word, is_name_byte) {
        ([], b"!") => Err(SyntaxError::Unexpected(word)),
        ([first, ..], [b'=', ..]) if !first.is_ascii_digit() => {
            Err(SyntaxError::Unsupported("variables", word))
        }
        _ => Ok(()),
    }
}

impl<'a> Lexer<'a> {
    /// The next token of a text that has been checked.
    fn next_checked(&mut self) -> Option<Token<'a>> {
        Some(self.next().ok()??.0)
    }
}

/// When a pipeline runs, by the status of the last one that ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// After `;` or a newline.
    Always,
    /// After `&&`.
    OnSuccess,
    /// After `||`.
    OnFailure,
}

/// A checked text, which yields its pipelines.
pub struct List<'a>(Lexer<'a>);

/// Commands joined by `|`.
pub struct Pipeline<'a> {
    /// Whether it starts with `!`.
    pub negated: bool,
    /// When the pipeline after this one runs.
    pub then: Condition,
    text: &'a [u8],
}

impl<'a> Iterator for List<'a> {
    type Item = Pipeline<'a>;

    fn next(&mut self) -> Option<Pipeline<'a>> {
        let mut start = self.0.rest;
        let (mut negated, mut in_command) = (false, false);
        let then = loop {
            match self.0.next_checked() {
                None if !in_command => return None,
                Some(Token::Newline) if !in_command => {}
                None | Some(Token::Newline | Token::Semicolon) => break Condition::Always,
                Some(Token::And) => break Condition::OnSuccess,
                Some(Token::Or) => break Condition::OnFailure,
                Some(Token::Word(Word(b"!"))) if !in_command => {
                    (negated, start) = (true, self.0.rest)
                }
                Some(token) => in_command = token != Token::Pipe,
            }
        };
        Some(Pipeline { negated, then, text: &start[..start.len() - self.0.rest.len()] })
    }
}

impl<'a> Pipeline<'a> {
    /// Its commands, from left to right.
    pub fn commands(&self) -> impl Iterator<Item = Command<'a>> + use<'a> {
        let mut next = Some(Lexer { rest: self.text });
        core::iter::from_fn(move || {
            let mut lexer = next.take()?;
            let command = Command(lexer.clone());
            if core::iter::from_fn(|| lexer.next_checked()).any(|token| token == Token::Pipe) {
                next = Some(lexer);
            }
            Some(command)
        })
    }
}

/// One command, which yields its parts in the order written.
#[derive(Clone)]
pub struct Command<'a>(Lexer<'a>);

/// A part of a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part<'a> {
    /// The program's name or an argument.
    Word(Word<'a>),
    /// A redirection and its word.
    Redirection(Redirect, Word<'a>),
}

impl<'a> Iterator for Command<'a> {
    type Item = Part<'a>;

    fn next(&mut self) -> Option<Part<'a>> {
        let mut redirect = None;
        loop {
            match (self.0.next_checked()?, redirect) {
                (Token::Word(word), None) => return Some(Part::Word(word)),
                (Token::Word(word), Some(redirect)) => {
                    return Some(Part::Redirection(redirect, word));
                }
                (Token::Redirect(found), _) => redirect = Some(found),
                (Token::Newline, _) => {}
                _ => return None,
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::Text;

    fn show_command(command: Command<'_>) -> String {
        let show = |part| match part {
            Part::Word(Word(word)) => Text(word).to_string(),
            Part::Redirection(Redirect { descriptor, action }, Word(word)) => {
                format!("{action:?}{descriptor}:{}", Text(word))
            }
        };
        format!("[{}]", command.map(show).collect::<Vec<_>>().join(" "))
    }

    fn show(outcome: Result<List<'_>, SyntaxError<'_>>) -> String {
        let show_pipeline = |pipeline: Pipeline<'_>| {
            let commands: String = pipeline.commands().map(show_command).collect();
            let then = [";", "&&", "||"][pipeline.then as usize];
            format!("{}{commands}{then}", if pipeline.negated { "!" } else { "" })
        };
        outcome.map_or_else(|error| error.to_string(), |list| list.map(show_pipeline).collect())
    }

    fn parse(text: &str) -> String {
        show(Checker::default().check(text.as_bytes(), false))
    }

    #[test]
    fn takes_lists_apart() {
        let cases = [
            (" # nothing | here\n\n", ""),
            ("a b|c&&d||! e !;f;", "[a b][c]&&[d]||![e !];[f];"),
            ("a |\n\n b && # why\n c\r\nd", "[a][b]&&[c];[d];"),
            ("<in a 2>>e x2>o 2>&1", "[Read0:in a Append2:e x2 Write1:o Duplicate2:1];"),
            ("a '|' \\; if x=1 a#b", "[a '|' \\; if x=1 a#b];"),
            ("> done", "[Write1:done];"),
            ("a \\\n", "[a];"),
        ];
        for (text, parsed) in cases {
            assert_eq!(parse(text), parsed, "{text}");
        }
    }

    #[test]
    fn names_mistakes_and_what_is_missing() {
        let cases = [
            ("| a", "unexpected '|'"),
            ("a ;; b", "unexpected ';'"),
            ("a | ! b", "unexpected '!'"),
            ("a > \n b", "unexpected end of line"),
            ("a >", "end of input, expecting a file name"),
            ("a &&\n", "end of input, expecting a command"),
            ("a 'b", "end of input, expecting a closing '"),
            ("a \"b", "end of input, expecting a closing \""),
            ("a & b", "'&': background jobs are not supported"),
            ("(a)", "'(': subshells and functions are not supported"),
            ("a; for x in y", "'for': compound commands are not supported"),
            ("> f x=1 a", "'x=1': variables are not supported"),
            ("a \"$HOME/x\"", "'$HOME': variables are not supported"),
            ("a $(b)", "'$(': command substitutions are not supported"),
            ("a \"`b`\"", "'`': command substitutions are not supported"),
            ("a <<END", "'<<': here-documents are not supported"),
        ];
        for (text, message) in cases {
            assert_eq!(parse(text), format!("syntax error: {message}"), "{text}");
        }
    }

    #[test]
    fn asks_for_lines_until_the_command_is_whole() {
        let lines = ["do\\\n", "g \\\n", "'a\n", "b' |\n", "\n", "c # \\\n"];
        let mut checker = Checker::default();
        for count in 1..lines.len() {
            let text = lines[..count].concat();
            let outcome = checker.check(text.as_bytes(), true);
            assert!(matches!(outcome, Err(SyntaxError::Incomplete(_))), "{text}");
        }
        let parsed = show(checker.check(lines.concat().as_bytes(), true));
        assert_eq!(parsed, "[do\\\\012g 'a\\012b'][c];");
    }
}
