//! `head` and `tail`. Each cuts its input in two at one place, and prints one part.

use apps::options::Flag;
use apps::size;
use apps::text::{Text, decimal};
use libuser::{Error, Fd, Result, SeekFrom};

use crate::support::data::{Input, bytes_left};
use crate::support::reader::{LargeBuffer, Reader};
use crate::support::tool::{Line, Tool, operands_or};

const FLAGS: &[Flag] = &[
    Flag::NUMBER,
    Flag::valued(b'c', "bytes"),
    Flag::valued(b'n', "lines"),
    Flag::plain(b'q', "quiet"),
    Flag::plain(b'v', "verbose"),
];
const DEFAULT_LINES: &[u8] = b"10";
/// A file is searched backward in steps of this size.
const STEP_BYTES: usize = 8192;

pub fn head(tool: &mut Tool) {
    let line = tool.options("[-qv] [-n [-]LINES | -c [-]BYTES] [FILE]...", FLAGS);
    let (unit, sign, count) = read_count(tool, &line, DEFAULT_LINES);
    Cut { unit, count, is_from_end: sign == Some(b'-'), printed: Part::Front }.run(tool, &line);
}

pub fn tail(tool: &mut Tool) {
    // `tail +3` is the old spelling of `tail -n +3`.
    let is_count = |word: &&[u8]| word.strip_prefix(b"+").and_then(decimal).is_some();
    let old_count = tool.args.clone().next().filter(is_count).inspect(|_| _ = tool.args.next());
    let line = tool.options("[-qv] [-n [+]LINES | -c [+]BYTES] [FILE]...", FLAGS);
    let (unit, sign, count) = read_count(tool, &line, old_count.unwrap_or(DEFAULT_LINES));
    let is_from_end = sign != Some(b'+');
    // `+3` starts with the third, so two are cut off.
    let count = if is_from_end { count } else { count.saturating_sub(1) };
    Cut { unit, count, is_from_end, printed: Part::Back }.run(tool, &line);
}

fn read_count(tool: &mut Tool, line: &Line, default: &[u8]) -> (Unit, Option<u8>, u64) {
    let (unit, what, text) = match line.last_of(b"0cn") {
        Some((b'c', text)) => (Unit::Byte, "number of bytes", text),
        given => (Unit::Line, "number of lines", given.map_or(default, |(_, text)| text)),
    };
    let sign = text.first().copied().filter(|byte| b"+-".contains(byte));
    (unit, sign, tool.number(&text[sign.iter().count()..], size::number, what))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Unit {
    Byte,
    Line,
}

impl Unit {
    /// How many units end in `bytes`.
    fn count(self, bytes: &[u8]) -> u64 {
        match self {
            Self::Byte => bytes.len() as u64,
            Self::Line => bytes.iter().filter(|byte| **byte == b'\n').count() as u64,
        }
    }

    /// The first `count` units of `bytes`, or all if there are fewer.
    fn first(self, count: u64, bytes: &[u8]) -> &[u8] {
        let count = count.try_into().unwrap_or(usize::MAX);
        &bytes[..match self {
            Self::Byte => bytes.len().min(count),
            Self::Line => {
                bytes.split_inclusive(|it| *it == b'\n').take(count).map(<[u8]>::len).sum()
            }
        }]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Part {
    Front,
    Back,
}

/// A place that is `count` units from the start or from the end.
#[derive(Clone, Copy)]
struct Cut {
    unit: Unit,
    count: u64,
    is_from_end: bool,
    printed: Part,
}

impl Cut {
    fn run(self, tool: &mut Tool, line: &Line) {
        let has_many = line.operands().nth(1).is_some();
        let has_headings = line.last_of(b"qv").map_or(has_many, |(letter, _)| letter == b'v');
        let mut heading: &[u8] = b"==> ";
        let mut buffer = LargeBuffer::new();
        for path in operands_or(line, b"-") {
            let name = if path == b"-" { b"standard input" } else { path };
            let input = Input::open(path);
            if let Some(error) = input.as_ref().err().filter(|it| **it != Error::IsDirectory) {
                let name = Text(name);
                tool.complain(format_args!("cannot open '{name}' for reading: {error}"));
                continue;
            }
            if has_headings {
                [heading, name, b" <==\n"].into_iter().for_each(|part| tool.print(part));
                heading = b"\n==> ";
            }
            let outcome = input.and_then(|input| {
                self.apply(tool, input.fd(), &mut Reader::new(input.fd(), &mut buffer))
            });
            tool.check(outcome, "error reading", name);
        }
    }

    fn apply(self, tool: &mut Tool, input: Fd, reader: &mut Reader<'_>) -> Result<()> {
        match (self.is_from_end, bytes_left(input)) {
            (false, _) => self.pass_first(tool, reader)?,
            (true, None) => self.pass_all_but_last(tool, reader)?,
            (true, Some(left)) => {
                let count = left - self.length_of_last(input, left)?;
                Self { unit: Unit::Byte, count, ..self }.pass_first(tool, reader)?;
            }
        }
        while self.printed == Part::Back && !reader.fill()?.is_empty() {
            print(tool, reader.held());
            reader.consume(reader.held().len());
        }
        reader.unread();
        Ok(())
    }

    /// Goes past the first `count` units.
    fn pass_first(self, tool: &mut Tool, reader: &mut Reader<'_>) -> Result<()> {
        if self.unit == Unit::Byte && self.printed == Part::Back {
            return reader.skip(self.count).map(drop);
        }
        let mut left = self.count;
        while left > 0 && !reader.fill()?.is_empty() {
            left -= self.pass_held(tool, reader, left);
        }
        Ok(())
    }

    /// Reads to the end, and always holds the last `count` units that it has seen.
    fn pass_all_but_last(self, tool: &mut Tool, reader: &mut Reader<'_>) -> Result<()> {
        let mut whole_units = 0;
        while let new @ [.., last] = reader.read_more()? {
            whole_units += self.unit.count(new);
            let open_lines = u64::from(self.unit == Unit::Line && *last != b'\n');
            let surplus = (whole_units + open_lines).saturating_sub(self.count);
            whole_units -= self.pass_held(tool, reader, surplus);
        }
        Ok(())
    }

    /// Goes past up to `count` of the units that are held, and tells how many of them were whole.
    fn pass_held(self, tool: &mut Tool, reader: &mut Reader<'_>, count: u64) -> u64 {
        let front = self.unit.first(count, reader.held());
        if self.printed == Part::Front {
            print(tool, front);
        }
        let passed = self.unit.count(front);
        reader.consume(front.len());
        passed
    }

    /// The bytes in the last `count` units of a file that has `left` bytes after its position.
    fn length_of_last(self, file: Fd, left: u64) -> Result<u64> {
        if self.unit == Unit::Byte || self.count == 0 {
            return Ok(self.count.min(left));
        }
        let end = file.seek(SeekFrom::Current(0))? + left;
        let (mut length, mut lines) = (0, 0);
        let mut buffer = [0; STEP_BYTES];
        while length < left {
            let step = &mut buffer[..(left - length).min(STEP_BYTES as u64) as usize];
            file.read_at(end - length - step.len() as u64, step)?;
            for byte in step.iter().rev() {
                // The file's last byte belongs to its last line, whether it is a newline or not.
                lines += u64::from(*byte == b'\n' && length > 0);
                if lines == self.count {
                    return Ok(length);
                }
                length += 1;
            }
        }
        Ok(left)
    }
}

/// Prints at once, because the next read may wait.
fn print(tool: &mut Tool, bytes: &[u8]) {
    tool.print(bytes);
    tool.flush();
}
