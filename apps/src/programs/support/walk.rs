//! Visits a tree depth first, in the disk's order.
//!
//! One directory is open at a time, and every name is used relative to it, so neither the limit on
//! descriptors nor that on paths bounds the depth. Of each directory above, the walk keeps only its
//! place in the listing; it goes back up through `..`.

use apps::path;
use heapless::Vec;
use libuser::fs::{self, AsPath, FileStatus, Path, ReadDir};
use libuser::{Error, Result};

pub const MAX_DEPTH: usize = 4096;

/// A path of a walk, which is shown but never given to the server.
pub type LongPath = Vec<u8, { 256 * 1024 }>;

pub struct Entry<'a> {
    /// What reaches it.
    pub at: Path<'a>,
    /// What to call it: the root's path, and the names from there.
    pub path: &'a [u8],
    pub status: FileStatus,
    /// 0 for the root.
    pub depth: usize,
}

pub trait Visitor {
    /// Meets a file or a directory, and tells whether to go into a directory.
    fn visit(&mut self, entry: &Entry<'_>) -> bool;

    /// Follows each `visit` that asked to go in, even if the directory could not be read.
    fn leave(&mut self, _entry: &Entry<'_>) {}

    /// Hears of a file that cannot be found or a directory that cannot be read.
    fn fail(&mut self, path: &[u8], error: Error);
}

pub fn walk(root: &[u8], visitor: &mut dyn Visitor) {
    let mut walk = Walk { visitor, path: Vec::new(), levels: Vec::new() };
    if let Err(error) = walk.run(root) {
        walk.visitor.fail(if walk.path.is_empty() { root } else { &walk.path }, error);
    }
}

/// A directory that the walk is in.
struct Level {
    status: FileStatus,
    /// Its place in its parent's listing.
    parent_cursor: u32,
    path_length: usize,
}

struct Walk<'a> {
    visitor: &'a mut dyn Visitor,
    path: LongPath,
    levels: Vec<Level, MAX_DEPTH>,
}

impl Walk<'_> {
    fn run(&mut self, root: &[u8]) -> Result<()> {
        path::append(&mut self.path, root)?;
        let Some(mut here) = self.visit(root.as_path(), fs::stat(root)?, 0) else { return Ok(()) };
        while let Some(level) = self.levels.last() {
            self.path.truncate(level.path_length);
            match here.next() {
                Some(Ok(entry)) => {
                    path::push(&mut self.path, entry.name().as_bytes())?;
                    let at = here.fd().join(entry.name());
                    if let Some(below) = self.visit(at, entry.status(), here.cursor()) {
                        here = below;
                    }
                }
                Some(Err(error)) => self.visitor.fail(&self.path, error),
                None => self.ascend(&mut here)?,
            }
        }
        Ok(())
    }

    /// Gives the entry's listing if the walk goes into it.
    fn visit(&mut self, at: Path<'_>, status: FileStatus, parent_cursor: u32) -> Option<ReadDir> {
        let entry = Entry { at, path: &self.path, status, depth: self.levels.len() };
        if !(self.visitor.visit(&entry) && status.is_directory()) {
            return None;
        }
        let descend = |listing| {
            if self.levels.iter().any(|above| above.status.id == status.id) {
                return Err(Error::Damaged);
            }
            let level = Level { status, parent_cursor, path_length: self.path.len() };
            self.levels.push(level).map(|()| listing).map_err(|_| Error::NameTooLong)
        };
        let listing = fs::read_dir(at).and_then(descend).inspect_err(|error| {
            self.visitor.fail(&self.path, *error);
            self.visitor.leave(&entry);
        });
        listing.ok()
    }

    fn ascend(&mut self, here: &mut ReadDir) -> Result<()> {
        let Some(Level { status, parent_cursor, .. }) = self.levels.pop() else { return Ok(()) };
        *here = fs::read_dir(here.fd().join(".."))?;
        // `..` may be wrong, or the directory moved meanwhile: `rm` must not go on in another tree.
        if let Some(parent) = self.levels.last()
            && parent.status.id != here.fd().stat()?.id
        {
            return Err(Error::Damaged);
        }
        here.resume(parent_cursor);
        let at = here.fd().join(path::last_name(&self.path));
        self.visitor.leave(&Entry { at, path: &self.path, status, depth: self.levels.len() });
        Ok(())
    }
}
