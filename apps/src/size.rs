//! Sizes as people write and read them: `truncate -s +4K`, `df -h`.

use core::fmt::{self, Display, Formatter, Write};

use heapless::String;

use crate::text::{decimal, split_while};

const UNITS: &[u8] = b"KMGTPE";

/// A new size, which may depend on the old one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SizeChange {
    operator: Option<u8>,
    bytes: u64,
}

impl SizeChange {
    /// Reads a number with an optional operator (`+ - < > / %`) and unit (`K`, `KiB`, `KB`, …).
    pub fn parse(text: &[u8]) -> Option<Self> {
        let operator = text.first().copied().filter(|byte| b"+-<>/%".contains(byte));
        let bytes = number(&text[operator.iter().count()..])?;
        let divides_by_zero = bytes == 0 && matches!(operator, Some(b'/' | b'%'));
        (!divides_by_zero).then_some(Self { operator, bytes })
    }

    /// The size that a file of `size` bytes gets.
    pub fn apply(self, size: u64) -> u64 {
        match self.operator {
            Some(b'+') => size.saturating_add(self.bytes),
            Some(b'-') => size.saturating_sub(self.bytes),
            Some(b'<') => size.min(self.bytes),
            Some(b'>') => size.max(self.bytes),
            Some(b'/') => size - size % self.bytes,
            Some(_) => size.div_ceil(self.bytes).saturating_mul(self.bytes),
            None => self.bytes,
        }
    }
}

/// Reads a decimal number with an optional unit, such as `4K`.
pub fn number(text: &[u8]) -> Option<u64> {
    let (digits, unit) = split_while(text, u8::is_ascii_digit);
    decimal(digits)?.checked_mul(unit_bytes(unit)?)
}

/// Reads a place in a file: as [`number`] does, or in C's hexadecimal or octal.
pub fn offset(text: &[u8]) -> Option<u64> {
    let in_base = |digits, base| u64::from_str_radix(str::from_utf8(digits).ok()?, base).ok();
    match text {
        [b'0', b'x' | b'X', digits @ ..] => in_base(digits, 16),
        [b'0', digits @ ..] if !digits.is_empty() => in_base(digits, 8),
        _ => number(text),
    }
}

fn unit_bytes(unit: &[u8]) -> Option<u64> {
    let (letter, base): (_, u64) = match unit {
        [] => return Some(1),
        [letter] | [letter, b'i', b'B'] => (letter, 1024),
        [letter, b'B'] => (letter, 1000),
        _ => return None,
    };
    let power = UNITS.iter().position(|known| known.eq_ignore_ascii_case(letter))?;
    Some(base.pow(power as u32 + 1))
}

/// A count of bytes, ready to print in a column.
#[derive(Clone, Debug)]
pub struct Amount(String<20>);

impl Amount {
    /// Every digit.
    pub fn exact(count: u64) -> Self {
        Self::from(format_args!("{count}"))
    }

    /// Rounded up to a few digits and a unit: `1.5K`, `64M`.
    pub fn human(bytes: u64) -> Self {
        let mut unit = 1;
        let mut letters = UNITS.iter();
        let mut letter = None;
        while bytes.div_ceil(unit) >= 1024 {
            unit *= 1024;
            letter = letters.next().copied().map(char::from);
        }
        match (letter, bytes.saturating_mul(10).div_ceil(unit)) {
            (None, _) => Self::exact(bytes),
            (Some(letter), tenths @ ..100) => {
                Self::from(format_args!("{}.{}{letter}", tenths / 10, tenths % 10))
            }
            (Some(letter), _) => Self::from(format_args!("{}{letter}", bytes.div_ceil(unit))),
        }
    }

    /// The columns that it takes.
    pub fn width(&self) -> usize {
        self.0.len()
    }

    fn from(arguments: fmt::Arguments<'_>) -> Self {
        let mut text = String::new();
        text.write_fmt(arguments).expect("twenty digits hold any `u64`");
        Self(text)
    }
}

impl Display for Amount {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_a_size_of_1000() {
        let cases = [
            ("0", 0),
            ("2k", 2048),
            ("1MB", 1_000_000),
            ("4GiB", 1 << 32),
            ("+1K", 2024),
            ("-1", 999),
            ("-1M", 0),
            ("<10", 10),
            (">10", 1000),
            ("/512", 512),
            ("%512", 1024),
        ];
        for (text, size) in cases {
            assert_eq!(SizeChange::parse(text.as_bytes()).unwrap().apply(1000), size, "{text}");
        }
        for bad in ["", "+", "1X", "1.5K", "1Kb", "%0", "16E", "--1"] {
            assert_eq!(SizeChange::parse(bad.as_bytes()), None, "{bad}");
        }
    }

    #[test]
    fn rounds_up_as_gnu_does() {
        let sizes = [0, 1023, 1024, 1025, 10_239, 10_241, (1 << 20) - 1, 1 << 41];
        let shown = ["0", "1023", "1.0K", "1.1K", "10K", "11K", "1.0M", "2.0T"];
        assert_eq!(sizes.map(|size| Amount::human(size).to_string()), shown);
    }
}
