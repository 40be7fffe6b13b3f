//! Following a path, one name at a time.

use abi::Error;
use abi::descriptor::FileId;
use disk_api::Disk;
use fat::{Dir, Entry};

use super::{Server, Step};
use crate::handle::{HandleId, Target};
use crate::request::Path;
use crate::{Caller, Kernel, convert};

/// Where a path leads.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub dir: Dir,
    /// The last name, in `dir`. None if the path is `dir` itself: `/`, or ending in `.` or `..`.
    pub name: Option<&'a str>,
    /// Whether the path ends in a slash.
    pub must_be_directory: bool,
}

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// Follows a path up to its last name, which need not exist.
    pub(super) fn resolve<'a>(&mut self, caller: Caller, path: Path<'a>) -> Step<Place<'a>> {
        if path.text.is_empty() {
            return Err(Error::NotFound.into());
        }
        let dir = if path.text.starts_with('/') || path.start == FileId::ROOT {
            Dir::ROOT
        } else {
            let handle = self.usable_handle(caller, path.start)?;
            self.open_directory(handle)?
        };
        let mut place = Place { dir, name: None, must_be_directory: path.text.ends_with('/') };
        for name in path.text.split('/').filter(|name| !name.is_empty()) {
            if let Some(previous) = place.name.take() {
                let entry = self.lookup(place.dir, previous)?;
                place.dir = entry.as_dir().ok_or(Error::NotDirectory)?;
                self.names.publish(&self.kernel, &entry, convert::status(&entry));
            }
            match name {
                "." => {}
                ".." if place.dir == Dir::ROOT => {}
                ".." => place.dir = self.volume.parent(place.dir)?,
                name => place.name = Some(name),
            }
        }
        Ok(place)
    }

    /// A name that no file can have is refused when it is made; here it is just not found.
    #[inline]
    fn lookup(&mut self, dir: Dir, name: &str) -> Result<Entry, fat::Error> {
        match self.volume.lookup(dir, name) {
            Err(fat::Error::BadName) => Err(fat::Error::NotFound),
            found => found,
        }
    }

    /// The entry at a place; none for the root, which has no entry.
    pub(super) fn entry_at(&mut self, place: Place<'_>) -> Step<Option<Entry>> {
        let entry = match place.name {
            Some(name) => self.lookup(place.dir, name)?,
            None if place.dir == Dir::ROOT => return Ok(None),
            None => self.volume.entry_of(place.dir)?,
        };
        if place.must_be_directory && entry.as_dir().is_none() {
            return Err(Error::NotDirectory.into());
        }
        Ok(Some(entry))
    }

    /// The entry at a path that ends in a name, as one to be removed or moved must.
    pub(super) fn named_entry(&mut self, caller: Caller, path: Path<'_>) -> Step<Entry> {
        let place = self.resolve(caller, path)?;
        place.name.ok_or(Error::Invalid)?;
        Ok(self.entry_at(place)?.ok_or(Error::Invalid)?)
    }

    /// The directory that a handle has open, unless it has been removed.
    pub(super) fn open_directory(&self, handle: HandleId) -> Step<Dir> {
        match self.handles[handle].target {
            Target::Directory(directory) => Ok(directory.dir.ok_or(Error::NotFound)?),
            Target::File(_) => Err(Error::NotDirectory.into()),
        }
    }
}
