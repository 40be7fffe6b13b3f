//! A running utility: its options, its buffered output, its messages and its exit status.
//!
//! A bad operand is reported and the utility goes on. A mistake in the options, or output that
//! cannot be written, ends it at once.

use core::fmt::{self, Arguments, Write};

use apps::options::{Flag, Options};
use apps::text::Text;
use heapless::Vec;
use libuser::{Args, Error, Fd, Result, process};

pub const FAILURE: u8 = 1;
pub const USAGE: u8 = 2;
/// What a shell on Linux shows for a program that SIGPIPE ended.
const BROKEN_PIPE: u8 = 141;
const OUTPUT_BYTES: usize = 16 * 1024;

pub type Line = Options<'static, Args>;

pub struct Tool {
    name: &'static str,
    /// The words after the name.
    pub args: Args,
    pub status: u8,
    usage_status: u8,
    output: Vec<u8, OUTPUT_BYTES>,
}

impl Tool {
    pub fn new(name: &'static str, args: Args, usage_status: u8) -> Self {
        Self { name, args, status: 0, usage_status, output: Vec::new() }
    }

    /// Reads the options. `--help` prints the `synopsis`, which goes after the name.
    pub fn options(&mut self, synopsis: &str, flags: &'static [Flag]) -> Line {
        let name = self.name;
        match Options::parse(flags, self.args.clone()) {
            Ok(line) => line,
            Err(_) if self.args.clone().any(|word| word == b"--help") => {
                writeln!(self, "usage: {name} {synopsis}");
                process::exit(self.finish())
            }
            Err(error) => self.refuse(format_args!("{error}\nusage: {name} {synopsis}")),
        }
    }

    /// The operands, of which there must be one.
    pub fn required(&mut self, line: &Line) -> impl Iterator<Item = &'static [u8]> + Clone + use<> {
        if line.operands().next().is_none() {
            self.refuse(format_args!("missing operand"));
        }
        line.operands()
    }

    /// The value of an option, as `parse` reads it. `what` names it in the refusal.
    pub fn number(&mut self, text: &[u8], parse: fn(&[u8]) -> Option<u64>, what: &str) -> u64 {
        parse(text).unwrap_or_else(|| self.refuse(format_args!("invalid {what}: '{}'", Text(text))))
    }

    /// Ends the utility for a mistake in its command line.
    pub fn refuse(&mut self, message: Arguments<'_>) -> ! {
        self.complain(message);
        process::exit(self.usage_status)
    }

    /// Prints a message, and makes the utility fail in the end.
    pub fn complain(&mut self, message: Arguments<'_>) {
        self.flush();
        libuser::eprintln!("{}: {message}", self.name);
        self.status = self.status.max(FAILURE);
    }

    /// Reports `WHAT 'PATH': CAUSE`, or with nothing for `what`, `PATH: CAUSE`.
    pub fn fail(&mut self, what: &str, path: &[u8], error: Error) {
        match what {
            "" => self.complain(format_args!("{}: {error}", Text(path))),
            _ => self.complain(format_args!("{what} '{}': {error}", Text(path))),
        }
    }

    /// The value, or nothing after [`fail`](Self::fail).
    pub fn check<T>(&mut self, outcome: Result<T>, what: &str, path: &[u8]) -> Option<T> {
        outcome.map_err(|error| self.fail(what, path, error)).ok()
    }

    pub fn print(&mut self, bytes: &[u8]) {
        if self.output.extend_from_slice(bytes).is_err() {
            self.flush();
            if self.output.extend_from_slice(bytes).is_err() {
                self.check_output(Fd::STDOUT.write_all(bytes));
            }
        }
    }

    /// What `write!` calls.
    pub fn write_fmt(&mut self, text: Arguments<'_>) {
        struct Printer<'a>(&'a mut Tool);
        impl Write for Printer<'_> {
            fn write_str(&mut self, text: &str) -> fmt::Result {
                self.0.print(text.as_bytes());
                Ok(())
            }
        }
        let _ = Printer(self).write_fmt(text);
    }

    pub fn flush(&mut self) {
        self.check_output(Fd::STDOUT.write_all(&self.output));
        self.output.clear();
    }

    /// Sees the output to its end, and gives the exit status.
    pub fn finish(&mut self) -> u8 {
        self.flush();
        // A closed output is no fault if nothing was printed.
        if Fd::STDOUT.device().is_ok() {
            self.check_output(Fd::STDOUT.close());
        }
        self.status
    }

    pub fn check_output(&self, outcome: Result<()>) {
        let status = match outcome {
            Ok(()) => return,
            Err(Error::BrokenPipe) => BROKEN_PIPE,
            Err(error) => {
                libuser::eprintln!("{}: write error: {error}", self.name);
                self.usage_status
            }
        };
        // Closing may fail for the same cause, which needs no second message.
        let _ = Fd::STDOUT.close();
        process::exit(status)
    }
}

/// The operands, or `default` if there are none.
pub fn operands_or(line: &Line, default: &'static [u8]) -> impl Iterator<Item = &'static [u8]> {
    line.operands().chain(line.operands().next().is_none().then_some(default))
}
