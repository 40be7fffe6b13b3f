//! The commands that change the shell itself: `cd`, `exit` and `set`; and `:`, which does nothing.

use core::fmt::Arguments;

use apps::text::{Text, decimal};
use libuser::{Error, File, OpenMode, fs, process};

use super::Shell;
use crate::support::launch::{Descriptors, words};
use crate::support::tool::{FAILURE, USAGE};

/// Each one's name and usage.
pub const BUILTINS: [(&str, &str); 4] = [
    (":", ": [ARGUMENT]..."),
    ("cd", "cd [DIRECTORY]"),
    ("exit", "exit [STATUS]"),
    ("set", "set -e | +e"),
];

pub struct Builtin<'a> {
    pub shell: &'a mut Shell,
    pub descriptors: Descriptors,
    /// Part of a longer pipeline, it acts as in a subshell: it has a status but no effect.
    pub is_piped: bool,
}

impl Builtin<'_> {
    /// Runs the command and gives its status, if it is built in.
    pub fn run(mut self, command: &[u8]) -> Option<u8> {
        let mut words = words(command).peekable();
        let name = words.next().unwrap_or(b":");
        let run = match name {
            b":" => return Some(0),
            b"cd" => Self::cd,
            b"exit" => Self::exit,
            b"set" => Self::set,
            _ => return None,
        };
        words.next_if(|word| *word == b"--");
        Some(match (words.next(), words.next()) {
            (operand, None) => run(&mut self, operand),
            _ if name == b"cd" => self.fail(format_args!("cd: too many arguments")),
            _ => self.refuse(format_args!("{}: too many arguments", Text(name))),
        })
    }

    fn cd(&mut self, directory: Option<&[u8]>) -> u8 {
        let directory = directory.unwrap_or(b"/");
        let changed = match self.is_piped {
            true => File::with_mode(directory, OpenMode::DIRECTORY).map(drop),
            false => fs::chdir(directory),
        };
        match changed {
            Ok(()) => 0,
            Err(Error::NotFound) if directory == b"-" => {
                self.fail(format_args!("cd: '-' is not supported"))
            }
            Err(error) => self.fail(format_args!("cd: {}: {error}", Text(directory))),
        }
    }

    fn exit(&mut self, status: Option<&[u8]>) -> u8 {
        let status = match status.map(|digits| (digits, decimal(digits))) {
            None => self.shell.parameters.status,
            Some((_, Some(number))) => number as u8,
            Some((word, None)) => {
                return self
                    .refuse(format_args!("exit: {}: numeric argument required", Text(word)));
            }
        };
        if self.is_piped { status } else { process::exit(status) }
    }

    fn set(&mut self, option: Option<&[u8]>) -> u8 {
        let Some(&[sign @ (b'-' | b'+'), b'e']) = option else {
            return self.refuse(format_args!("set: only -e and +e are supported"));
        };
        if !self.is_piped {
            self.shell.stops_on_failure = sign == b'-';
        }
        0
    }

    fn fail(&self, message: Arguments<'_>) -> u8 {
        self.shell.complain(&self.descriptors, message);
        FAILURE
    }

    /// As POSIX has it, misusing `exit` or `set` ends a script.
    fn refuse(&self, message: Arguments<'_>) -> u8 {
        self.fail(message);
        if self.is_piped || self.shell.is_interactive { USAGE } else { process::exit(USAGE) }
    }
}
