//! The backslash escapes of `echo -e`.

/// What the start of a text stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Escape {
    /// This byte.
    Byte(u8),
    /// `\c`: nothing more is printed.
    Stop,
}

/// Splits off the first escape or plain byte.
pub fn split_escape(text: &[u8]) -> Option<(Escape, &[u8])> {
    let named = |letter| b"abefnrtv\\".iter().position(|known| known == letter);
    let (byte, rest) = match text {
        [] => return None,
        [b'\\', b'c', rest @ ..] => return Some((Escape::Stop, rest)),
        [b'\\', b'0', digits @ ..] => number(digits, 8, 3),
        [b'\\', b'1'..=b'7', ..] => number(&text[1..], 8, 3),
        [b'\\', b'x', digit, ..] if digit.is_ascii_hexdigit() => number(&text[2..], 16, 2),
        [b'\\', letter, rest @ ..] if let Some(index) = named(letter) => {
            (b"\x07\x08\x1b\x0c\n\r\t\x0b\\"[index], rest)
        }
        [byte, rest @ ..] => (*byte, rest),
    };
    Some((Escape::Byte(byte), rest))
}

fn number(text: &[u8], radix: u32, most_digits: usize) -> (u8, &[u8]) {
    let digits =
        text.iter().take(most_digits).map_while(|digit| char::from(*digit).to_digit(radix));
    let (value, count) =
        digits.fold((0, 0), |(value, count), digit| (value * radix + digit, count + 1));
    (value as u8, &text[count..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_names_octal_and_hexadecimal() {
        let (mut text, mut bytes) = (&br"a\t\\\0\01018\101\xfe1\xg\q\cb"[..], Vec::new());
        while let Some((Escape::Byte(byte), rest)) = split_escape(text) {
            bytes.push(byte);
            text = rest;
        }
        assert_eq!(bytes, b"a\t\\\0A8A\xfe1\\xg\\q");
    }
}
