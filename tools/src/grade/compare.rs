//! Compares bytes with a suite's demands, and says how they differ.

use std::time::Duration;

use anyhow::{Result, bail};
use similar::TextDiff;

use super::roster::Target;
use super::suite::{Content, Demand, Step};
use super::text::{head, visible};
use super::tree::shown;
use crate::encoding::{self, BYTE_ORDER_MARK};

const MAX_DIFF_LINES: usize = 40;
/// After this long, a diff settles for one that is not the shortest.
const DIFF_TIME: Duration = Duration::from_secs(1);

/// How a step's demands are to be judged.
#[derive(Clone, Copy)]
pub struct Judge<'a> {
    target: Target<'a>,
    /// Line ends, a byte-order mark and trailing space make no difference.
    forgives_layout: bool,
}

impl<'a> Judge<'a> {
    pub fn of(step: &Step, target: Target<'a>) -> Self {
        Self { target, forgives_layout: step.expected.forgives_layout }
    }

    /// One complaint about `subject` for each demand that `actual` does not meet.
    pub fn shortcomings(
        self,
        subject: &str,
        demands: &[Demand],
        actual: &[u8],
    ) -> Result<Vec<String>> {
        let mut complaints = Vec::new();
        for demand in demands {
            let complaint = self.shortcoming(demand, actual)?;
            complaints.extend(complaint.map(|complaint| format!("{subject} {complaint}")));
        }
        Ok(complaints)
    }

    fn shortcoming(self, demand: &Demand, actual: &[u8]) -> Result<Option<String>> {
        // A search may succeed in the text as it is, or in the text without its layout.
        let search = |complain: &dyn Fn(&str) -> Option<String>| {
            let complaint = complain(&String::from_utf8_lossy(actual))?;
            let is_forgiven = self.forgives_layout
                && complain(&String::from_utf8_lossy(&without_layout(actual))).is_none();
            (!is_forgiven).then_some(complaint)
        };
        Ok(match demand {
            Demand::Equals(expected) => self.inequality(expected, actual)?,
            Demand::Size(size) => wrong_size(*size, actual.len()),
            Demand::Contains(pieces) => search(&|text| missing_piece(pieces, text)),
            Demand::Matches(pattern) => search(&|text| {
                (!pattern.is_match(text)).then(|| format!("has no match for /{pattern}/"))
            }),
            Demand::Lacks(pattern) => pattern.find(&String::from_utf8_lossy(actual)).map(|found| {
                format!("should lack /{pattern}/, but has: {}", head(found.as_str(), 3))
            }),
        })
    }

    fn inequality(self, content: &Content, actual: &[u8]) -> Result<Option<String>> {
        let expected = content.read(self.target)?;
        if *expected == *actual {
            return Ok(None);
        }
        let actual_text = without_layout(actual);
        if let (Some(file), None) = (content.file(), encoding::from_utf16(actual))
            && let Some(text) = encoding::from_utf16(&expected)
        {
            let cause = format!("{} is saved as UTF-16", shown(&file.on(self.target)));
            if !file.is_submitted() && without_layout(text.as_bytes()) == actual_text {
                bail!("{cause}, and differs in nothing else: save it as UTF-8");
            }
            return Ok(Some(format!("is not UTF-16, and {cause}")));
        }
        if expected.contains(&0) {
            return Ok(Some(difference(&expected, actual)));
        }
        let expected_text = without_layout(&expected);
        Ok(match (self.forgives_layout, expected_text == actual_text) {
            (true, true) => None,
            (true, false) => Some(difference(&expected_text, &actual_text)),
            (false, true) => {
                let note = "only in line ends, a byte-order mark or trailing space, which compare = \"text\" forgives";
                Some(format!("{}\n{note}", difference(&expected, actual)))
            }
            (false, false) => Some(difference(&expected, actual)),
        })
    }
}

/// Text with no byte-order mark, no space at the end of a line or of the whole, and an LF after
/// each line.
fn without_layout(text: &[u8]) -> Vec<u8> {
    let text = text.strip_prefix(BYTE_ORDER_MARK.as_bytes()).unwrap_or(text).trim_ascii_end();
    let mut plain = Vec::new();
    for line in text.split(|&byte| byte == b'\n').filter(|_| !text.is_empty()) {
        let length = line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1);
        for line in line[..length].split(|&byte| byte == b'\r') {
            plain.extend(line.trim_ascii_end());
            plain.push(b'\n');
        }
    }
    plain
}

