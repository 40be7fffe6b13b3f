//! Making, removing and renaming, and setting times and attributes.
//!
//! A file whose name goes while it is open becomes an orphan, and lives until its last close.

use abi::Error;
use abi::env::EnvId;
use abi::protocol::{Attributes, RemoveKind};

use super::context::FileSystem;
use super::path::{dir_to_change, resolve};
use super::release::{free_if_unreachable, release_abandoned};
use super::reusable::{release_parked, take_back_all};
use crate::cache::Owner;
use crate::engine::{self, Entry, Timestamp};
use crate::ids::NodeId;
use crate::kernel::Machine;
use crate::request::Path;
use crate::storage::Storage;
use crate::wait::{Step, Stop};

pub fn make_directory(fs: &mut FileSystem<impl Machine>, client: EnvId, path: Path) -> Step<()> {
    let place = resolve(fs, client, path)?;
    let (name, now) = (place.name.ok_or(Error::FileExists)?, fs.storage.now());
    let dir = dir_to_change(fs, place)?;
    fs.storage.volume.create_dir(dir, name, now)?;
    Ok(())
}

pub fn remove(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    path: Path,
    kind: RemoveKind,
) -> Step<()> {
    if path.text.is_empty() && kind == RemoveKind::Any {
        return Err(Error::BadPath.into());
    }
    let place = resolve(fs, client, path)?;
    let entry = place.named_entry(&mut fs.storage)?;
    match (kind, entry.as_dir()) {
        (RemoveKind::File, Some(_)) => return Err(Error::IsDirectory.into()),
        (RemoveKind::Directory, None) => return Err(Error::NotDirectory.into()),
        _ => {}
    }
    dir_to_change(fs, place)?;
    let node = fs.nodes.find(&entry);
    match node {
        Some(node) => fs.storage.volume.unlink(&entry, fs.nodes[node].file())?,
        None => fs.storage.volume.remove(&entry)?,
    }
    forget_entry(fs, &entry, node);
    Ok(())
}

pub fn rename(fs: &mut FileSystem<impl Machine>, client: EnvId, from: Path, to: Path) -> Step<()> {
    let old_place = resolve(fs, client, from)?;
    let mut source = old_place.named_entry(&mut fs.storage)?;
    let place = resolve(fs, client, to)?;
    let name = place.name.ok_or(Error::Invalid)?;
    if place.must_be_directory && source.as_dir().is_none() {
        return Err(Error::NotDirectory.into());
    }
    let replaced = match place.entry(&mut fs.storage) {
        Err(Stop::Failed(Error::NotFound)) => None,
        found => found?.filter(|target| target.id() != source.id()),
    };
    let node = fs.nodes.find(&source);
    if let (Some(node), Some(_)) = (node, &replaced) {
        // Otherwise a power cut could leave neither the old contents nor the new.
        fs.write_back.write_file_now(&mut fs.storage, &mut fs.nodes, node)?;
        source = old_place.named_entry(&mut fs.storage)?;
    }
    dir_to_change(fs, old_place)?;
    let dir = dir_to_change(fs, place)?;
    let replaced_node = replaced.as_ref().and_then(|target| fs.nodes.find(target));
    let replaced_file = replaced_node.map(|node| fs.nodes[node].file());
    let moved = fs.storage.volume.rename(&source, dir, name, replaced_file)?;
    withdraw_name(fs, &source, node);
    if let Some(replaced) = replaced {
        forget_entry(fs, &replaced, replaced_node);
    }
    if let Some(node) = node {
        fs.nodes.set_entry(node, Some(&moved));
        fs.show_status(node);
    }
    Ok(())
}

/// Notes that a name no longer leads to its file.
fn withdraw_name(fs: &mut FileSystem<impl Machine>, entry: &Entry, node: Option<NodeId>) {
    fs.names.withdraw(&fs.storage.kernel, entry, node);
    fs.names.raise_epoch(&fs.storage.kernel);
    if let Some(node) = node {
        take_back_all(fs, node);
        fs.file_ids.note_move(node);
    }
}

/// Follows up the removal of an entry from the volume.
fn forget_entry(fs: &mut FileSystem<impl Machine>, entry: &Entry, node: Option<NodeId>) {
    withdraw_name(fs, entry, node);
    if let Some(node) = node {
        // The file's space comes back now, unless a client really has it open.
        if fs.handles.is_open(node) {
            release_abandoned(fs);
            release_parked(fs, Some(node));
        }
        fs.nodes.set_entry(node, None);
        // Only those who have it open may still read it, by requests.
        fs.storage.cache.set_readable(Owner::file(node), false);
        free_if_unreachable(fs, node);
    } else if let Some(dir) = entry.as_dir() {
        fs.handles.forget_directory(&fs.storage.kernel, dir, entry.parent());
    }
}

pub fn set_time(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    path: Path,
    time: Option<u64>,
) -> Step<()> {
    let time = time.map_or_else(|| fs.storage.now(), |seconds| Timestamp::from_unix(seconds, 0));
    change_entry(fs, client, path, |storage, entry| storage.volume.set_modified(entry, time))
}

pub fn set_attributes(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    path: Path,
    attributes: Attributes,
) -> Step<()> {
    let attributes = engine::attributes(attributes);
    change_entry(fs, client, path, |storage, entry| {
        storage.volume.set_attributes(entry, attributes)
    })
}

fn change_entry<M: Machine>(
    fs: &mut FileSystem<M>,
    client: EnvId,
    path: Path,
    change: impl FnOnce(&mut Storage<M>, &Entry) -> engine::Result<()>,
) -> Step<()> {
    let place = resolve(fs, client, path)?;
    let Some(entry) = place.entry(&mut fs.storage)? else {
        // The root has no entry to change. Linux does not complain either.
        return Ok(fs.storage.volume.check_writable()?);
    };
    let node = fs.nodes.find(&entry);
    if let Some(node) = node {
        // Writing the file back sets its time and its archive bit. That must not undo this change.
        fs.write_back.write_file_now(&mut fs.storage, &mut fs.nodes, node)?;
    }
    fs.drop_listing(entry.parent());
    fs.names.withdraw(&fs.storage.kernel, &entry, node);
    node.inspect(|&node| take_back_all(fs, node));
    change(&mut fs.storage, &entry)?;
    if let (Some(node), Some(entry)) = (node, place.entry(&mut fs.storage)?) {
        fs.nodes.set_entry(node, Some(&entry));
        fs.show_status(node);
    }
    Ok(())
}
