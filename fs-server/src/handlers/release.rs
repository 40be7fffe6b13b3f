//! Freeing handles, and the nodes behind them.

use super::context::FileSystem;
use crate::Kernel;
use crate::cache::Owner;
use crate::handles::Target;
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;
use crate::locks::{LockOwner, Subject};

/// Frees a handle.
pub fn release(fs: &mut FileSystem<impl Machine>, id: HandleId) {
    fs.locks.remove(|held| held.owner == LockOwner::Descriptor(id));
    let kernel = &mut fs.storage.kernel;
    let node = match fs.handles[id].target() {
        Target::File(node, _) => *node,
        Target::Directory(open) => {
            open.listing.free(kernel);
            fs.handles.remove(kernel, id);
            return fs.storage.cache.discard_all(kernel, Owner::listing(id));
        }
    };
    free_io_lock_of(fs, id, node);
    if fs.handles.remove(&mut fs.storage.kernel, id).is_writer() {
        fs.write_back.find_stores(&mut fs.storage, &mut fs.nodes[node]);
        fs.show_status(node);
        if !fs.handles.has_writers(node) {
            let status = fs.status(node);
            fs.names.reveal(&fs.storage.kernel, node, status);
            fs.nodes[node].free_spare_frames(&mut fs.storage);
        }
    }
    note_handle_gone(fs, node);
}

/// A client that has died in the middle of a write must not hold the others up.
pub fn free_io_lock_of(fs: &mut FileSystem<impl Machine>, id: HandleId, node: NodeId) {
    if fs.handles.io_lock_holder(node).is_some_and(|(_, handle)| handle == Some(id)) {
        fs.handles.free_io_lock(&fs.storage.kernel, node, fs.nodes[node].size());
    }
}

/// Call this when a file loses a handle. After the last, its locks go, and so does a removed file.
pub fn note_handle_gone(fs: &mut FileSystem<impl Machine>, node: NodeId) {
    if !fs.handles.is_open(node) {
        fs.locks.remove(|held| held.subject == Subject::File(node));
        fs.file_ids.note_last_close(node);
    }
    free_if_unreachable(fs, node);
}

/// Frees the locks and the handles of the clients that have died. See [`release_abandoned`].
pub fn release_dead_clients(fs: &mut FileSystem<impl Machine>) -> bool {
    fs.locks.forget_dead(|client| fs.storage.kernel.is_alive(client));
    release_abandoned(fs)
}

/// Frees the handles that no client holds any more. Says whether that may have left something to
/// write.
pub fn release_abandoned(fs: &mut FileSystem<impl Machine>) -> bool {
    let orphans = fs.nodes.orphans();
    let mut has_released_writer = false;
    for id in fs.handles.all() {
        if fs.handles.is_abandoned(&mut fs.storage.kernel, id) {
            has_released_writer |= fs.handles[id].is_writer();
            release(fs, id);
        }
    }
    has_released_writer || fs.nodes.orphans() < orphans
}

/// Frees a file that has neither a name nor a descriptor left.
pub fn free_if_unreachable(fs: &mut FileSystem<impl Machine>, node: NodeId) {
    if fs.nodes[node].is_orphan() && !fs.handles.is_open(node) {
        free_node(fs, node);
    }
}

pub fn free_node(fs: &mut FileSystem<impl Machine>, node: NodeId) {
    fs.storage.block_for_pages(Owner::file(node));
    fs.storage.cache.discard_all(&mut fs.storage.kernel, Owner::file(node));
    fs.write_back.forget(node);
    // A failure leaves lost clusters at worst, on a volume that then stays marked dirty.
    _ = fs.storage.volume.close(fs.nodes.remove(node));
}
