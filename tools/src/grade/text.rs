//! Guest bytes as text that is safe to show: no byte of them can steer a terminal or a parser.

use std::fmt::Write;

/// The most of one line that is shown.
const MAX_LINE_CHARS: usize = 200;

/// Spells out invalid UTF-8, and control characters other than newline and tab.
pub fn visible(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match c {
                '\n' | '\t' => text.push(c),
                '\r' => text.push_str("\\r"),
                _ if c.is_ascii_control() => _ = write!(text, "\\x{:02x}", c as u8),
                // XML cannot hold the last two at all.
                '\u{80}'..='\u{9f}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}' => {
                    text.extend(c.escape_unicode());
                }
                _ => text.push(c),
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(text, "\\x{byte:02x}"));
    }
    text
}

/// The same for a name, which must stay on one line.
pub fn one_line(bytes: &[u8]) -> String {
    visible(bytes).replace('\n', "\\n").replace('\t', "\\t")
}

/// The first `count` lines, each cut to a readable length.
pub fn head(text: &str, count: usize) -> String {
    let mut lines = text.lines();
    let mut shown: Vec<_> = lines.by_ref().take(count).map(shorten).collect();
    if let more @ 1.. = lines.count() {
        shown.push(format!("... and {more} more lines"));
    }
    shown.join("\n")
}

/// The last `count` lines, each cut to a readable length.
pub fn tail(text: &str, count: usize) -> String {
    let skipped = text.lines().count().saturating_sub(count);
    text.lines().skip(skipped).map(shorten).collect::<Vec<_>>().join("\n")
}

fn shorten(line: &str) -> String {
    match line.char_indices().nth(MAX_LINE_CHARS) {
        Some((end, _)) => format!("{}...", &line[..end]),
        None => line.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_harmless_characters_stand_for_themselves() {
        let bytes = b"a\tb\r\n\x1b[2J\0\xff\xc3\xa9\xc2\x9b\xef\xbf\xbf";
        assert_eq!(visible(bytes), "a\tb\\r\n\\x1b[2J\\x00\\xff\u{e9}\\u{9b}\\u{ffff}");
    }

    #[test]
    fn long_text_is_cut_between_characters() {
        let line = "é".repeat(MAX_LINE_CHARS);
        assert_eq!(
            head(&format!("{line}é\nb\nc\n"), 1),
            format!("{line}...\n... and 2 more lines")
        );
        assert_eq!(tail("a\nb\nc\n", 2), "b\nc");
    }
}
