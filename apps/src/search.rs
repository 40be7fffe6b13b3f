//! Finds fixed strings in a line, for `grep`.

use core::ops::Range;

use crate::pattern::Case;

/// How much of a line a match must cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// Any part.
    Part,
    /// A part with no letter, digit or underscore beside it.
    Word,
    /// All of it.
    Line,
}

/// What to look for.
#[derive(Clone, Copy, Debug)]
pub struct Search<'a> {
    /// Any one of these will do.
    pub strings: &'a [&'a [u8]],
    /// Case is folded for ASCII alone.
    pub case: Case,
    /// How much a match must cover.
    pub extent: Extent,
}

impl Search<'_> {
    /// The first match that starts at `from` or later, and of those that start there, the longest.
    pub fn find(&self, line: &[u8], from: usize) -> Option<Range<usize>> {
        let matches = self.strings.iter().filter_map(|string| self.find_one(string, line, from));
        matches.min_by_key(|found| (found.start, usize::MAX - found.end))
    }

    fn find_one(&self, string: &[u8], line: &[u8], from: usize) -> Option<Range<usize>> {
        let starts = from..line.len().checked_sub(string.len())? + 1;
        // Setting this bit folds case and more, so it is a quick test that rejects most places.
        let may_start = |at: &usize| string.first().is_none_or(|it| it | 0x20 == line[*at] | 0x20);
        starts.filter(may_start).map(|start| start..start + string.len()).find(|place| {
            let text = &line[place.clone()];
            let is_same = match self.case {
                Case::Exact => text == string,
                Case::Ignored => text.eq_ignore_ascii_case(string),
            };
            is_same && self.has_extent(line, place)
        })
    }

    fn has_extent(&self, line: &[u8], place: &Range<usize>) -> bool {
        let mut neighbours = line[..place.start].last().into_iter().chain(line.get(place.end));
        match self.extent {
            Extent::Part => true,
            Extent::Word => !neighbours.any(|byte| byte.is_ascii_alphanumeric() || *byte == b'_'),
            Extent::Line => neighbours.next().is_none(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_first_match_and_there_the_longest() {
        let find = |strings: &[&[u8]], case, extent, line: &str| {
            Search { strings, case, extent }.find(line.as_bytes(), 0)
        };
        assert_eq!(find(&[b"c", b"b", b"bc"], Case::Exact, Extent::Part, "abcd"), Some(1..3));
        assert_eq!(find(&[b"a.c", b"[", b"abcde"], Case::Exact, Extent::Part, "abc{"), None);
        assert_eq!(find(&[b"Ab"], Case::Ignored, Extent::Word, "ab_ xab aB."), Some(8..10));
        assert_eq!(find(&[b""], Case::Exact, Extent::Line, ""), Some(0..0));
        assert_eq!(find(&[b"", b"a"], Case::Exact, Extent::Line, "aa"), None);
    }
}
