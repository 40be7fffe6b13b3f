//! `cmp`: tells where two files first differ.

use apps::options::Flag;
use apps::size::{self, Amount};
use apps::text::Text;
use libuser::{Result, eprintln, process};

use crate::support::data::{Input, bytes_left};
use crate::support::reader::{Reader, SmallBuffer};
use crate::support::tool::{FAILURE, Line, Tool, USAGE};

const FLAGS: &[Flag] = &[
    Flag::valued(b'i', "ignore-initial"),
    Flag::plain(b'l', "verbose"),
    Flag::valued(b'n', "bytes"),
    Flag::plain(b's', "silent"),
    Flag::plain(b's', "quiet"),
];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-ls] [-i SKIP[:SKIP2]] [-n BYTES] FILE [FILE2]", FLAGS);
    let mut operands = tool.required(&line);
    let names = [(); 2].map(|()| operands.next().unwrap_or(b"-"));
    if let Some(extra) = operands.next() {
        tool.refuse(format_args!("extra operand '{}'", Text(extra)));
    }
    let skips = line.value(b'i').unwrap_or(b"0");
    let mut each_skip = skips.splitn(2, |byte| *byte == b':');
    let skips = [(); 2].map(|()| each_skip.next().unwrap_or(skips));
    let skips = skips.map(|text| tool.number(text, size::offset, "--ignore-initial value"));
    let limit = line.value(b'n').map(|text| tool.number(text, size::offset, "--bytes value"));

    let inputs = names.map(|name| {
        Input::open(name).unwrap_or_else(|error| match line.has(b's') {
            true => process::exit(USAGE),
            false => tool.refuse(format_args!("{}: {error}", Text(name))),
        })
    });
    if names == [b"-"; 2] {
        return;
    }
    let (mut left, mut right) = (SmallBuffer::new(), SmallBuffer::new());
    let readers = [Reader::new(inputs[0].fd(), &mut left), Reader::new(inputs[1].fd(), &mut right)];
    let mut comparison = Comparison { tool, line: &line, names, readers };
    for (side, skip) in skips.into_iter().enumerate() {
        comparison.read(side, |reader| reader.skip(skip).map(drop));
    }
    let limit = limit.unwrap_or(i64::MAX as u64);
    let most = inputs.iter().filter_map(|input| bytes_left(input.fd())).fold(limit, u64::min);
    comparison.run(limit, Amount::exact(most).width());
}

struct Comparison<'a> {
    tool: &'a mut Tool,
    line: &'a Line,
    names: [&'a [u8]; 2],
    readers: [Reader<'a>; 2],
}

impl Comparison<'_> {
    fn read(&mut self, side: usize, read: impl Fn(&mut Reader<'_>) -> Result<()>) {
        if let Err(error) = read(&mut self.readers[side]) {
            self.tool.refuse(format_args!("{}: {error}", Text(self.names[side])));
        }
    }

    /// Compares up to `limit` bytes. With `-l`, their numbers are printed in `width` columns.
    fn run(&mut self, limit: u64, width: usize) {
        let (mut done, mut newlines, mut last_byte) = (0, 0, 0);
        while done < limit {
            (0..2).for_each(|side| self.read(side, |reader| reader.fill().map(drop)));
            let [left, right] = self.readers.each_ref().map(Reader::held);
            let length = (limit - done).min(left.len().min(right.len()) as u64) as usize;
            match (left, right) {
                ([], []) => return,
                ([], _) => return self.report_end(0, done, newlines, last_byte),
                (_, []) => return self.report_end(1, done, newlines, last_byte),
                _ => {}
            }
            for (index, (ours, theirs)) in left[..length].iter().zip(right).enumerate() {
                if ours != theirs {
                    let number = done + index as u64 + 1;
                    self.tool.status = FAILURE;
                    if self.line.has(b's') {
                        return;
                    } else if self.line.has(b'l') {
                        writeln!(self.tool, "{number:width$} {ours:3o} {theirs:3o}");
                    } else {
                        let ([first, second], line) = (self.names.map(Text), newlines + 1);
                        return writeln!(
                            self.tool,
                            "{first} {second} differ: char {number}, line {line}"
                        );
                    }
                }
                newlines += u64::from(*ours == b'\n');
            }
            (done, last_byte) = (done + length as u64, left[length - 1]);
            self.readers.iter_mut().for_each(|reader| reader.consume(length));
        }
    }

    /// Says that one side has ended before the other.
    fn report_end(&mut self, side: usize, bytes: u64, newlines: u64, last_byte: u8) {
        self.tool.flush();
        self.tool.status = FAILURE;
        let end = format_args!("cmp: EOF on {}", Text(self.names[side]));
        match (bytes, last_byte) {
            _ if self.line.has(b's') => {}
            (0, _) => eprintln!("{end} which is empty"),
            _ if self.line.has(b'l') => eprintln!("{end} after byte {bytes}"),
            (_, b'\n') => eprintln!("{end} after byte {bytes}, line {newlines}"),
            _ => eprintln!("{end} after byte {bytes}, in line {}", newlines + 1),
        }
    }
}
