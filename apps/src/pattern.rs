//! Shell patterns: `*`, `?`, `[a-z]` and `[!a-z]`, where a backslash makes a character plain.
//!
//! Matching goes back to the last `*` only, so it never takes exponential time.

use crate::text::split_character;

/// Whether upper and lower case differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Case {
    /// They do.
    Exact,
    /// They do not.
    Ignored,
}

/// Whether a whole name fits a pattern.
pub fn matches(mut pattern: &[u8], mut name: &[u8], case: Case) -> bool {
    let mut after_star = None;
    loop {
        if let [b'*', rest @ ..] = pattern {
            pattern = rest;
            after_star = Some((pattern, name));
            continue;
        }
        let Some((character, name_rest)) = split_character(name) else {
            return pattern.is_empty();
        };
        if let Some(pattern_rest) = match_one(pattern, character, case) {
            (pattern, name) = (pattern_rest, name_rest);
            continue;
        }
        // Let the last star take one more character.
        let Some((star_pattern, star_name)) = after_star else { return false };
        (pattern, name) = (star_pattern, split_character(star_name).unwrap_or_default().1);
        after_star = Some((pattern, name));
    }
}

/// Whether a pattern can match anything but itself.
pub fn has_wildcard(mut pattern: &[u8]) -> bool {
    loop {
        pattern = match pattern {
            [] => return false,
            [b'*' | b'?' | b'[', ..] => return true,
            [b'\\', _, rest @ ..] | [_, rest @ ..] => rest,
        };
    }
}

/// A pattern's bytes without the backslashes that protect them.
pub fn unescape(pattern: &[u8]) -> impl Iterator<Item = u8> {
    let mut bytes = pattern.iter().copied();
    core::iter::from_fn(move || match bytes.next()? {
        b'\\' => bytes.next().or(Some(b'\\')),
        byte => Some(byte),
    })
}

/// The rest of the pattern, if its first item accepts the character.
fn match_one(pattern: &[u8], character: char, case: Case) -> Option<&[u8]> {
    let spellings = spellings(character, case);
    let bracket = pattern.strip_prefix(b"[").and_then(|set| match_set(set, spellings));
    let (accepted, rest) = match (pattern, bracket) {
        (_, Some(outcome)) => outcome,
        ([b'?', rest @ ..], _) => (true, rest),
        _ => plain(pattern).map(|(wanted, rest)| (spellings.contains(&wanted), rest))?,
    };
    accepted.then_some(rest)
}

/// Whether the set after a `[` accepts a character, and what follows the set.
/// Without a closing bracket it is no set.
fn match_set(set: &[u8], spellings: [char; 3]) -> Option<(bool, &[u8])> {
    let negated = matches!(set, [b'!' | b'^', ..]);
    let mut rest = &set[usize::from(negated)..];
    let mut found = false;
    loop {
        let (low, after_low) = plain(rest)?;
        let (high, after_high) = match after_low {
            [b'-', high @ ..] if !high.starts_with(b"]") => plain(high)?,
            _ => (low, after_low),
        };
        found |= spellings.iter().any(|character| (low..=high).contains(character));
        rest = after_high;
        if let [b']', after_set @ ..] = rest {
            return Some((found != negated, after_set));
        }
    }
}

fn plain(pattern: &[u8]) -> Option<(char, &[u8])> {
    split_character(pattern.strip_prefix(b"\\").filter(|rest| !rest.is_empty()).unwrap_or(pattern))
}

/// Case is folded for ASCII alone: Unicode's tables would add a sixth to the binary.
fn spellings(character: char, case: Case) -> [char; 3] {
    match case {
        Case::Exact => [character; 3],
        Case::Ignored => {
            [character, character.to_ascii_lowercase(), character.to_ascii_uppercase()]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fits(pattern: &str, name: &str) -> bool {
        matches(pattern.as_bytes(), name.as_bytes(), Case::Exact)
    }

    #[test]
    fn wildcards_match_characters_not_bytes() {
        let fitting = [
            ("*", ""),
            ("*.txt", "a.b.txt"),
            ("a*b*c", "abbcbc"),
            ("??", "文😀"),
            ("[a-c]x", "bx"),
            ("[!a-c]", "é"),
            ("[]-]", "-"),
            ("a[", "a["),
            (r"\*\[a]", "*[a]"),
        ];
        for (pattern, name) in fitting {
            assert!(fits(pattern, name), "{pattern} {name}");
        }
        for (pattern, name) in [("?", ""), ("*.txt", "a.TXT"), ("[!a]", "a"), (r"\*", "a")] {
            assert!(!fits(pattern, name), "{pattern} {name}");
        }
        assert!(matches(b"*.[j]pG", b"A.JPg", Case::Ignored));
    }

    #[test]
    fn many_stars_are_quick() {
        assert!(!fits(&("*a".repeat(100) + "b"), &"a".repeat(255)));
    }

    #[test]
    fn escapes_hide_wildcards() {
        assert!(has_wildcard(br"\\*") && !has_wildcard(br"a\*"));
        assert_eq!(unescape(br"\*a\\").collect::<Vec<_>>(), br"*a\");
    }
}
