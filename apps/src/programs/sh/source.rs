//! Where the shell's lines come from.

use core::fmt::{self, Display};
use core::ops::Range;

use apps::shell::keys::{self, Key};
use apps::shell::script::{Decoder, ScriptError, check_encoding};
use heapless::VecView;
use libuser::fd::Device;
use libuser::{Error, Fd, eprint};

use crate::support::launch::NOT_EXECUTABLE;
use crate::support::tool::USAGE;

const BUFFER_BYTES: usize = 4096;

pub enum SourceError {
    Read(Error),
    Script(ScriptError),
}

impl SourceError {
    pub fn status(&self) -> u8 {
        match self {
            Self::Read(_) | Self::Script(ScriptError::TooLong) => USAGE,
            Self::Script(_) => NOT_EXECUTABLE,
        }
    }
}

impl Display for SourceError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(error) => write!(out, "cannot read commands: {error}"),
            Self::Script(error) => error.fmt(out),
        }
    }
}

/// Gives the shell its lines.
pub trait Lines {
    /// Shows the prompt, adds a line to `text`, and tells whether more may follow.
    fn read_line(
        &mut self,
        prompt: &'static str,
        text: &mut VecView<u8>,
    ) -> Result<bool, SourceError>;

    /// For the line numbers in messages.
    fn lines_read(&self) -> usize;
}

/// A script, or standard input without the line editor.
pub struct Source {
    input: Fd,
    /// How many bytes one read asks for.
    read_size: usize,
    buffer: [u8; BUFFER_BYTES],
    unread: Range<usize>,
    has_editing_keys: bool,
    decoder: Decoder,
    lines_read: usize,
}

impl Source {
    pub fn script(input: Fd) -> Self {
        Self {
            input,
            read_size: BUFFER_BYTES,
            buffer: [0; _],
            unread: 0..0,
            has_editing_keys: false,
            decoder: Decoder::default(),
            lines_read: 0,
        }
    }

    /// Read a byte at a time, because what follows a command's line may be that command's input.
    pub fn standard_input() -> Self {
        let has_editing_keys = Fd::STDIN.device() == Ok(Device::Console);
        Self { read_size: 1, has_editing_keys, ..Self::script(Fd::STDIN) }
    }

    fn next_byte(&mut self) -> libuser::Result<Option<u8>> {
        if self.unread.is_empty() {
            self.unread = 0..self.input.read(&mut self.buffer[..self.read_size])?;
        }
        Ok(self.unread.next().map(|index| self.buffer[index]))
    }
}

impl Lines for Source {
    fn lines_read(&self) -> usize {
        self.lines_read
    }

    fn read_line(
        &mut self,
        prompt: &'static str,
        text: &mut VecView<u8>,
    ) -> Result<bool, SourceError> {
        if !prompt.is_empty() {
            eprint!("{prompt}");
        }
        let start = text.len();
        let has_more = loop {
            let Some(byte) = self.next_byte().map_err(SourceError::Read)? else { break false };
            match if self.has_editing_keys { keys::press(byte, text, start) } else { Key::Text } {
                Key::EndOfInput => break false,
                Key::Text
                    if self.decoder.feed(byte, text, start).map_err(SourceError::Script)? =>
                {
                    break true;
                }
                Key::Text | Key::Edit => {}
            }
        };
        self.lines_read += 1;
        check_encoding(&text[start..]).map_err(SourceError::Script)?;
        Ok(has_more)
    }
}
