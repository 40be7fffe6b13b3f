//! `rm` and `rmdir`: remove files, trees and empty directories.

use apps::options::Flag;
use apps::path;
use apps::text::Text;
use libuser::fs::{self, Attributes};
use libuser::{Error, Result};

use crate::support::status::attributes;
use crate::support::tool::Tool;
use crate::support::walk::{Entry, Visitor, walk};

const FLAGS: &[Flag] = &[
    Flag::plain(b'd', "dir"),
    Flag::plain(b'f', "force"),
    Flag::plain(b'r', "recursive"),
    Flag::plain(b'R', ""),
];
const RMDIR_FLAGS: &[Flag] = &[Flag::plain(b'p', "parents")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-dfr] FILE...", FLAGS);
    let (force, recursive) = (line.has(b'f'), line.has(b'r') || line.has(b'R'));
    if !force {
        let _ = tool.required(&line);
    }
    for path in line.operands() {
        if recursive && path::ends_in_dots(path) {
            let path = Text(path);
            tool.complain(format_args!(
                "refusing to remove '.' or '..' directory: skipping '{path}'"
            ));
        } else if recursive && path::trim_slashes(path) == b"/" {
            tool.complain(format_args!("it is dangerous to operate recursively on '/'"));
        } else {
            let empty_directories = line.has(b'd');
            walk(path, &mut Remover { tool, force, recursive, empty_directories, kept_depth: 0 });
        }
    }
}

struct Remover<'a> {
    tool: &'a mut Tool,
    force: bool,
    recursive: bool,
    empty_directories: bool,
    /// The directories above this depth hold something that stayed, and so stay without a word.
    kept_depth: usize,
}

impl Remover<'_> {
    fn remove(&mut self, entry: &Entry<'_>) {
        let removed = match fs::remove(entry.at) {
            Err(Error::ReadOnlyFile) if self.force => remove_read_only(entry),
            outcome => outcome,
        };
        if let Err(error) = removed {
            self.kept_depth = entry.depth;
            self.fail(entry.path, error);
        }
    }
}

fn remove_read_only(entry: &Entry<'_>) -> Result<()> {
    fs::set_attributes(entry.at, attributes(&entry.status) - Attributes::READ_ONLY)?;
    fs::remove(entry.at)
}

impl Visitor for Remover<'_> {
    fn visit(&mut self, entry: &Entry<'_>) -> bool {
        match entry.status.is_directory() {
            true if self.recursive => return true,
            true if !self.empty_directories => self.fail(entry.path, Error::IsDirectory),
            _ => self.remove(entry),
        }
        false
    }

    fn leave(&mut self, entry: &Entry<'_>) {
        if entry.depth < self.kept_depth {
            self.kept_depth = entry.depth;
        } else {
            self.remove(entry);
        }
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        let is_absent = matches!(error, Error::NotFound | Error::NotDirectory | Error::BadPath);
        if !(self.force && is_absent) {
            self.tool.fail("cannot remove", path, error);
        }
    }
}

pub fn rmdir(tool: &mut Tool) {
    let line = tool.options("[-p] DIRECTORY...", RMDIR_FLAGS);
    for mut path in tool.required(&line) {
        while tool.check(fs::remove_dir(path), "failed to remove", path).is_some() {
            path = path::trim_slashes(path::split(path).0);
            if !line.has(b'p') || path::last_name(path).is_empty() {
                break;
            }
        }
    }
}
