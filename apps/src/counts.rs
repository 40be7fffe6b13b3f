//! Counts the lines, words and characters of UTF-8 text that arrives in pieces.

use unicode_width::UnicodeWidthChar;

const TAB_WIDTH: u64 = 8;

/// What `wc` counts. As in GNU's, a byte of invalid UTF-8 is no character, and a control character
/// neither starts nor ends a word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    /// Newlines.
    pub lines: u64,
    /// Runs of characters between spaces.
    pub words: u64,
    /// Unicode code points.
    pub characters: u64,
    /// All bytes.
    pub bytes: u64,
    /// The cells that the widest line takes on a terminal.
    pub widest: u64,
    column: u64,
    is_in_word: bool,
}

impl Counts {
    /// Counts the next piece, and gives the length that it has counted. Unless the piece is the
    /// last, a character that it cuts in two is left for the next.
    pub fn add(&mut self, piece: &[u8], is_last: bool) -> usize {
        let mut last_invalid: &[u8] = b"";
        for chunk in piece.utf8_chunks() {
            chunk.valid().chars().for_each(|character| self.add_character(character));
            last_invalid = chunk.invalid();
        }
        let counted = piece.len() - if is_last { 0 } else { last_invalid.len() };
        self.bytes += counted as u64;
        counted
    }

    fn add_character(&mut self, character: char) {
        self.characters += 1;
        self.lines += u64::from(character == '\n');
        self.column = match character {
            '\n' | '\r' | '\x0c' => 0,
            '\t' => (self.column + 1).next_multiple_of(TAB_WIDTH),
            _ => self.column + character.width().unwrap_or(0) as u64,
        };
        self.widest = self.widest.max(self.column);
        match character {
            '\t'..='\r'
            | ' '
            | '\u{a0}'
            | '\u{1680}'
            | '\u{2000}'..='\u{200a}'
            | '\u{202f}'
            | '\u{205f}'
            | '\u{2060}'
            | '\u{3000}' => self.is_in_word = false,
            '\0'..='\x1f' | '\x7f'..='\u{9f}' => {}
            _ => self.words += u64::from(!core::mem::replace(&mut self.is_in_word, true)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_counts_do_not_depend_on_where_the_text_is_cut() {
        let text = ["你好\u{3000}wörld \0 😀\n".as_bytes(), b"\xff a\xe4\xb8"].concat();
        for cut in 0..text.len() {
            let mut counts = Counts::default();
            let counted = counts.add(&text[..cut], false);
            counts.add(&text[counted..], true);
            let Counts { lines, words, characters, bytes, .. } = counts;
            assert_eq!((lines, words, characters, bytes), (1, 4, 15, text.len() as u64), "{cut}");
        }
    }
}
