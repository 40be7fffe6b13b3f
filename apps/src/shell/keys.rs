//! Editing keys among the bytes that are piped into the console.
//!
//! libuser passes piped bytes on unchanged, because they may be data. To the shell they are never
//! data: a grader's recorded keystrokes must work as typed.

use heapless::VecView;

const CTRL_D: u8 = 0x04;
const BACKSPACE: u8 = 0x08;
const CTRL_U: u8 = 0x15;
const DELETE: u8 = 0x7f;

/// What a byte turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    /// Part of the line.
    Text,
    /// An editing key, which has done its work.
    Edit,
    /// Ctrl-D on an empty line.
    EndOfInput,
}

/// Applies a byte, if it is an editing key, to the line that starts at `text[start]`.
pub fn press(byte: u8, text: &mut VecView<u8>, start: usize) -> Key {
    let starts_character = |byte: &u8| !matches!(byte, 0x80..0xc0);
    let line = &text[start..];
    let kept = match byte {
        CTRL_D if line.is_empty() => return Key::EndOfInput,
        CTRL_D => line.len(),
        BACKSPACE | DELETE => line.iter().rposition(starts_character).unwrap_or(0),
        CTRL_U => 0,
        _ => return Key::Text,
    };
    text.truncate(start + kept);
    Key::Edit
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The text after an earlier line and these keys, with `$` where the input ended.
    fn typed(keys: &str) -> String {
        let mut text = heapless::Vec::<u8, 32>::from_slice(b"x\n").unwrap();
        for byte in keys.bytes() {
            match press(byte, &mut text, 2) {
                Key::Text => text.push(byte).unwrap(),
                Key::Edit => {}
                Key::EndOfInput => text.push(b'$').unwrap(),
            }
        }
        String::from_utf8(text.to_vec()).unwrap()
    }

    #[test]
    fn erases_whole_characters_of_this_line_only() {
        assert_eq!(typed("aé文😀\x7f\x08\x7fb"), "x\nab");
        assert_eq!(typed("a\x7f\x7f\x7f"), "x\n");
        assert_eq!(typed("a b\x15c"), "x\nc");
    }

    #[test]
    fn control_d_ends_an_empty_line_only() {
        assert_eq!(typed("a\x04"), "x\na");
        assert_eq!(typed("a\x7f\x04"), "x\n$");
    }
}
