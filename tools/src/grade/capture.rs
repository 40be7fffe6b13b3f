//! A step's console, kept in bounded memory and watched for the line that ends the step.

use std::ops::ControlFlow;

use abi::syscall::Stream;
use regex_lite::Regex;

/// A step that prints more than this has failed.
pub const MAX_OUTPUT_MIB: usize = 1;

/// All that a step has printed.
#[derive(Default)]
pub struct Capture {
    pub stdout: Vec<u8>,
    pub stderr: Vec<u8>,
    /// Both streams, as a terminal would have shown them.
    pub console: Vec<u8>,
    until: Option<Regex>,
    /// MOS sends a carriage return before each newline.
    drops_carriage_returns: bool,
}

impl Capture {
    pub fn new(until: Option<Regex>, drops_carriage_returns: bool) -> Self {
        Self { until, drops_carriage_returns, ..Self::default() }
    }

    pub fn has_overflowed(&self) -> bool {
        self.console.len() > MAX_OUTPUT_MIB << 20
    }

    /// Whether the output ends with the awaited line, finished or not.
    pub fn saw_until(&self) -> bool {
        self.is_awaited(&self.stdout) || self.is_awaited(&self.stderr)
    }

    /// Keeps `bytes`, and breaks when the step need not go on.
    pub fn add(&mut self, stream: Stream, bytes: &[u8]) -> ControlFlow<()> {
        // Byte by byte, so that what is kept does not depend on how the bytes arrived.
        for &byte in bytes {
            if byte == b'\r' && self.drops_carriage_returns {
                continue;
            }
            self.console.push(byte);
            match stream {
                Stream::Output => self.stdout.push(byte),
                Stream::Error => self.stderr.push(byte),
            }
            let kept = if stream == Stream::Output { &self.stdout } else { &self.stderr };
            if self.has_overflowed() || byte == b'\n' && self.is_awaited(kept) {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    fn is_awaited(&self, output: &[u8]) -> bool {
        self.until.as_ref().is_some_and(|until| {
            let mut lines = output.strip_suffix(b"\n").unwrap_or(output).split(|&b| b == b'\n');
            until.is_match(&String::from_utf8_lossy(lines.next_back().unwrap_or_default()))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_awaited_line_is_kept_whole_and_nothing_after_it() {
        let mut capture = Capture::new(Regex::new("^done$").ok(), true);
        assert!(capture.add(Stream::Output, b"not done\r\ndone").is_continue());
        assert!(capture.add(Stream::Output, b"\r\nmore").is_break());
        assert_eq!(capture.stdout, b"not done\ndone\n");
        assert!(capture.saw_until());
    }

    #[test]
    fn endless_output_is_cut_off() {
        let mut capture = Capture::default();
        assert!(capture.add(Stream::Error, &vec![b'x'; MAX_OUTPUT_MIB << 21]).is_break());
        assert_eq!(capture.stderr.len(), (MAX_OUTPUT_MIB << 20) + 1);
    }
}
