//! Runs a pipeline: starts every command, waits for all, and gives the last one's status.

use apps::shell::parser::{Command, Part, Pipeline};
use apps::text::Text;
use heapless::{Vec, VecView};
use libuser::process::{self, EnvId};
use libuser::{File, Result};

use super::builtin::Builtin;
use super::expand::expand;
use super::redirect::Opened;
use super::{MAX_COMMAND, Shell};
use crate::support::launch::{Descriptors, launch, words};
use crate::support::tool::{FAILURE, USAGE};

const MAX_COMMANDS: usize = 256;

/// A command that has been dealt with.
enum Started {
    Running(EnvId),
    Ended(u8),
}

pub fn run(shell: &mut Shell, pipeline: &Pipeline<'_>) -> u8 {
    let count = pipeline.commands().count();
    if count > MAX_COMMANDS {
        shell.refuse(format_args!("a pipeline has at most {MAX_COMMANDS} commands"));
        return USAGE;
    }
    let mut run = Run { shell, opened: Opened::default(), started: Vec::new(), count };
    let piped = run.start_all(pipeline);
    let Run { shell, opened, started, .. } = run;
    if shell.is_interrupted() {
        // The kernel has ended only those that had been started by then.
        for started in &started {
            if let Started::Running(child) = started {
                _ = process::kill(*child);
            }
        }
    }
    let mut status = started.iter().fold(0, |_, started| match *started {
        Started::Running(child) => process::wait(child).unwrap_or(FAILURE),
        Started::Ended(status) => status,
    });
    if let Err(error) = piped {
        shell.complain(&shell.descriptors, format_args!("cannot make a pipe: {error}"));
        status = FAILURE;
    }
    opened.close(|error| {
        shell.complain(&shell.descriptors, format_args!("{error}"));
        status = status.max(FAILURE);
    });
    status
}

struct Run<'a> {
    shell: &'a mut Shell,
    opened: Opened<'a>,
    started: Vec<Started, MAX_COMMANDS>,
    count: usize,
}

impl<'a> Run<'a> {
    /// The shell's ends of each pipe are closed as soon as their commands have them.
    fn start_all(&mut self, pipeline: &Pipeline<'a>) -> Result<()> {
        let mut input: Option<File> = None;
        for (number, command) in (1..).zip(pipeline.commands()) {
            let (next_input, output) = (number < self.count).then(File::pipe).transpose()?.unzip();
            let mut descriptors = self.shell.descriptors;
            for (descriptor, end) in descriptors.0.iter_mut().zip([&input, &output]) {
                *descriptor = end.as_ref().map(File::fd).or(*descriptor);
            }
            let started = self.start(command, descriptors);
            assert!(self.started.push(started).is_ok(), "`run` has checked the count");
            input = next_input;
        }
        Ok(())
    }

    fn start(&mut self, command: Command<'a>, mut descriptors: Descriptors) -> Started {
        let mut arguments = Vec::<u8, MAX_COMMAND>::new();
        if self.prepare(command, &mut arguments, &mut descriptors).is_none() {
            return Started::Ended(FAILURE);
        }
        let builtin = Builtin { shell: self.shell, descriptors, is_piped: self.count > 1 };
        if let Some(status) = builtin.run(&arguments) {
            return Started::Ended(status);
        }
        launch(&arguments, &descriptors).map(Started::Running).unwrap_or_else(|failure| {
            self.shell.complain(&descriptors, format_args!("{failure}"));
            Started::Ended(failure.status())
        })
    }

    /// Expands the words, then makes the redirections: `cat * > new` does not read `new`.
    fn prepare(
        &mut self,
        command: Command<'a>,
        arguments: &mut VecView<u8>,
        descriptors: &mut Descriptors,
    ) -> Option<()> {
        let shell = &*self.shell;
        let expand = |word, arguments: &mut _, descriptors: &_| {
            let expanded = expand(shell, word, arguments);
            expanded.map_err(|error| shell.complain(descriptors, format_args!("{error}"))).ok()
        };
        for part in command.clone() {
            if let Part::Word(word) = part {
                expand(word, arguments, descriptors)?;
            }
        }
        let length = arguments.len();
        for part in command {
            let Part::Redirection(redirect, word) = part else { continue };
            expand(word, arguments, descriptors)?;
            let mut targets = words(&arguments[length..]);
            let (Some(target), None) = (targets.next(), targets.next()) else {
                shell.complain(descriptors, format_args!("{}: ambiguous redirect", Text(word.0)));
                return None;
            };
            drop(targets);
            let applied = self.opened.apply(redirect, (word, target), descriptors);
            applied.map_err(|error| shell.complain(descriptors, format_args!("{error}"))).ok()?;
            arguments.truncate(length);
        }
        Some(())
    }
}
