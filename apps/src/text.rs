//! Bytes that are usually UTF-8: showing them in messages, and reading numbers from them.

use core::fmt::{self, Display, Formatter, Write};

/// Shows bytes as text. Control characters and invalid UTF-8 come out as octal escapes, so that
/// a message stays one line and cannot steer the terminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Text<'a>(pub &'a [u8]);

impl Display for Text<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_ascii_control() {
                    write!(out, "\\{:03o}", character as u8)?;
                } else {
                    out.write_char(character)?;
                }
            }
            chunk.invalid().iter().try_for_each(|byte| write!(out, "\\{byte:03o}"))?;
        }
        Ok(())
    }
}

/// The value of a row of decimal digits, unless it is anything else or too large.
pub fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits.iter().try_fold(0_u64, |value, digit| {
        value.checked_mul(10)?.checked_add(char::from(*digit).to_digit(10)?.into())
    })
}

/// Splits off the leading bytes that pass a test.
pub fn split_while(text: &[u8], test: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|byte| test(byte)).count())
}

/// Splits off the first character. A byte of invalid UTF-8 counts as a replacement character.
pub fn split_character(text: &[u8]) -> Option<(char, &[u8])> {
    let chunk = text[..text.len().min(4)].utf8_chunks().next()?;
    Some(match chunk.valid().chars().next() {
        Some(character) => (character, &text[character.len_utf8()..]),
        None => (char::REPLACEMENT_CHARACTER, &text[1..]),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_escape_what_is_not_printable() {
        assert_eq!(Text(b"a\n\x1b\xe9\xc3\xa9").to_string(), "a\\012\\033\\351é");
    }

    #[test]
    fn numbers_are_digits_alone() {
        assert_eq!(decimal(b"0042"), Some(42));
        for bad in ["", "+1", "1 ", "18446744073709551616"] {
            assert_eq!(decimal(bad.as_bytes()), None, "{bad}");
        }
    }
}
