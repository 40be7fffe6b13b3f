//! The host's end of [`abi::wire`]: two output streams and a status out of one serial line.

use abi::crash::{CrashReport, MAX_STACK_BYTES};
use abi::syscall::Stream;
use abi::wire::{CRASH, ESCAPE, EXIT, GREETING, INPUT_TAKEN, LITERAL, TO_ERROR, TO_OUTPUT};

const MAX_CRASH_BYTES: usize = size_of::<CrashReport>() + MAX_STACK_BYTES;

/// Something that the guest has said.
#[derive(Debug, PartialEq, Eq)]
pub enum Message<'a> {
    /// It is ready for input.
    Greeting,
    Data(Stream, &'a [u8]),
    /// A whole [crash report](abi::crash).
    Crash(Vec<u8>),
    InputTaken,
    Exit(u8),
}

#[derive(Clone, Copy)]
enum State {
    /// The firmware is talking, and its last bytes were this many of the greeting's first.
    Firmware(usize),
    Data,
    Escaped,
    Status,
    /// The kernel does not speak the protocol: all is standard output.
    Plain,
}

/// Takes the line's bytes in pieces of any size.
pub struct Decoder {
    state: State,
    stream: Stream,
    /// While a crash report arrives, the data goes here.
    crash: Option<Vec<u8>>,
}

impl Decoder {
    pub fn for_stub() -> Self {
        Self { state: State::Firmware(0), stream: Stream::Output, crash: None }
    }

    pub fn for_plain_text() -> Self {
        Self { state: State::Plain, ..Self::for_stub() }
    }

    /// Consumes `line` up to the end of its next message, if it completes one.
    pub fn next<'a>(&mut self, line: &mut &'a [u8]) -> Option<Message<'a>> {
        loop {
            let data = match self.state {
                State::Plain => line.len(),
                State::Data => line.iter().take_while(|&&byte| byte != ESCAPE).count(),
                _ => 0,
            };
            let message = match data {
                0 => self.control(*line.split_off_first()?),
                _ => self.data(line.split_off(..data)?),
            };
            if message.is_some() {
                return message;
            }
        }
    }

    fn data<'a>(&mut self, bytes: &'a [u8]) -> Option<Message<'a>> {
        let Some(report) = &mut self.crash else { return Some(Message::Data(self.stream, bytes)) };
        report.extend(bytes.iter().take(MAX_CRASH_BYTES - report.len()));
        None
    }

    /// Follows a byte that is not plain data.
    fn control(&mut self, byte: u8) -> Option<Message<'static>> {
        match (std::mem::replace(&mut self.state, State::Data), byte) {
            (State::Firmware(matched), _) if GREETING[matched..] == [byte] => {
                return Some(Message::Greeting);
            }
            (State::Firmware(matched), _) if GREETING[matched] == byte => {
                self.state = State::Firmware(matched + 1);
            }
            (State::Firmware(_), _) => self.state = State::Firmware((byte == GREETING[0]).into()),
            (State::Data | State::Plain, _) => self.state = State::Escaped,
            (State::Escaped, LITERAL) => return self.data(&[ESCAPE]),
            (State::Escaped, TO_OUTPUT) => self.stream = Stream::Output,
            (State::Escaped, TO_ERROR) => {
                self.stream = Stream::Error;
                return self.crash.take().map(Message::Crash);
            }
            (State::Escaped, CRASH) => self.crash = Some(Vec::new()),
            (State::Escaped, INPUT_TAKEN) => return Some(Message::InputTaken),
            (State::Escaped, EXIT) => self.state = State::Status,
            // A program can write to the UART itself, so an unknown command is not our fault.
            (State::Escaped, _) => {}
            (State::Status, _) => return Some(Message::Exit(byte)),
        }
        None
    }
}

/// Input as it goes over the line: at most twice as long.
pub fn escape(input: &[u8]) -> Vec<u8> {
    input.split(|&byte| byte == ESCAPE).collect::<Vec<_>>().join(&[ESCAPE, LITERAL][..])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_decodes_alike_however_it_is_cut_up() {
        let line =
            b"OpenSBI \xfemos\xfemosfat\na\xfe\xfeb\xfer1\xfe\xfe2\xfeeoops\xfeoc\r\n\xfex\xfe";
        for size in 1..=line.len() {
            let mut decoder = Decoder::for_stub();
            let (mut streams, mut others) = ([Vec::<u8>::new(), Vec::new()], Vec::new());
            for mut piece in line.chunks(size) {
                while let Some(message) = decoder.next(&mut piece) {
                    match message {
                        Message::Data(stream, data) => streams[stream as usize].extend(data),
                        other => others.push(other),
                    }
                }
            }
            assert_eq!(streams, [b"a\xfebc\r\n".to_vec(), b"oops".to_vec()]);
            let crash = Message::Crash(b"1\xfe2".into());
            assert_eq!(others, [Message::Greeting, crash, Message::Exit(0xfe)]);
        }
    }

    #[test]
    fn plain_text_has_no_commands() {
        let message = Decoder::for_plain_text().next(&mut &b"a\xfex1"[..]);
        assert_eq!(message, Some(Message::Data(Stream::Output, b"a\xfex1")));
    }

    #[test]
    fn only_the_escape_byte_is_escaped() {
        assert_eq!(escape(b"\xfe\x01a\xfe\xfe\0"), b"\xfe\xfe\x01a\xfe\xfe\xfe\xfe\0");
    }
}
