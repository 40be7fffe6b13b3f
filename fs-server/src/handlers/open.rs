//! Opening: a path becomes a node, a handle and a descriptor page.

use abi::Error;
use abi::descriptor::OpenMode;
use abi::env::EnvId;

use super::context::{FileSystem, Job};
use super::node::new_node;
use super::path::{Place, dir_to_change, look_up, resolve};
use super::release::release_abandoned;
use super::reusable::{release_dropped, release_parked, take_back, take_back_all};
use super::write::resize;
use crate::engine::{self, Entry};
use crate::handles::{Location, OpenDirectory, Target, is_writing};
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;
use crate::mos::{self, Listing};
use crate::nodes::ReadAhead;
use crate::request::{Dialect, Path};
use crate::wait::{Step, Stop};

/// What is asked for besides the mode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Ordinary(Dialect),
    /// The descriptor is to be reusable, if its file is not changing.
    Reusable,
}

pub fn open(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    path: Path,
    mode: OpenMode,
    kind: Kind,
) -> Step<u32> {
    let dialect = if let Kind::Ordinary(dialect) = kind { dialect } else { Dialect::Native };
    release_dropped(fs, job.caller.id);
    if fs.handles.is_full() {
        release_abandoned(fs);
        release_parked(fs, None);
    }
    // This comes first, so that no file is made if there is no slot for it.
    let slot = fs.handles.prepare_slot(&mut fs.storage.kernel, job.caller.id)?;
    let place = resolve(fs, job.caller.id, path)?;
    // A removed directory has no entry. As on Linux, `.` and `..` can still open it.
    let is_removed = place.name.is_none() && place.dir().is_err();
    let entry = if is_removed { None } else { find_or_create(fs, place, mode)? };
    let (target, size) = match &entry {
        None => open_directory(fs, slot, place.location, mode)?,
        Some(entry) => match entry.as_dir() {
            Some(dir) => {
                fs.names.publish_if_missing(&fs.storage.kernel, entry);
                open_directory(fs, slot, Location::of(dir), mode)?
            }
            None => open_file(fs, job.caller.id, entry, mode)?,
        },
    };
    mos::check_size(dialect, size)?;
    let (kernel, record) = (&fs.storage.kernel, mos::record(entry.as_ref(), size));
    fs.handles.insert(kernel, slot, target, (job.caller.id, mode, dialect), record);
    if fs.storage.cache.has_fast_path() {
        fs.handles.show_cache_key(kernel, slot);
    }
    if let (Some(node), Some(entry)) = (fs.handles[slot].node(), &entry) {
        fs.file_ids.note_open(node, entry.id().to_u64());
        fs.show_status(node);
        if kind == Kind::Reusable && fs.storage.cache.has_fast_path() {
            make_reusable(fs, slot, entry, node);
        }
    }
    job.add_page(slot.page(), true);
    Ok(0)
}

/// The name is published too, so that the next `open` of this file needs no request.
fn make_reusable(fs: &mut FileSystem<impl Machine>, id: HandleId, entry: &Entry, node: NodeId) {
    if let Some(status) = fs.lasting_status(entry, Some(node)) {
        fs.handles.reusable_to_replace().inspect(|&oldest| take_back(fs, oldest));
        fs.names.publish(&fs.storage.kernel, entry, Some(node), status);
        fs.handles.make_reusable(&fs.storage.kernel, id, node);
    }
}

fn find_or_create(
    fs: &mut FileSystem<impl Machine>,
    place: Place,
    mode: OpenMode,
) -> Step<Option<Entry>> {
    let makes_directory = mode.contains(OpenMode::MAKE_DIRECTORY);
    let creates = makes_directory || mode.contains(OpenMode::CREATE);
    if !creates {
        return look_up(fs, place);
    }
    match (place.entry(&mut fs.storage), place.name) {
        (Ok(_), _) if mode.contains(OpenMode::EXCLUSIVE) => Err(Error::FileExists.into()),
        (Ok(Some(entry)), _) if makes_directory && entry.as_dir().is_none() => {
            Err(Error::FileExists.into())
        }
        (Err(Stop::Failed(Error::NotFound)), Some(name)) if makes_directory => {
            let (dir, now) = (dir_to_change(fs, place)?, fs.storage.now());
            let entry = fs.storage.volume.create_dir(dir, name, now)?;
            fs.write_back.commit_if_due(&mut fs.storage)?;
            Ok(Some(entry))
        }
        (Err(Stop::Failed(Error::NotFound)), Some(name)) => {
            if place.must_be_directory || mode.contains(OpenMode::DIRECTORY) {
                return Err(Error::IsDirectory.into());
            }
            let (dir, now) = (dir_to_change(fs, place)?, fs.storage.now());
            Ok(Some(fs.storage.volume.create_file(dir, name, now)?))
        }
        (found, _) => found,
    }
}

fn would_change(mode: OpenMode) -> bool {
    mode.can_write() || mode.contains(OpenMode::TRUNCATE)
}

fn open_directory(
    fs: &mut FileSystem<impl Machine>,
    slot: HandleId,
    location: Location,
    mode: OpenMode,
) -> Step<(Target, u32)> {
    if would_change(mode) && !mode.contains(OpenMode::MAKE_DIRECTORY) {
        return Err(Error::IsDirectory.into());
    }
    let listed = location.existing().filter(|_| !mode.contains(OpenMode::DIRECTORY));
    let records = listed.map_or(Ok(0), |dir| fs.storage.volume.entry_count(dir))?;
    let listing = Listing::new(slot, records);
    let size = listing.size();
    Ok((Target::Directory(OpenDirectory { location, listing }), size))
}

fn open_file(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    entry: &Entry,
    mode: OpenMode,
) -> Step<(Target, u32)> {
    if mode.contains(OpenMode::DIRECTORY) {
        return Err(Error::NotDirectory.into());
    }
    if would_change(mode) {
        fs.storage.volume.check_writable()?;
        if engine::is_read_only(entry) {
            return Err(Error::ReadOnlyFile.into());
        }
    }
    let cached = fs.nodes.find(entry);
    let node = cached.map_or_else(|| new_node(fs, entry), Ok)?;
    if is_writing(mode) {
        fs.names.hide(&fs.storage.kernel, node, entry);
        fs.drop_listing(entry.parent());
        cached.inspect(|&node| take_back_all(fs, node));
    }
    if mode.contains(OpenMode::TRUNCATE) {
        resize(fs, node, (client, None), 0)?;
    }
    Ok((
        Target::File(node, ReadAhead::default()),
        fs.handles.settled_size(node, fs.nodes[node].size()),
    ))
}
