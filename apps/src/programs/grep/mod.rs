//! `grep`: prints the lines that hold a fixed string. This module has the options and the files.

mod lines;

use apps::options::Flag;
use apps::pattern::Case;
use apps::search::{Extent, Search};
use apps::text::{Text, decimal};
use heapless::{Vec, VecView};
use libuser::{Error, Fd, Result, process};

use self::lines::{Output, Printer};
use crate::support::data::{is_own_output, open_file};
use crate::support::reader::{LargeBuffer, Reader};
use crate::support::tool::{FAILURE, Line, Tool, USAGE};
use crate::support::walk::{Entry, Visitor, walk};

const SYNOPSIS: &str =
    "[-acFhHiIlLnoqrsvwx] [-A|-B|-C LINES] [-m COUNT] {STRING | -e STRING...} [FILE]...";
const FLAGS: &[Flag] = &[
    Flag::NUMBER,
    Flag::plain(b'a', "text"),
    Flag::valued(b'A', "after-context"),
    Flag::valued(b'B', "before-context"),
    Flag::plain(b'c', "count"),
    Flag::valued(b'C', "context"),
    Flag::valued(b'e', "regexp"),
    Flag::plain(b'F', "fixed-strings"),
    Flag::plain(b'h', "no-filename"),
    Flag::plain(b'H', "with-filename"),
    Flag::plain(b'i', "ignore-case"),
    Flag::plain(b'I', ""),
    Flag::plain(b'l', "files-with-matches"),
    Flag::plain(b'L', "files-without-match"),
    Flag::valued(b'm', "max-count"),
    Flag::plain(b'n', "line-number"),
    Flag::plain(b'o', "only-matching"),
    Flag::plain(b'q', "quiet"),
    Flag::plain(b'r', "recursive"),
    Flag::plain(b'R', ""),
    Flag::plain(b's', "no-messages"),
    Flag::plain(b'v', "invert-match"),
    Flag::plain(b'w', "word-regexp"),
    Flag::plain(b'x', "line-regexp"),
];
const MAX_STRINGS: usize = 4096;

pub fn main(tool: &mut Tool) {
    let line = tool.options(SYNOPSIS, FLAGS);
    let mut operands = line.operands();
    let mut strings = Vec::<&[u8], MAX_STRINGS>::new();
    let given = line.in_order().filter(|(letter, _)| *letter == b'e').map(|(_, value)| value);
    let given = given.chain(if line.has(b'e') { None } else { operands.next() });
    for string in given.flat_map(|text| text.split(|byte| *byte == b'\n')) {
        strings.push(string).unwrap_or_else(|_| tool.refuse(format_args!("too many strings")));
    }
    if strings.is_empty() {
        tool.refuse(format_args!("missing operand\nusage: grep {SYNOPSIS}"));
    }
    let printer = printer(tool, &line, &strings);
    let mut buffer = LargeBuffer::new();
    let mut grep = Grep {
        tool,
        line: &line,
        printer,
        buffer: &mut buffer,
        operands: operands.clone().count(),
        has_selected: false,
        has_failed: false,
    };
    let default: &[u8] = if grep.is_recursive() { b"." } else { b"-" };
    for path in operands.chain((grep.operands == 0).then_some(default)) {
        match path {
            b"-" => grep.search(b"(standard input)", Ok(Fd::STDIN), false),
            _ => walk(path, &mut grep),
        }
    }
    tool.status = match grep {
        Grep { has_failed: true, .. } => USAGE,
        Grep { has_selected: true, .. } => 0,
        _ => FAILURE,
    };
    let looks_like_regex = strings.iter().copied().flatten().any(|byte| b"^$*[\\".contains(byte));
    if tool.status == FAILURE && looks_like_regex && !line.has(b'F') && Fd::STDERR.is_terminal() {
        tool.complain(format_args!("no match: this grep finds fixed strings, not patterns"));
    }
}

