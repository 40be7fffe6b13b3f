//! The expression of `find`: tests and actions, joined by `-a` (or nothing) and `-o`.

use core::fmt::{self, Display, Formatter};

use heapless::Vec;

use crate::path::last_name;
use crate::pattern::{self, Case};
use crate::text::{Text, decimal};

const MAX_TERMS: usize = 256;

#[derive(Clone, Copy)]
enum Term<'a> {
    Or,
    Not,
    True,
    IsDirectory(bool),
    Name(&'a [u8], Case),
    Path(&'a [u8]),
    /// With the byte that ends the path.
    Print(u8),
}

/// What is wrong with an expression, and the word that it is wrong at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QueryError<'a>(&'static str, &'a [u8]);

impl Display for QueryError<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{} '{}'", self.0, Text(self.1))
    }
}

/// A checked expression.
pub struct Query<'a> {
    terms: Vec<Term<'a>, MAX_TERMS>,
    min_depth: u64,
    max_depth: u64,
}

/// Whether a word starts the expression, and so ends the paths.
pub fn starts_expression(word: &[u8]) -> bool {
    matches!(word, [b'-', _, ..] | b"!" | b"(")
}

impl<'a> Query<'a> {
    /// Reads an expression.
    pub fn parse(mut words: impl Iterator<Item = &'a [u8]>) -> Result<Self, QueryError<'a>> {
        let mut query = Self { terms: Vec::new(), min_depth: 0, max_depth: u64::MAX };
        let mut open_operator = None;
        while let Some(word) = words.next() {
            let follows_test = !query.terms.is_empty() && open_operator.is_none();
            let is_binary = matches!(word, b"-a" | b"-and" | b"-o" | b"-or");
            if is_binary && !follows_test {
                return Err(QueryError("expected an expression before", word));
            }
            open_operator = (is_binary || matches!(word, b"!" | b"-not")).then_some(word);
            let term = query.read_term(word, &mut words)?;
            query.terms.push(term).map_err(|_| QueryError("too many tests at", word))?;
        }
        open_operator
            .map_or(Ok(query), |word| Err(QueryError("expected an expression after", word)))
    }

    fn read_term(
        &mut self,
        word: &'a [u8],
        rest: &mut impl Iterator<Item = &'a [u8]>,
    ) -> Result<Term<'a>, QueryError<'a>> {
        let mut value = || rest.next().ok_or(QueryError("missing argument to", word));
        Ok(match word {
            b"-o" | b"-or" => Term::Or,
            b"-a" | b"-and" => Term::True,
            b"!" | b"-not" => Term::Not,
            b"-name" => Term::Name(value()?, Case::Exact),
            b"-iname" => Term::Name(value()?, Case::Ignored),
            b"-path" => Term::Path(value()?),
            b"-print" => Term::Print(b'\n'),
            b"-print0" => Term::Print(0),
            b"-type" => match value()? {
                kind @ (b"d" | b"f") => Term::IsDirectory(kind == b"d"),
                kind => return Err(QueryError("-type takes f or d, not", kind)),
            },
            b"-mindepth" | b"-maxdepth" => {
                let digits = value()?;
                let limit =
                    if word == b"-mindepth" { &mut self.min_depth } else { &mut self.max_depth };
                *limit = decimal(digits).ok_or(QueryError("invalid depth", digits))?;
                Term::True
            }
            _ if starts_expression(word) => return Err(QueryError("unknown predicate", word)),
            _ => return Err(QueryError("paths must precede expression:", word)),
        })
    }

    /// Whether anything below a directory at this depth can match.
    pub fn goes_below(&self, depth: usize) -> bool {
        (depth as u64) < self.max_depth
    }

    /// Applies the expression to a file. `print` gets the byte that is to end the path.
    pub fn apply(&self, path: &[u8], is_directory: bool, depth: usize, mut print: impl FnMut(u8)) {
        if (depth as u64) < self.min_depth {
            return;
        }
        let name = Some(last_name(path)).filter(|name| !name.is_empty()).unwrap_or(b"/");
        let matched = self.terms.split(|term| matches!(term, Term::Or)).any(|terms| {
            let mut negated = false;
            terms.iter().all(|term| {
                let holds = match *term {
                    Term::Not => {
                        negated = !negated;
                        return true;
                    }
                    Term::Or | Term::True => true,
                    Term::IsDirectory(wanted) => is_directory == wanted,
                    Term::Name(pattern, case) => pattern::matches(pattern, name, case),
                    Term::Path(pattern) => pattern::matches(pattern, path, Case::Exact),
                    Term::Print(end) => {
                        print(end);
                        true
                    }
                };
                holds != core::mem::take(&mut negated)
            })
        });
        if matched && !self.terms.iter().any(|term| matches!(term, Term::Print(_))) {
            print(b'\n');
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is printed of a small tree, or the error.
    fn find(expression: &str) -> String {
        let query = match Query::parse(expression.split_whitespace().map(str::as_bytes)) {
            Ok(query) => query,
            Err(error) => return error.to_string(),
        };
        let mut output = String::new();
        for (path, depth) in [("d/", 0), ("d/a.c", 1), ("d/B.C", 1)] {
            let print = |end| output.extend([path, if end == 0 { "0" } else { " " }]);
            query.apply(path.as_bytes(), depth == 0, depth, print);
        }
        output
    }

    #[test]
    fn and_binds_tighter_than_or() {
        let cases = [
            ("", "d/ d/a.c d/B.C "),
            ("-type f -a -name *.c", "d/a.c "),
            ("-name d -o -iname *.c ! -path d/a*", "d/ d/B.C "),
            ("-type d -o -name a* -print0", "d/a.c0"),
            ("-mindepth 1 ! ! -type f", "d/a.c d/B.C "),
        ];
        for (expression, output) in cases {
            assert_eq!(find(expression), output, "{expression}");
        }
    }

    #[test]
    fn names_the_mistake() {
        let cases = [
            ("-delete", "unknown predicate '-delete'"),
            ("-name a b", "paths must precede expression: 'b'"),
            ("-name", "missing argument to '-name'"),
            ("-type x", "-type takes f or d, not 'x'"),
            ("-o -print", "expected an expression before '-o'"),
            ("-print !", "expected an expression after '!'"),
        ];
        for (expression, message) in cases {
            assert_eq!(find(expression), message);
        }
    }
}
