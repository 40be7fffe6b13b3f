//! `wc`: counts lines, words, characters and bytes.

use apps::counts::Counts;
use apps::options::Flag;
use apps::size::Amount;
use libuser::{Error, Fd, Result, fs};

use crate::support::data::{Input, bytes_left};
use crate::support::reader::{Reader, SmallBuffer};
use crate::support::tool::{Line, Tool, operands_or};

const FLAGS: &[Flag] = &[
    Flag::plain(b'c', "bytes"),
    Flag::plain(b'l', "lines"),
    Flag::plain(b'L', "max-line-length"),
    Flag::plain(b'm', "chars"),
    Flag::plain(b'w', "words"),
];
/// The option of each column, in the order that they are printed.
const COLUMNS: [u8; 5] = *b"lwmcL";
/// A column's width if the size of an input is not known beforehand.
const USUAL_WIDTH: usize = 7;

type Row = [u64; COLUMNS.len()];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-clLmw] [FILE]...", FLAGS);
    let is_default = line.in_order().next().is_none();
    let shown =
        COLUMNS.map(|letter| if is_default { b"lwc".contains(&letter) } else { line.has(letter) });
    let operands = line.operands().count();
    let is_one_number = operands <= 1 && shown.iter().filter(|it| **it).count() == 1;
    let width = if is_one_number { 1 } else { width(&line) };
    let print = |tool: &mut Tool, row: Row, name: &[u8]| {
        let mut separator = "";
        for (count, _) in row.iter().zip(shown).filter(|(_, is_shown)| *is_shown) {
            write!(tool, "{}{count:width$}", core::mem::replace(&mut separator, " "));
        }
        if operands > 0 {
            tool.print(b" ");
            tool.print(name);
        }
        tool.print(b"\n");
    };

    let mut total = Row::default();
    for path in operands_or(&line, b"-") {
        let counted = Input::open(path).and_then(|input| count(input.fd(), shown));
        tool.check(counted, "", path);
        // GNU's prints a row of zeros for a directory.
        if let Ok(_) | Err(Error::IsDirectory) = counted {
            let row = counted.unwrap_or_default();
            for ((all, count), letter) in total.iter_mut().zip(row).zip(COLUMNS) {
                *all = if letter == b'L' { count.max(*all) } else { *all + count };
            }
            print(tool, row, path);
        }
    }
    if operands > 1 {
        print(tool, total, b"total");
    }
}

/// No count can have more digits than the sum of the files' sizes.
fn width(line: &Line) -> usize {
    let (mut bytes, mut least) = (0, 1);
    for path in operands_or(line, b"-") {
        let size = match path {
            b"-" => bytes_left(Fd::STDIN),
            _ => {
                fs::stat(path).map_or(Some(0), |it| (!it.is_directory()).then_some(it.size.into()))
            }
        };
        match size {
            Some(size) => bytes += size,
            None => least = USUAL_WIDTH,
        }
    }
    Amount::exact(bytes).width().max(least)
}

fn count(input: Fd, shown: [bool; COLUMNS.len()]) -> Result<Row> {
    let [needs_lines, needs_words, needs_characters, _, needs_widths] = shown;
    let mut buffer = SmallBuffer::new();
    let mut reader = Reader::new(input, &mut buffer);
    let mut counts = Counts::default();
    if needs_words || needs_characters || needs_widths {
        while !reader.read_more()?.is_empty() {
            reader.consume(counts.add(reader.held(), false));
        }
        counts.add(reader.held(), true);
    } else if needs_lines {
        while let piece @ [_, ..] = reader.fill()? {
            counts.lines += piece.iter().filter(|byte| **byte == b'\n').count() as u64;
            counts.bytes += piece.len() as u64;
            reader.consume(reader.held().len());
        }
    } else {
        counts.bytes = reader.skip(u64::MAX)?;
    }
    Ok([counts.lines, counts.words, counts.characters, counts.bytes, counts.widest])
}
