//! From the bytes that a terminal sends to the keys that were pressed.

use heapless::Vec;

const ESCAPE: u8 = 0x1b;
const DELETE: u8 = 0x7f;

#[derive(Debug, PartialEq, Eq)]
pub enum Key {
    /// One character, or bytes that are not UTF-8.
    Text(Vec<u8, 4>),
    Enter,
    Tab,
    Left,
    Right,
    WordLeft,
    WordRight,
    Home,
    End,
    Up,
    Down,
    Backspace,
    Delete,
    /// Ctrl-D.
    EndOrDelete,
    EraseWord,
    EraseToStart,
    EraseToEnd,
    ClearScreen,
    Other,
}

/// Reads no further than a key's end, since what follows a line may be its command's input.
#[derive(Default)]
pub struct Keys {
    /// A byte that has cut a key short, and so starts the next.
    unused: Option<u8>,
}

impl Keys {
    pub fn next(&mut self, mut read: impl FnMut() -> Option<u8>) -> Option<Key> {
        Some(match self.unused.take().or_else(&mut read)? {
            ESCAPE => self.after_escape(read)?,
            b'\r' | b'\n' => Key::Enter,
            b'\t' => Key::Tab,
            DELETE => Key::Backspace,
            control @ ..b' ' => with_control(control + b'@'),
            first => {
                let mut bytes = Vec::from([first]);
                while bytes.len() < first.leading_ones() as usize && !bytes.is_full() {
                    match read()? {
                        byte @ 0x80..0xc0 => bytes.extend([byte]),
                        other => {
                            self.unused = Some(other);
                            break;
                        }
                    }
                }
                Key::Text(bytes)
            }
        })
    }

    fn after_escape(&mut self, mut read: impl FnMut() -> Option<u8>) -> Option<Key> {
        Some(match read()? {
            b'[' | b'O' => self.sequence(read)?,
            // These are sent with Alt.
            b'b' => Key::WordLeft,
            b'f' => Key::WordRight,
            DELETE => Key::EraseWord,
            // The Escape key itself does nothing.
            other => {
                self.unused = Some(other);
                Key::Other
            }
        })
    }

    /// A sequence is some numbers, and a last byte that is not one.
    fn sequence(&mut self, mut read: impl FnMut() -> Option<u8>) -> Option<Key> {
        let mut numbers = Vec::<u8, 8>::new();
        loop {
            let key = match (&numbers[..], read()?) {
                (_, byte @ b' '..=b'?') => {
                    // No key of ours has so many that they do not fit.
                    _ = numbers.push(byte);
                    continue;
                }
                (_, b'A') => Key::Up,
                (_, b'B') => Key::Down,
                // With Alt or Ctrl.
                (b"1;3" | b"1;5", b'C') => Key::WordRight,
                (b"1;3" | b"1;5", b'D') => Key::WordLeft,
                (_, b'C') => Key::Right,
                (_, b'D') => Key::Left,
                (_, b'H') | (b"1" | b"7", b'~') => Key::Home,
                (_, b'F') | (b"4" | b"8", b'~') => Key::End,
                (b"3", b'~') => Key::Delete,
                // The Linux console's F1 to F5.
                (b"", b'[') => read().and(Some(Key::Other))?,
                (_, b'@'..=b'~') => Key::Other,
                (_, other) => {
                    self.unused = Some(other);
                    Key::Other
                }
            };
            return Some(key);
        }
    }
}

/// The keys of Emacs, as other shells have them.
fn with_control(letter: u8) -> Key {
    match letter {
        b'A' => Key::Home,
        b'B' => Key::Left,
        b'D' => Key::EndOrDelete,
        b'E' => Key::End,
        b'F' => Key::Right,
        b'H' => Key::Backspace,
        b'K' => Key::EraseToEnd,
        b'L' => Key::ClearScreen,
        b'N' => Key::Down,
        b'P' => Key::Up,
        b'U' => Key::EraseToStart,
        b'W' => Key::EraseWord,
        _ => Key::Other,
    }
}