pub fn wrong_size(expected: usize, actual: usize) -> Option<String> {
    (expected != actual).then(|| format!("has {actual} bytes, not {expected}"))
}

fn missing_piece(pieces: &[String], mut rest: &str) -> Option<String> {
    let mut after = String::new();
    for piece in pieces {
        let Some((_, later)) = rest.split_once(piece) else {
            return Some(format!("does not contain {piece:?}{after}"));
        };
        (rest, after) = (later, format!(" after {piece:?}"));
    }
    None
}

/// Where two different runs of bytes part, and for text, a diff.
pub fn difference(expected: &[u8], actual: &[u8]) -> String {
    let same = expected.iter().zip(actual).take_while(|(left, right)| left == right).count();
    if expected.contains(&0) || str::from_utf8(expected).is_err() {
        let byte = |bytes: &[u8]| bytes.get(same).map_or("the end".into(), |b| format!("{b:#04x}"));
        let (wanted, found) = (byte(expected), byte(actual));
        let sizes = format!("{} bytes expected, {} found", expected.len(), actual.len());
        return format!("differs at byte {same}: {wanted} expected, {found} found ({sizes})");
    }
    let mut lines = expected[..same].split(|&byte| byte == b'\n');
    let column = String::from_utf8_lossy(lines.next_back().unwrap_or_default()).chars().count() + 1;
    let line = lines.count() + 1;
    let lookalikes =
        [("is expected", expected), ("was found", actual)].into_iter().find_map(|(verb, text)| {
            let start =
                text[..text.len().min(same + 1)].iter().rposition(|byte| byte & 0xc0 != 0x80)?;
            let character = text[start..].utf8_chunks().next()?.valid().chars().next()?;
            let name =
                encoding::lookalike(character).filter(|_| start + character.len_utf8() > same)?;
            Some(format!(": {name} {verb}"))
        });
    let cause = lookalikes.unwrap_or_default();
    let (expected, actual) = (visible(expected), visible(actual));
    let diff = TextDiff::configure().timeout(DIFF_TIME).diff_lines(&expected, &actual);
    let diff = diff.unified_diff().header("expected", "actual").to_string();
    format!("differs at line {line}, column {column}{cause}\n{}", head(&diff, MAX_DIFF_LINES))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_gets_a_diff_that_shows_the_invisible() {
        let diff = "--- expected\n+++ actual\n@@ -1,2 +1,2 @@\n a\n-b\n+b\\r";
        assert_eq!(
            difference(b"a\nb\n", b"a\nb\r\n"),
            format!("differs at line 2, column 2\n{diff}")
        );
        assert!(difference(b"a\n", b"a").contains("No newline at end of file"));
    }

    #[test]
    fn a_character_that_passes_for_another_is_named() {
        let said = "differs at line 1, column 2: a no-break space (U+00A0) is expected\n";
        assert!(difference("a\u{a0}b".as_bytes(), b"a b").starts_with(said));
        assert!(difference(b"a,", "a，".as_bytes()).contains("(U+FF0C) was found"));
    }

    #[test]
    fn layout_is_line_ends_a_mark_and_trailing_space() {
        for text in ["a\n\n b", "\u{feff}a\r\n\r\n b\r\n", "a \t\r\r b\r", "a\r\r\n \n b\n\n\n"] {
            assert_eq!(without_layout(text.as_bytes()), b"a\n\n b\n", "{text:?}");
        }
        assert_eq!(without_layout(b" \r\n"), b"");
    }

    #[test]
    fn binary_gets_the_first_byte_that_differs() {
        let said = "differs at byte 2: 0x02 expected, the end found (3 bytes expected, 2 found)";
        assert_eq!(difference(b"\0\x01\x02", b"\0\x01"), said);
    }

    #[test]
    fn pieces_must_come_in_order() {
        let pieces = ["one".into(), "two".into()];
        assert_eq!(missing_piece(&pieces, "one, two"), None);
        assert_eq!(
            missing_piece(&pieces, "two, one").unwrap(),
            r#"does not contain "two" after "one""#
        );
    }
}
