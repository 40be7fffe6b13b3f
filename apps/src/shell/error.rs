//! Why a command's text cannot run.

use core::fmt::{self, Display, Formatter};

use crate::text::Text;

/// A mistake in a command, or a part of POSIX's language that this shell lacks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyntaxError<'a> {
    /// The text ends where the thing named should come. Another line may bring it.
    Incomplete(&'static str),
    /// This token cannot stand here.
    Unexpected(&'a [u8]),
    /// The kind of syntax named, in the plural, and the text that uses it.
    Unsupported(&'static str, &'a [u8]),
}

impl Display for SyntaxError<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str("syntax error: ")?;
        match *self {
            Self::Incomplete(wanted) => write!(out, "end of input, expecting {wanted}"),
            Self::Unexpected(b"\n") => out.write_str("unexpected end of line"),
            Self::Unexpected(token) => write!(out, "unexpected '{}'", Text(token)),
            Self::Unsupported(kind, text) => {
                write!(out, "'{}': {kind} are not supported", Text(text))
            }
        }
    }
}
