//! Following a path, one name at a time.

use abi::descriptor::FileId;
use abi::env::EnvId;
use abi::{Error, Result};

use super::context::FileSystem;
use super::reusable::usable_handle;
use crate::engine::{self, Dir, Entry};
use crate::handles::{Handle, Location, Target};
use crate::kernel::Machine;
use crate::request::Path;
use crate::storage::Storage;
use crate::wait::{Step, Stop};

/// Where a path leads.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub location: Location,
    /// The last name, in that directory. None if the path is the directory itself: `/`, or ending
    /// in `.` or `..`.
    pub name: Option<&'a str>,
    /// Whether the path ends in a slash.
    pub must_be_directory: bool,
}

impl Place<'_> {
    /// A directory itself.
    pub fn of(location: Location) -> Self {
        Self { location, name: None, must_be_directory: false }
    }

    /// Its directory, unless that has been removed.
    pub fn dir(self) -> Result<Dir> {
        self.location.existing().ok_or(Error::NotFound)
    }

    /// The entry that is there; none for the root, which has no entry.
    pub fn entry(self, storage: &mut Storage<impl Machine>) -> Step<Option<Entry>> {
        let entry = match (self.dir()?, self.name) {
            (dir, Some(name)) => engine::lookup(&mut storage.volume, dir, name)?,
            (Dir::ROOT, None) => return Ok(None),
            (dir, None) => storage.volume.entry_of(dir)?,
        };
        if self.must_be_directory && entry.as_dir().is_none() {
            return Err(Error::NotDirectory.into());
        }
        Ok(Some(entry))
    }

    /// The entry of a path that ends in a name, as one that is to be removed or moved must.
    pub fn named_entry(self, storage: &mut Storage<impl Machine>) -> Step<Entry> {
        self.name.ok_or(Error::Invalid)?;
        Ok(self.entry(storage)?.ok_or(Error::Invalid)?)
    }
}

/// Follows a path up to its last name, which need not exist.
pub fn resolve<'a>(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    path: Path<'a>,
) -> Step<Place<'a>> {
    if path.text.is_empty() {
        return Err(Error::NotFound.into());
    }
    let location = if path.text.starts_with('/') || path.start == FileId::ROOT {
        Location::of(Dir::ROOT)
    } else {
        let handle = usable_handle(fs, client, path.start)?;
        location_of(&fs.handles[handle])?
    };
    let mut place = Place { location, name: None, must_be_directory: path.text.ends_with('/') };
    for name in path.text.split('/').filter(|name| !name.is_empty()) {
        // The name before this one must be a directory.
        if place.name.is_some() {
            let entry = look_up(fs, place)?.ok_or(Error::NotDirectory)?;
            place.location = Location::of(entry.as_dir().ok_or(Error::NotDirectory)?);
            place.name = None;
            fs.names.publish_if_missing(&fs.storage.kernel, &entry);
        }
        match (name, place.location.existing()) {
            (".", _) | ("..", Some(Dir::ROOT)) => {}
            ("..", Some(dir)) => {
                let parent = fs.storage.volume.parent(dir)?;
                fs.names.publish_parent(&fs.storage.kernel, dir, parent);
                place.location = Location::of(parent);
            }
            ("..", None) => place.location.levels_removed -= 1,
            (name, _) => place.name = Some(name),
        }
    }
    Ok(place)
}

/// As [`Place::entry`]. A name that is missing is published, so clients need not ask for it again.
pub fn look_up(fs: &mut FileSystem<impl Machine>, place: Place) -> Step<Option<Entry>> {
    let found = place.entry(&mut fs.storage);
    if let (Err(Stop::Failed(Error::NotFound)), Ok(dir), Some(name)) =
        (&found, place.dir(), place.name)
    {
        fs.names.publish_negative(&fs.storage.kernel, dir, name);
    }
    found
}

/// Where the directory is that a handle has open.
pub fn location_of(handle: &Handle) -> Result<Location> {
    match handle.target() {
        Target::Directory(open) => Ok(open.location),
        Target::File(..) => Err(Error::NotDirectory),
    }
}

/// A place's directory, made ready for an entry to come or go. Those who have it open as a listing
/// go on seeing the entries that it has now.
pub fn dir_to_change(fs: &mut FileSystem<impl Machine>, place: Place) -> Result<Dir> {
    let dir = place.dir()?;
    fs.drop_listing(dir);
    fs.names.withdraw_negatives(&fs.storage.kernel, dir);
    while let Some(id) = fs.handles.take_unfrozen_listing(dir) {
        if let Target::Directory(open) = fs.handles[id].target_mut() {
            open.listing.freeze(&mut fs.storage, dir);
        }
    }
    Ok(dir)
}
