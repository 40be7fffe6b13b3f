//! The shell on a terminal: the editor's keys, screen and names, and Ctrl-C.

use abi::limits::MAX_PATH;
use abi::terminal::TerminalFlags;
use apps::path;
use apps::shell::editor::complete::{Choices, Kind, Partial};
use apps::shell::editor::{Editor, Terminal};
use heapless::{Vec, VecView};
use libuser::sys::stub;
use libuser::{Fd, eprint, fs};

use super::source::{Lines, SourceError};
use super::{BUILTINS, Shell};
use crate::support::launch::is_program;

/// Whether a person types the commands, on a kernel that passes Ctrl-C on.
pub fn is_present() -> bool {
    stub::is_present() && Fd::STDIN.is_terminal()
}

/// Whether Ctrl-C has been pressed since [`begin_command`].
pub fn is_interrupted() -> bool {
    stub::terminal().has(TerminalFlags::INTERRUPTED)
}

/// Readies the terminal for a prompt. From now on Ctrl-C ends what the shell starts.
/// `interruptions` counts how many commands in a row it has ended.
pub fn begin_command(interruptions: &mut usize) {
    *interruptions = if is_interrupted() { *interruptions + 1 } else { 0 };
    if *interruptions > 0 {
        // Drops the typed input that the command left unread, so that it does not run as a command.
        while let Ok(Some(_)) = Fd::STDIN.read_key() {}
        eprint!("^C\n");
    }
    if *interruptions == 2 {
        eprint!("To leave the shell, type exit or press Ctrl-D.\n");
    }
    if stub::terminal().has(TerminalFlags::MID_LINE) {
        eprint!("\n");
    }
    // This fails only among too many nested shells. Then Ctrl-C ends this one too.
    _ = stub::begin_job();
}

/// Runs the commands that are typed. Not inlined, so that a script has no history on its stack.
#[inline(never)]
pub fn run_edited(shell: &mut Shell) {
    shell.run_source(&mut EditedLines(&mut Editor::default()));
}

struct EditedLines<'a>(&'a mut Editor);

impl Lines for EditedLines<'_> {
    fn read_line(
        &mut self,
        prompt: &'static str,
        text: &mut VecView<u8>,
    ) -> Result<bool, SourceError> {
        let mut console = Console { unwritten: Vec::new() };
        let has_more = self.0.read_line(&mut console, prompt, text);
        console.flush();
        Ok(has_more)
    }

    fn lines_read(&self) -> usize {
        0
    }
}

/// Gathers what one key causes, so that it appears at once.
struct Console {
    unwritten: Vec<u8, 1024>,
}

impl Console {
    fn flush(&mut self) {
        // There is nowhere to report that this failed.
        _ = Fd::STDERR.write_all(&self.unwritten);
        self.unwritten.clear();
    }
}

impl Terminal for Console {
    fn read(&mut self) -> Option<u8> {
        self.flush();
        Fd::STDIN.read_key().ok()?
    }

    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            while self.unwritten.push(byte).is_err() {
                self.flush();
            }
        }
    }

    fn width(&self) -> usize {
        Fd::STDERR.terminal_width().unwrap_or(usize::MAX)
    }

    fn offer_names(&mut self, word: &Partial, choices: &mut Choices) {
        let directory = word.directory();
        if word.kind == Kind::Command && directory.is_empty() {
            let utilities = crate::programs().map(|(name, ..)| *name);
            utilities
                .chain(BUILTINS.map(|(name, _)| name))
                .for_each(|name| choices.offer(name.as_bytes(), false));
            offer_files(word, b".", choices);
            offer_files(word, b"/", choices);
        } else {
            offer_files(word, if directory.is_empty() { b"." } else { directory }, choices);
        }
    }
}

/// A directory that cannot be read has nothing to offer.
fn offer_files(word: &Partial, directory: &[u8], choices: &mut Choices) {
    for entry in fs::read_dir(directory).into_iter().flatten().flatten() {
        let (name, is_directory) = (entry.name().as_bytes(), entry.status().is_directory());
        let is_wanted = match word.kind {
            _ if !word.fits(name) => false,
            Kind::File => true,
            Kind::Directory => is_directory,
            Kind::Command if is_directory => !word.directory().is_empty(),
            Kind::Command => {
                let mut path = Vec::<u8, MAX_PATH>::new();
                let joined = path::push(&mut path, directory).and(path::push(&mut path, name));
                joined.is_ok() && is_program(&path)
            }
        };
        if is_wanted {
            choices.offer(name, is_directory);
        }
    }
}
