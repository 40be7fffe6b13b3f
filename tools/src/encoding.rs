//! Recognises what editors put into text unasked, so that a message can name it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub const BYTE_ORDER_MARK: &str = "\u{feff}";

/// The text of `bytes`, if they are UTF-16. Without a byte-order mark it must start with ASCII.
pub fn from_utf16(bytes: &[u8]) -> Option<String> {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => u16::from_be_bytes,
        _ => return None,
    };
    let units: Vec<_> = bytes.as_chunks().0.iter().map(|pair| unit(*pair)).collect();
    let text = String::from_utf16_lossy(&units);
    let is_binary = text.chars().any(|it| it.is_control() && !it.is_whitespace());
    (!is_binary).then_some(text)
}

/// The name of the encoding, if `bytes` are text with code units of more than one byte.
pub fn wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        _ => from_utf16(&bytes[..bytes.len().min(1024)]).map(|_| "UTF-16"),
    }
}

/// Up to `count` bytes of a regular file. Anything else gives none, since reading it may block.
pub fn start_of(path: &Path, count: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    if path.is_file() {
        _ = File::open(path).and_then(|file| file.take(count).read_to_end(&mut bytes));
    }
    bytes
}

/// Names a character that passes for ASCII, or cannot be seen. Such characters come with text
/// that was copied from a web page or typed with a Chinese input method.
pub fn lookalike(character: char) -> Option<String> {
    let name = match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => "a no-break space",
        '\u{3000}' => "a full-width space",
        '\u{2000}'..='\u{200a}' => "a typographic space",
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => "an invisible character",
        '\u{2010}'..='\u{2015}' | '\u{2212}' => "a typographic dash",
        '\u{2018}'..='\u{201f}' => "a curly quote",
        '\u{ff01}'..='\u{ff5e}' => "a full-width character",
        _ => return None,
    };
    Some(format!("{name} (U+{:04X})", u32::from(character)))
}

/// Names the first [`lookalike`] in `text` that looks like a space, or cannot be seen.
pub fn hidden_character(text: &str) -> Option<String> {
    let is_hidden =
        |it: &char| it.is_whitespace() || console::measure_text_width(&it.to_string()) == 0;
    text.chars().filter(|it| !it.is_ascii()).filter(is_hidden).find_map(lookalike)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn utf16_is_told_from_other_bytes() {
        for text in ["\u{feff}行\r\n", "int x;"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<_> = text.encode_utf16().flat_map(order).collect();
                assert_eq!(from_utf16(&bytes).as_deref(), Some(text));
            }
        }
        for bytes in [&b"plain"[..], b"\x01\0\x02\0", b"", b"\xb2\xe2\xca\xd4"] {
            assert_eq!(wide_encoding(bytes), None);
        }
    }
}
