//! Turns a script's bytes into lines, however an editor saved them.
//!
//! A byte-order mark is dropped, and lines may end in LF, CRLF or CR. No byte is asked for beyond
//! a line's end, since the rest of standard input belongs to the commands.

use core::fmt::{self, Display, Formatter};

use heapless::VecView;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// Why bytes are not a script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScriptError {
    /// The encoding named has several bytes to a code unit.
    WideEncoding(&'static str),
    /// There is a NUL among them.
    Binary,
    /// A command outgrew its buffer.
    TooLong,
}

impl Display for ScriptError {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::WideEncoding(name) => write!(out, "the script is in {name}: save it as UTF-8"),
            Self::Binary => out.write_str("cannot execute binary file"),
            Self::TooLong => out.write_str("command too long"),
        }
    }
}

/// Whether a file is a script, by its name and its first few bytes.
pub fn is_script(name: &[u8], start: &[u8]) -> bool {
    const WIDE_MARKS: [&[u8]; 2] = [b"\xff\xfe#\0!\0", b"\xfe\xff\0#\0!"];
    let has_suffix = name.last_chunk::<3>().is_some_and(|end| end.eq_ignore_ascii_case(b".sh"));
    has_suffix
        || start.strip_prefix(BYTE_ORDER_MARK).unwrap_or(start).starts_with(b"#!")
        || WIDE_MARKS.iter().any(|mark| start.starts_with(mark))
}

/// What is known of a script's line endings.
#[derive(Clone, Copy, Debug, Default)]
pub struct Decoder {
    after_return: bool,
    /// Once a line has ended in LF alone, a CR within a line is data.
    uses_line_feeds: bool,
}

impl Decoder {
    /// Adds a byte to the line that starts at `text[start]`. When it tells that the line is
    /// whole, the line ends in LF.
    pub fn feed(
        &mut self,
        byte: u8,
        text: &mut VecView<u8>,
        start: usize,
    ) -> Result<bool, ScriptError> {
        let after_return = core::mem::replace(&mut self.after_return, byte == b'\r');
        let byte = match byte {
            b'\n' if after_return && !self.uses_line_feeds => return Ok(false),
            b'\r' if !self.uses_line_feeds => b'\n',
            b'\n' => {
                self.uses_line_feeds = true;
                text.truncate(text.len() - usize::from(after_return && text.len() > start));
                byte
            }
            _ => byte,
        };
        text.push(byte).map_err(|_| ScriptError::TooLong)?;
        if &text[start..] == BYTE_ORDER_MARK {
            text.truncate(start);
        }
        Ok(byte == b'\n')
    }
}

/// Refuses a line that is not text of single-byte code units.
pub fn check_encoding(line: &[u8]) -> Result<(), ScriptError> {
    match line {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Err(ScriptError::WideEncoding("UTF-32")),
        [0xff, 0xfe, ..]
        | [0xfe, 0xff, ..]
        | [1..=255, 0, 1..=255, 0, ..]
        | [0, 1..=255, 0, 1..=255, ..] => Err(ScriptError::WideEncoding("UTF-16")),
        _ if line.contains(&0) => Err(ScriptError::Binary),
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(script: &[u8]) -> Result<String, ScriptError> {
        let (mut decoder, mut text) = (Decoder::default(), heapless::Vec::<u8, 32>::new());
        let mut start = 0;
        for byte in script {
            if decoder.feed(*byte, &mut text, start)? {
                check_encoding(&text[start..])?;
                start = text.len();
            }
        }
        Ok(String::from_utf8(text.to_vec()).unwrap())
    }

    #[test]
    fn every_line_ending_gives_the_same_lines() {
        let scripts = [
            "a\n\nb\n",
            "a\r\n\r\nb\r\n",
            "a\r\rb\r",
            "\u{feff}a\r\n\nb\r\n",
            "a\n\r\n\u{feff}b\n",
        ];
        for script in scripts {
            assert_eq!(decode(script.as_bytes()).unwrap(), "a\n\nb\n", "{script:?}");
        }
        assert_eq!(decode(b"a\n'b\rc'\n").unwrap(), "a\n'b\rc'\n");
    }

    #[test]
    fn wide_encodings_are_named() {
        for script in ["\u{feff}ls\n", "ls\n"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = script.encode_utf16().flat_map(order).collect();
                assert_eq!(decode(&bytes), Err(ScriptError::WideEncoding("UTF-16")));
            }
        }
        assert_eq!(decode(b"\xff\xfe\0\0\n"), Err(ScriptError::WideEncoding("UTF-32")));
        assert_eq!(decode(b"\x7fELF\0\n"), Err(ScriptError::Binary));
        assert_eq!(decode(&[b'a'; 33]), Err(ScriptError::TooLong));
    }

    #[test]
    fn a_script_is_known_by_its_mark_or_its_name() {
        assert!(is_script(b"RUN.SH", b"ls") && is_script(b"run", b"\xef\xbb\xbf#!/b"));
        assert!(!is_script(b"sh", b"# notes"));
    }
}
