//! Reads the paths in a suite. `{board}` is the board that the case runs on, and any other
//! `{name}` is given with `--define` or `--each`.

use std::cell::RefCell;
use std::collections::HashSet;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use regex_lite::Regex;

use super::host_path::{HostPath, Piece};
use crate::board::Board;
use crate::encoding::{hidden_character, lookalike};
use crate::grade::roster::{Roster, Target};
use crate::grade::submission::near_miss;
use crate::grade::tree::shown;

/// How a text with placeholders is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// As a path from the suite's folder.
    Path,
    /// As the path of a file whose bytes are wanted.
    Content,
    /// As a path that may have wildcards.
    Pattern,
    /// As a word for the compiler. Braces around an unknown name stay, as in `-DZEROS={0}`.
    Word,
}

/// What a suite's paths are relative to.
pub struct Paths<'a> {
    folder: PathBuf,
    pub roster: &'a Roster,
    placeholder: Regex,
    used_names: RefCell<HashSet<String>>,
}

impl<'a> Paths<'a> {
    pub fn new(suite: &Path, roster: &'a Roster) -> Result<Self> {
        let folder = path::absolute(suite)?.with_file_name("");
        let placeholder = Regex::new(r"\{([\w-]+)\}")?;
        Ok(Self { folder, roster, placeholder, used_names: RefCell::default() })
    }

    /// The suite's own folder, as an absolute path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The names from the command line that the suite has not used so far.
    pub fn unused_names(&self) -> Vec<&str> {
        self.roster.names().filter(|name| !self.used_names.borrow().contains(*name)).collect()
    }

    pub fn has_placeholder(&self, text: &str) -> bool {
        self.placeholder.is_match(text)
    }

    /// Refuses `{name}/` in a text for the guest, which cannot see the host's files.
    pub fn refuse_placeholder(&self, text: &str) -> Result<()> {
        match self.roster.names().find(|name| text.contains(&format!("{{{name}}}/"))) {
            Some(name) => bail!("{{{name}}} is on the host, and a program sees only its 'disk'"),
            None => Ok(()),
        }
    }

    /// Reads a path, which must exist for each of `boards` unless it is the student's.
    pub fn existing(&self, text: &str, boards: &[Board]) -> Result<HostPath> {
        self.checked(text, Reading::Path, boards)
    }

    /// Reads a disk's path. In `disk = "{student}"` the command line names the disk itself, so a
    /// missing folder is the teacher's mistake. A missing image, told by its extension, is not.
    pub fn disk(&self, text: &str, boards: &[Board]) -> Result<HostPath> {
        let disk = self.existing(text, boards)?;
        for target in self.roster.targets(boards) {
            let path = disk.on(target);
            let is_named_folder = disk.students_part(target).is_some_and(|it| it == path)
                && path.extension().is_none();
            ensure!(!is_named_folder || path.exists(), "cannot find the folder {}", shown(&path));
        }
        Ok(disk)
    }

    /// Reads a path, and refuses it if a teacher's file or a student's whole folder is missing.
    pub fn checked(&self, text: &str, reading: Reading, boards: &[Board]) -> Result<HostPath> {
        let path = self.expand(text, reading)?;
        let targets = || self.roster.targets(boards);
        for target in targets() {
            if let Some(folder) = path.submitted_in(target) {
                require_folder(&folder)?;
            } else if !path.exists(target) {
                let file = path.on(target);
                let near = || Some(format!("there is {}", near_miss(&file, &self.folder)?));
                let cause = typing_mistake(text, &path, target).or_else(near);
                let cause = cause.unwrap_or("no such file or folder".into());
                let verb = if reading == Reading::Content { "read" } else { "find" };
                bail!("cannot {verb} {}: {cause}", shown(&file));
            }
        }
        if !targets().any(|target| path.exists(target))
            && let Some(mistake) = targets().find_map(|target| typing_mistake(text, &path, target))
        {
            bail!(mistake);
        }
        Ok(path)
    }

