//! Keeping up with [reusable descriptors](abi::fast_path::Announcement), which clients open and
//! close by themselves.
//!
//! The server reads what such a descriptor announces at two moments: when a request names it, and
//! before a file changes. A file that is changing has only ordinary descriptors.

use abi::descriptor::FileId;
use abi::env::EnvId;
use abi::fast_path::{Announced, Announcement};
use abi::{Error, Result};

use super::context::FileSystem;
use super::release::{free_io_lock_of, note_handle_gone, release};
use crate::cache::Owner;
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;

/// The handle behind a file id, if the client holds its descriptor and has not parked it.
#[inline]
pub fn usable_handle(
    fs: &mut FileSystem<impl Machine>,
    client: EnvId,
    file: FileId,
) -> Result<HandleId> {
    let id = fs.handles.held_by(&mut fs.storage.kernel, client, file)?;
    if fs.handles.is_parked(&fs.storage.kernel, id) {
        return Err(Error::BadDescriptor);
    }
    move_to_announced_file(fs, id, fs.handles.announced(&fs.storage.kernel, id));
    Ok(id)
}

/// Moves a handle to the file that it announces. Any client may read any file that has a name.
#[inline]
fn move_to_announced_file(fs: &mut FileSystem<impl Machine>, id: HandleId, announced: Announced) {
    if let (Announced::File(key), Some(old)) = (announced, fs.handles[id].node())
        && let Some(node) = Owner(key).node().filter(|&node| node != old && fs.nodes.is_named(node))
    {
        free_io_lock_of(fs, id, old);
        let status = fs.nodes[node].status();
        fs.handles.retarget(id, node, status.size);
        fs.file_ids.note_open(node, status.id);
        note_handle_gone(fs, old);
    }
}

/// Makes a descriptor an ordinary one, or releases it if it is parked.
pub fn take_back(fs: &mut FileSystem<impl Machine>, id: HandleId) {
    match fs.handles.take_back(&fs.storage.kernel, id) {
        Announced::Parked => release(fs, id),
        announced => move_to_announced_file(fs, id, announced),
    }
}

/// Takes back the reusable descriptors of a file that is about to change. Its name must have been
/// withdrawn or hidden. After this, the handle table knows all who have the file open.
pub fn take_back_all(fs: &mut FileSystem<impl Machine>, node: NodeId) {
    Announcement::order_after_withdrawal();
    for place in (0..fs.handles.reusable().len()).rev() {
        let id = fs.handles.reusable()[place];
        if fs.handles[id].node() == Some(node)
            || fs.handles.announced(&fs.storage.kernel, id) == Announced::File(Owner::file(node).0)
        {
            take_back(fs, id);
        }
    }
}

/// Releases the descriptors that a client has parked, and has then dropped without a request.
pub fn release_dropped(fs: &mut FileSystem<impl Machine>, client: EnvId) {
    for place in (0..fs.handles.reusable().len()).rev() {
        let id = fs.handles.reusable()[place];
        if fs.handles.was_last_used_by(id, client)
            && fs.handles.is_abandoned(&mut fs.storage.kernel, id)
        {
            release(fs, id);
        }
    }
}

/// Releases the parked descriptors of one file, or of all files.
pub fn release_parked(fs: &mut FileSystem<impl Machine>, node: Option<NodeId>) {
    // The epoch rises first. A client that unparks an ordinary descriptor meanwhile then notices.
    fs.names.raise_epoch(&fs.storage.kernel);
    for id in fs.handles.all() {
        if fs.handles[id].node().is_some_and(|open| node.is_none_or(|node| node == open))
            && fs.handles.is_parked(&fs.storage.kernel, id)
        {
            match fs.handles.take_back(&fs.storage.kernel, id) {
                // Its client has opened it again at this very moment.
                announced @ Announced::File(_) => move_to_announced_file(fs, id, announced),
                _ => release(fs, id),
            }
        }
    }
}
