//! The lines that were typed before. When there is no room, the oldest go.

use heapless::Vec;

const HISTORY_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub struct History {
    /// Oldest first, each with a newline.
    lines: Vec<u8, HISTORY_BYTES>,
    /// Where the line on the screen starts; at the end of `lines`, it is the new one.
    shown: usize,
    /// The new line, while an old one is shown.
    draft: Vec<u8, HISTORY_BYTES>,
}

impl History {
    /// Keeps a line, unless it is blank, the same as the last, or too long.
    pub fn add(&mut self, line: &[u8]) {
        let is_repeat = self.line_at(self.start_before(self.lines.len())) == line;
        if line.trim_ascii().is_empty() || is_repeat || line.len() >= HISTORY_BYTES {
            return;
        }
        let mut dropped = 0;
        while self.lines.len() - dropped + line.len() >= HISTORY_BYTES {
            dropped += self.line_at(dropped).len() + 1;
        }
        self.lines.drain(..dropped);
        self.lines.extend(line.iter().copied().chain([b'\n']));
    }

    /// Starts a new line.
    pub fn rewind(&mut self) {
        self.shown = self.lines.len();
    }

    /// The line before the one shown, which now reads `current`.
    pub fn older(&mut self, current: &[u8]) -> Option<&[u8]> {
        if self.shown == 0 {
            return None;
        }
        if self.shown == self.lines.len() {
            self.draft.clear();
            self.draft.extend_from_slice(current).ok()?;
        }
        self.shown = self.start_before(self.shown);
        Some(self.line_at(self.shown))
    }

    /// The line after the one shown.
    pub fn newer(&mut self) -> Option<&[u8]> {
        if self.shown == self.lines.len() {
            return None;
        }
        self.shown += self.line_at(self.shown).len() + 1;
        Some(if self.shown == self.lines.len() { &self.draft } else { self.line_at(self.shown) })
    }

    fn start_before(&self, start: usize) -> usize {
        let earlier = &self.lines[..start.saturating_sub(1)];
        earlier.iter().rposition(|&byte| byte == b'\n').map_or(0, |at| at + 1)
    }

    fn line_at(&self, start: usize) -> &[u8] {
        crate::text::split_while(&self.lines[start..], |&byte| byte != b'\n').0
    }
}