fn printer<'a>(tool: &mut Tool, line: &Line, strings: &'a [&'a [u8]]) -> Printer<'a> {
    let extent = match (line.has(b'x'), line.has(b'w')) {
        (true, _) => Extent::Line,
        (_, true) => Extent::Word,
        _ => Extent::Part,
    };
    let case = if line.has(b'i') { Case::Ignored } else { Case::Exact };
    let mut context = |letter| {
        let text = line.value(letter).or_else(|| Some(line.last_of(b"0C")?.1));
        text.map(|text| tool.number(text, decimal, "context length argument"))
    };
    let (before, after) = (context(b'B'), context(b'A'));
    let limit = line.value(b'm').map_or(u64::MAX, |text| tool.number(text, decimal, "max count"));
    let (output, limit) = match line.last_of(b"lLq") {
        Some(_) => (Output::Nothing, limit.min(1)),
        None if line.has(b'c') => (Output::Nothing, limit),
        None if line.has(b'o') => (Output::Matches, limit),
        None => (Output::Lines, limit),
    };
    Printer {
        search: Search { strings, case, extent },
        output,
        limit,
        before: before.unwrap_or(0),
        after: after.unwrap_or(0),
        separates_groups: before.or(after).is_some(),
        is_inverted: line.has(b'v'),
        shows_numbers: line.has(b'n'),
        is_all_text: line.has(b'a'),
        skips_binary: line.has(b'I'),
        has_printed: false,
    }
}

struct Grep<'a> {
    tool: &'a mut Tool,
    line: &'a Line,
    printer: Printer<'a>,
    buffer: &'a mut VecView<u8>,
    /// How many files and directories were named.
    operands: usize,
    has_selected: bool,
    has_failed: bool,
}

impl Grep<'_> {
    fn is_recursive(&self) -> bool {
        self.line.has(b'r') || self.line.has(b'R')
    }

    fn search(&mut self, name: &[u8], input: Result<Fd>, is_in_tree: bool) {
        let is_among_many = is_in_tree || self.operands > 1;
        let shows_name = self.line.last_of(b"hH").map_or(is_among_many, |(it, _)| it == b'H');
        let selected = input.and_then(|input| {
            if self.printer.output != Output::Nothing && is_own_output(input) {
                self.complain(name, "input file is also the output");
                return Ok(0);
            }
            let reader = Reader::new(input, self.buffer);
            self.printer.scan(self.tool, reader, name, shows_name)
        });
        let count = match selected {
            Ok(count) => count,
            Err(error) => return self.fail(name, error),
        };
        self.has_selected |= count > 0;
        match self.line.last_of(b"lL") {
            _ if self.line.has(b'q') && count > 0 => process::exit(0),
            _ if self.line.has(b'q') => {}
            Some((letter, _)) if (letter == b'l') == (count > 0) => {
                self.tool.print(name);
                self.tool.print(b"\n");
            }
            None if self.line.has(b'c') => {
                if shows_name {
                    self.tool.print(name);
                    self.tool.print(b":");
                }
                writeln!(self.tool, "{count}");
            }
            _ => {}
        }
    }

    fn complain(&mut self, name: &[u8], cause: &str) {
        self.has_failed = true;
        if !self.line.has(b's') {
            self.tool.complain(format_args!("{}: {cause}", Text(name)));
        }
    }
}

impl Visitor for Grep<'_> {
    fn visit(&mut self, entry: &Entry<'_>) -> bool {
        if entry.status.is_directory() && self.is_recursive() {
            return true;
        }
        // A tree that nobody named is not named in the output either.
        let name = entry.path.strip_prefix(b"./").filter(|_| self.operands == 0);
        let file = open_file(entry.at);
        let input = file.as_ref().map(|file| file.fd()).map_err(|error| *error);
        self.search(name.unwrap_or(entry.path), input, entry.depth > 0);
        false
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.complain(path, error.message());
    }
}
