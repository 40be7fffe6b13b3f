//! `cp`: copies files, and with `-r` trees.
//!
//! The copy's directory is held open and moves down and up in step with the walk of the source.

use apps::options::Flag;
use apps::path;
use apps::text::Text;
use libuser::fs::{self, AsPath, Path};
use libuser::{Error, File, OpenMode, Result};

use crate::support::data::read_all;
use crate::support::destination::{complain_of_kinds, complain_of_same_file, each_pair};
use crate::support::status::attributes;
use crate::support::tool::{Line, Tool};
use crate::support::walk::{Entry, LongPath, MAX_DEPTH, Visitor, walk};

const FLAGS: &[Flag] = &[
    Flag::plain(b'a', "archive"),
    Flag::plain(b'f', "force"),
    Flag::plain(b'n', "no-clobber"),
    Flag::plain(b'p', "preserve"),
    Flag::plain(b'r', "recursive"),
    Flag::plain(b'R', ""),
];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-afnpr] SOURCE... DESTINATION", FLAGS);
    each_pair(tool, &line, copy);
}

fn copy(tool: &mut Tool, line: &Line, source: &[u8], target: &[u8]) {
    let shown = &mut LongPath::new();
    walk(
        source,
        &mut Copier { tool, line, source, target, shown, directory: None, is_lost: false },
    );
}

struct Copier<'a> {
    tool: &'a mut Tool,
    line: &'a Line,
    source: &'a [u8],
    target: &'a [u8],
    /// The path of the present entry's copy, for messages.
    shown: &'a mut LongPath,
    /// The copy of the directory that the walk is in.
    directory: Option<File>,
    /// Whether the way back up has failed, after which nothing is known to be the right place.
    is_lost: bool,
}

impl Visitor for Copier<'_> {
    fn visit(&mut self, entry: &Entry<'_>) -> bool {
        let is_directory = entry.status.is_directory();
        let copy = match &self.directory {
            Some(directory) => directory.join(path::last_name(entry.path)),
            None => self.target.as_path(),
        };
        self.name_copy_of(entry);
        match fs::stat(copy) {
            _ if self.is_lost => {}
            _ if is_directory && !b"arR".iter().any(|letter| self.line.has(*letter)) => {
                let path = Text(entry.path);
                self.tool.complain(format_args!("-r not specified; omitting directory '{path}'"));
            }
            Ok(old) if old.id == entry.status.id => {
                complain_of_same_file(self.tool, entry.path, self.shown);
            }
            Ok(old) if old.is_directory() != is_directory => {
                complain_of_kinds(self.tool, entry.path, self.shown, is_directory);
            }
            old if is_directory => return self.enter(entry, copy, old.is_ok()).is_some(),
            Ok(_) if self.line.has(b'n') => {}
            _ => _ = self.copy_file(entry, copy),
        }
        false
    }

    fn leave(&mut self, entry: &Entry<'_>) {
        let Some(directory) = self.directory.take() else { return };
        self.name_copy_of(entry);
        let parent = open_directory(directory.join(".."));
        self.directory = self.tool.check(parent, "cannot leave", self.shown);
        self.is_lost = self.directory.is_none();
        match &self.directory {
            Some(parent) if entry.depth > 0 => {
                self.preserve(entry, parent.join(path::last_name(entry.path)));
            }
            Some(_) if !path::ends_in_dots(self.target) => {
                self.preserve(entry, self.target.as_path())
            }
            _ => {}
        }
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.tool.fail("cannot stat", path, error);
    }
}

impl Copier<'_> {
    fn name_copy_of(&mut self, entry: &Entry<'_>) {
        let below = &entry.path[self.source.len()..];
        self.shown.clear();
        // A path too long to show is shown in part.
        let _ = path::append(self.shown, self.target);
        if !below.is_empty() {
            let _ = path::push(self.shown, below.strip_prefix(b"/").unwrap_or(below));
        }
    }

    fn enter(&mut self, entry: &Entry<'_>, copy: Path<'_>, exists: bool) -> Option<()> {
        let holder = if exists { self.target } else { path::split(self.target).0 };
        if entry.depth == 0 && lies_within(holder, entry.status.id) == Ok(true) {
            let (source, target) = (Text(self.source), Text(self.target));
            self.tool.complain(format_args!(
                "cannot copy a directory, '{source}', into itself, '{target}'"
            ));
            return None;
        }
        let made = if exists { Ok(()) } else { fs::mkdir(copy) };
        let opened = made.and_then(|()| open_directory(copy));
        self.directory = Some(self.tool.check(opened, "cannot create directory", self.shown)?);
        Some(())
    }

    fn copy_file(&mut self, entry: &Entry<'_>, copy: Path<'_>) -> Option<()> {
        let input = self.tool.check(File::open(entry.at), "cannot open", entry.path)?;
        let create =
            || File::with_mode(copy, OpenMode::WRITE_ONLY | OpenMode::CREATE | OpenMode::TRUNCATE);
        let output = match create() {
            Err(Error::ReadOnlyFile) if self.line.has(b'f') => {
                fs::set_attributes(copy, fs::Attributes::ARCHIVE).and_then(|()| create())
            }
            outcome => outcome,
        };
        let output = self.tool.check(output, "cannot create regular file", self.shown)?;
        let read = read_all(input.fd(), &mut |bytes| output.write_all(bytes));
        let closed = output.close();
        let written = self.tool.check(read, "error reading", entry.path)?;
        self.tool.check(written.and(closed), "error writing", self.shown)?;
        self.preserve(entry, copy);
        Some(())
    }

    fn preserve(&mut self, entry: &Entry<'_>, copy: Path<'_>) {
        if self.line.has(b'p') || self.line.has(b'a') {
            let kept = fs::set_modified(copy, Some(entry.status.modified))
                .and_then(|()| fs::set_attributes(copy, attributes(&entry.status)));
            self.tool.check(kept, "preserving times for", self.shown);
        }
    }
}

fn open_directory(path: impl AsPath) -> Result<File> {
    File::with_mode(path, OpenMode::DIRECTORY)
}

/// Whether a directory is the one with this id, or below it.
fn lies_within(directory: &[u8], id: u64) -> Result<bool> {
    let root = fs::stat("/")?.id;
    let mut here = open_directory(if directory.is_empty() { b"." } else { directory })?;
    for _ in 0..MAX_DEPTH {
        let found = here.stat()?.id;
        if found == id || found == root {
            return Ok(found == id);
        }
        here = open_directory(here.join(".."))?;
    }
    Err(Error::NameTooLong)
}