    /// Takes a text apart at its placeholders.
    pub fn expand(&self, text: &str, reading: Reading) -> Result<HostPath> {
        let written = |text: &str| match reading {
            Reading::Pattern => Piece::Pattern(text.into()),
            _ => Piece::Plain(text.into()),
        };
        let (mut path, mut done) = (HostPath::default(), 0);
        if reading != Reading::Word && !text.starts_with('/') {
            path.pieces.push(Piece::Plain(self.folder.clone().into()));
        }
        for found in self.placeholder.find_iter(text) {
            let (before, after) = (&text[..found.start()], &text[found.end()..]);
            let name = found.as_str().trim_matches(['{', '}']);
            // A value was typed on the command line, so it starts from the working directory.
            let is_absolute = match reading {
                _ if name == "board" => false,
                Reading::Word => after.starts_with('/') && !before.contains('/'),
                _ => before.is_empty(),
            };
            let Some(value) = self.value(name, is_absolute)? else {
                let advice =
                    format!("give it one with '--define {name}=PATH' or '--each {name}=FOLDER'");
                ensure!(reading == Reading::Word, "{{{name}}} has no value: {advice}");
                continue;
            };
            if let (Reading::Word, true, Piece::Plain(folder)) = (reading, is_absolute, &value) {
                require_folder(folder.as_ref())?;
            }
            if is_absolute && before.is_empty() {
                path.pieces.clear();
            }
            path.pieces.extend([written(&text[done..found.start()]), value]);
            done = found.end();
            // In a class, the other names stand for the teacher's files.
            if self.roster.each.as_ref().map_or(name != "board", |each| each == name) {
                path.students_piece = Some(path.pieces.len() - 1);
            }
            self.used_names.borrow_mut().insert(name.into());
        }
        path.pieces.push(written(&text[done..]));
        Ok(path)
    }

    fn value(&self, name: &str, is_absolute: bool) -> Result<Option<Piece>> {
        Ok(match self.roster.defines.iter().find(|define| define.name == name) {
            Some(define) if is_absolute => {
                Some(Piece::Plain(path::absolute(&define.value)?.into()))
            }
            Some(define) => Some(Piece::Plain(define.value.clone())),
            None if self.roster.each.as_deref() == Some(name) => {
                Some(Piece::Student { is_absolute })
            }
            None => (name == "board").then_some(Piece::Board),
        })
    }
}

fn require_folder(path: &Path) -> Result<()> {
    let metadata =
        path.metadata().with_context(|| format!("cannot find the folder {}", shown(path)))?;
    ensure!(metadata.is_dir(), "{} is not a folder", shown(path));
    Ok(())
}

/// The typing mistake that may explain why a path is missing.
fn typing_mistake(text: &str, path: &HostPath, target: Target) -> Option<String> {
    if let Some(character) = hidden_character(text) {
        return Some(format!("the path has {character} in it"));
    }
    let lacks_slash = path.students_part(target).is_some_and(|part| {
        let whole = path.on(target);
        let next = whole.as_os_str().as_bytes().get(part.len());
        Path::new(&part).is_dir()
            && !part.as_bytes().ends_with(b"/")
            && next.is_some_and(u8::is_ascii_alphabetic)
    });
    let cause = match text {
        _ if text.contains('\\') => "write / between the names of a path, not \\",
        _ if text.trim() != text => "the path starts or ends with a space",
        _ if [".c ", ".c,", " {"].iter().any(|it| text.contains(it)) => {
            "write several paths as a list"
        }
        _ if text.contains('*') && !path.is_pattern() => "only 'source' takes a pattern",
        _ if lacks_slash => "a / must follow the name of a folder",
        _ if text.contains(['／', '．', '｛']) => {
            return Some(format!("the path has {} in it", text.chars().find_map(lookalike)?));
        }
        _ => return None,
    };
    Some(cause.into())
}
