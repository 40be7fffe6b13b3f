//! `sh`: reads commands from `-c`, a script or standard input, and runs each as soon as it is whole.
//!
//! The shell never forks to run a command and never changes its own descriptors: each program is
//! spawned with the descriptors that its pipes and redirections call for.

mod builtin;
mod expand;
mod pipeline;
mod redirect;
mod source;
mod terminal;

use core::fmt::Arguments;

use abi::terminal::INTERRUPTED;
use apps::shell::SyntaxError;
use apps::shell::parser::{Checker, Condition, List};
use apps::shell::word::Parameters;
use apps::text::Text;
use heapless::{Vec, VecView};
use libuser::{Args, Fd, eprint, process};

pub use self::builtin::BUILTINS;
use self::source::{Lines, Source};
use crate::support::data::open_file;
use crate::support::launch::{Descriptors, Failure};
use crate::support::tool::{Tool, USAGE};

const SYNOPSIS: &str = "usage: sh [-ei] [-c COMMANDS [NAME] | SCRIPT | -s] [ARGUMENT]...";
/// Bytes in a command's text, and in its words after each step of expansion.
const MAX_COMMAND: usize = process::MAX_ARGUMENTS;

struct Shell {
    parameters: Parameters<'static, Args>,
    descriptors: Descriptors,
    /// It prompts, and outlives mistakes.
    is_interactive: bool,
    /// Ctrl-C ends its command, and not the shell itself.
    has_terminal: bool,
    /// `-e`
    stops_on_failure: bool,
    /// The line that is running, for messages; 0 when that is plain to see.
    line: usize,
}

pub fn main(tool: &mut Tool) {
    let mut arguments = tool.args.clone();
    let letters = read_options(tool, &mut arguments);
    let has = |letter| letters.contains(&letter);
    let operand = if has(b's') { None } else { arguments.next() };
    let name = if has(b'c') { arguments.next() } else { operand };
    let reads_input = !has(b'c') && operand.is_none();
    let mut shell = Shell {
        parameters: Parameters { status: 0, name: name.unwrap_or(b"sh"), arguments },
        descriptors: Descriptors::inherited(),
        is_interactive: has(b'i') || (operand.is_none() && Fd::STDIN.is_terminal()),
        has_terminal: reads_input && terminal::is_present(),
        stops_on_failure: has(b'e'),
        line: 0,
    };
    match (has(b'c'), operand) {
        (true, None) => tool.refuse(format_args!("-c requires an argument")),
        (true, Some(text)) => match Checker::default().check(text, false) {
            Ok(list) => shell.run_list(list),
            Err(error) => shell.refuse(format_args!("{error}")),
        },
        (false, None) if shell.has_terminal && Fd::STDERR.terminal_width().is_some() => {
            terminal::run_edited(&mut shell);
        }
        (false, None) => shell.run_source(&mut Source::standard_input()),
        (false, Some(name)) => match open_file(name) {
            Ok(file) => shell.run_source(&mut Source::script(file.fd())),
            Err(error) => {
                tool.fail("cannot open", name, error);
                shell.parameters.status = Failure { name, error }.status();
            }
        },
    }
    tool.status = shell.parameters.status;
}

/// Takes the options off the front, and gives their letters. Later words are the script's.
fn read_options(tool: &mut Tool, words: &mut Args) -> Vec<u8, 4> {
    let mut letters = Vec::new();
    while let Some(word @ [b'-', given @ ..]) = words.clone().next() {
        words.next();
        match given {
            b"" | b"-" => break,
            b"-help" => {
                writeln!(tool, "{SYNOPSIS}");
                process::exit(tool.finish());
            }
            _ if given.iter().all(|letter| b"ceis".contains(letter)) => {
                let all = b"ceis".iter().copied();
                letters = all.filter(|l| letters.contains(l) || given.contains(l)).collect();
            }
            _ => tool.refuse(format_args!("invalid option '{}'\n{SYNOPSIS}", Text(word))),
        }
    }
    letters
}

impl Shell {
    fn run_source(&mut self, source: &mut dyn Lines) {
        let mut text = Vec::<u8, MAX_COMMAND>::new();
        let (mut has_more, mut interruptions) = (true, 0);
        while has_more {
            if self.has_terminal {
                terminal::begin_command(&mut interruptions);
            }
            has_more = self.run_next_command(source, &mut text);
        }
        if self.is_interactive {
            eprint!("\n");
        }
    }

    /// Reads lines until they make a whole command, and runs it. Tells whether input is left.
    fn run_next_command(&mut self, source: &mut dyn Lines, text: &mut VecView<u8>) -> bool {
        let mut checker = Checker::default();
        text.clear();
        self.line = if self.is_interactive { 0 } else { source.lines_read() + 1 };
        loop {
            let prompt = match text[..] {
                _ if !self.is_interactive => "",
                [] => "$ ",
                _ => "> ",
            };
            let has_more = source.read_line(prompt, text).unwrap_or_else(|error| {
                self.complain(&self.descriptors, format_args!("{error}"));
                process::exit(error.status())
            });
            if self.is_interrupted() {
                self.parameters.status = INTERRUPTED;
                return true;
            }
            match checker.check(text, has_more) {
                Ok(list) => self.run_list(list),
                Err(SyntaxError::Incomplete(_)) if has_more => continue,
                Err(error) => self.refuse(format_args!("{error}")),
            }
            return has_more;
        }
    }

    fn run_list(&mut self, list: List<'_>) {
        let mut condition = Condition::Always;
        for pipeline in list {
            let succeeded = self.parameters.status == 0;
            let runs = match core::mem::replace(&mut condition, pipeline.then) {
                Condition::Always => true,
                Condition::OnSuccess => succeeded,
                Condition::OnFailure => !succeeded,
            };
            if !runs {
                continue;
            }
            let status = pipeline::run(self, &pipeline);
            if self.is_interrupted() {
                self.parameters.status = INTERRUPTED;
                return;
            }
            self.parameters.status = if pipeline.negated { u8::from(status == 0) } else { status };
            let is_tested = pipeline.negated || pipeline.then != Condition::Always;
            if self.stops_on_failure && status != 0 && !is_tested {
                process::exit(status);
            }
        }
    }

    fn is_interrupted(&self) -> bool {
        self.has_terminal && terminal::is_interrupted()
    }

    /// Reports a mistake that only an interactive shell outlives.
    fn refuse(&mut self, message: Arguments<'_>) {
        self.complain(&self.descriptors, message);
        self.parameters.status = USAGE;
        if !self.is_interactive {
            process::exit(USAGE);
        }
    }

    /// Prints a message on a command's standard error.
    fn complain(&self, descriptors: &Descriptors, message: Arguments<'_>) {
        // Ctrl-C can end a command while it is being started, which is no fault to report.
        let Some(errors) = descriptors.0[2].filter(|_| !self.is_interrupted()) else { return };
        let name = Text(self.parameters.name);
        // There is nowhere to report that this failed.
        let _ = match self.line {
            0 => writeln!(errors, "{name}: {message}"),
            line => writeln!(errors, "{name}: line {line}: {message}"),
        };
    }
}
