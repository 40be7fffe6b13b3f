//! Finds a command and starts it, for init and the shell.
//!
//! A name with a slash is a path. Any other is a program of the boot image, or else a file in the
//! working directory or the root, as it is or with MOS's `.b`, or else one of the fallback
//! utilities. A script goes to `sh`.

use core::fmt::{self, Display};

use abi::limits::{MAX_DESCRIPTORS, MAX_PATH};
use apps::path;
use apps::shell::script::is_script;
use apps::text::Text;
use heapless::{Vec, VecView};
use libuser::process::{Command, EnvId};
use libuser::{Error, Fd, Result};

use super::data::open_file;

pub const NOT_EXECUTABLE: u8 = 126;
pub const NOT_FOUND: u8 = 127;

/// For each descriptor that a redirection can name, which of ours the command gets as that one.
#[derive(Clone, Copy)]
pub struct Descriptors(pub [Option<Fd>; 10]);

impl Descriptors {
    /// Those that are open now, as they are.
    pub fn inherited() -> Self {
        Self(core::array::from_fn(|number| {
            Some(Fd(number as u32)).filter(|fd| fd.device().is_ok())
        }))
    }
}

/// The words of a text in which a NUL ends each.
pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split_inclusive(|byte| *byte == 0).map(|word| word.strip_suffix(b"\0").unwrap_or(word))
}

/// Why a command did not start.
pub struct Failure<'a> {
    pub name: &'a [u8],
    pub error: Error,
}

impl Failure<'_> {
    pub fn status(&self) -> u8 {
        if self.error == Error::NotFound { NOT_FOUND } else { NOT_EXECUTABLE }
    }
}

impl Display for Failure<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cause = match self.error {
            Error::NotFound if !self.name.contains(&b'/') => "command not found",
            Error::NotExecutable => "cannot execute: neither a program for this board nor a script",
            error => error.message(),
        };
        write!(out, "{}: {cause}", Text(self.name))
    }
}

/// Starts the command whose [`words`] are given.
pub fn launch<'a>(
    command: &'a [u8],
    descriptors: &Descriptors,
) -> core::result::Result<EnvId, Failure<'a>> {
    let name = words(command).next().unwrap_or_default();
    let launcher = Launcher { command, descriptors };
    let started =
        if name.contains(&b'/') { launcher.start_file(name) } else { launcher.search(name) };
    started.map_err(|error| Failure { name, error })
}

/// The binary of all the utilities. The first word that it is given decides which one it is.
pub fn any_utility() -> Command<'static> {
    Command::boot("true")
}

struct Launcher<'a> {
    command: &'a [u8],
    descriptors: &'a Descriptors,
}

impl Launcher<'_> {
    fn search(&self, name: &[u8]) -> Result<EnvId> {
        if name.is_empty() || name.len() >= MAX_PATH {
            return Err(Error::NotFound);
        }
        let has_fallback = crate::FALLBACKS.iter().any(|(it, ..)| it.as_bytes() == name);
        let mut outcome = self.spawn(Command::boot(name), &[name]);
        for [before, after] in [["", ""], ["", ".b"], ["/", ""], ["/", ".b"]] {
            if outcome != Err(Error::NotFound) {
                break;
            }
            let mut path = Vec::<u8, MAX_PATH>::new();
            outcome = join(&mut path, [before.as_bytes(), name, after.as_bytes()])
                .and_then(|()| match kind_of(&path)? {
                    // A data file that is named `HEAD` must not hide `head`.
                    Kind::Other if has_fallback && after.is_empty() => Err(Error::NotFound),
                    kind => self.start_as(kind, &path),
                })
                .map_err(|error| match error {
                    Error::IsDirectory | Error::BadPath | Error::NameTooLong => Error::NotFound,
                    other => other,
                });
        }
        match outcome {
            Err(Error::NotFound) if has_fallback => self.spawn(any_utility(), &[name]),
            _ => outcome,
        }
    }

    fn start_file(&self, path: &[u8]) -> Result<EnvId> {
        self.start_as(kind_of(path)?, path)
    }

    fn start_as(&self, kind: Kind, path: &[u8]) -> Result<EnvId> {
        if kind == Kind::Script {
            self.spawn(Command::boot("sh"), &[b"sh", b"--", path])
        } else {
            self.spawn(Command::new(path), &[words(self.command).next().unwrap_or_default()])
        }
    }

    /// Starts a program with `first_words` in place of the command's name.
    fn spawn(&self, mut program: Command<'_>, first_words: &[&[u8]]) -> Result<EnvId> {
        for number in 0..MAX_DESCRIPTORS {
            match self.descriptors.0.get(number) {
                Some(Some(source)) => program.redirect(Fd(number as u32), *source),
                _ => program.close(Fd(number as u32)),
            };
        }
        program.spawn(first_words.iter().copied().chain(words(self.command).skip(1)))
    }
}

#[derive(PartialEq, Eq)]
enum Kind {
    Script,
    Elf,
    Other,
}

/// Whether a file is one that a command can name.
pub fn is_program(path: &[u8]) -> bool {
    kind_of(path).is_ok_and(|kind| kind != Kind::Other)
}

fn kind_of(path: &[u8]) -> Result<Kind> {
    let mut start = [0; 8];
    let length = open_file(path)?.read(&mut start)?;
    Ok(match &start[..length] {
        start if is_script(path, start) => Kind::Script,
        [0x7f, b'E', b'L', b'F', ..] => Kind::Elf,
        _ => Kind::Other,
    })
}

fn join(path: &mut VecView<u8>, parts: [&[u8]; 3]) -> Result<()> {
    parts.iter().try_for_each(|part| path::append(path, part))
}
