//! The server's side of the writes that the kernel does for clients. See [`cache_index`].
//!
//! The kernel writes to a file only after a request has written to it. That request has made the
//! file dirty, so the volume is known to be writable, the name is hidden, and the timer is running.

use cache_index::{OfferedFile, Offers};

use super::context::FileSystem;
use crate::cache::{Owner, PAGE};
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;
use crate::storage::Storage;

/// Notes that a request has written through a handle, up to this offset.
pub fn note_write(fs: &mut FileSystem<impl Machine>, handle: HandleId, node: NodeId, end: u32) {
    if !fs.storage.cache.has_fast_path() || !fs.write_back.note_writing(node) {
        return;
    }
    if end == fs.nodes[node].size() {
        let share = fs.storage.cache.batch_pages() / fs.write_back.being_written().len() as u32;
        // The further a file has grown since it was opened, the likelier it is to go on.
        let grown = end.saturating_sub(fs.handles[handle].first_size()) / PAGE;
        fs.nodes[node].add_spare_frames(&mut fs.storage, grown.min(share.max(1)));
        fs.storage.volume.look_for_free_clusters(most_new_clusters(&fs.storage));
    }
}

/// The most clusters that one round of offers can need. Each file grows by the pages that it logs,
/// and may begin one cluster more.
fn most_new_clusters(storage: &Storage<impl Machine>) -> u32 {
    let logged = Offers::MAX_LOGGED as u32 * PAGE;
    logged.div_ceil(storage.volume.geometry().cluster_size()) + Offers::MAX_FILES as u32
}

/// Offers the files that are being written. Call it last of all, before the server waits.
/// It must not use the disk, or it could take the interrupt that the server is to wake up for.
#[inline]
pub fn offer_files(fs: &mut FileSystem<impl Machine>) {
    if let Some(offers) = fs.storage.cache.offers()
        && !fs.write_back.being_written().is_empty()
    {
        offer_each(fs, offers);
    }
}

#[inline(never)]
fn offer_each(fs: &mut FileSystem<impl Machine>, offers: &Offers) {
    let FileSystem { storage, nodes, handles, write_back, .. } = fs;
    write_back.retain_being_written(|node| handles.has_writers(node));
    if write_back.being_written().is_empty() || storage.volume.is_read_only() {
        return;
    }
    offers.begin(write_back.room_for_dirty_pages(&storage.cache));
    let has_room = storage.volume.surely_free_clusters() >= most_new_clusters(storage);
    for &id in write_back.being_written() {
        let (node, key) = (&nodes[id], Owner::file(id).0);
        let max_size = if has_room { u32::MAX } else { node.size_without_new_clusters(storage) };
        if let Some(rights) = handles.kernel_rights(id) {
            offers.offer(OfferedFile { key, size: node.size(), max_size }, rights);
        }
    }
}

/// Withdraws the offers, takes charge of what was written, and says whether anything was. Call it
/// first of all, after a wait.
#[inline]
pub fn collect_writes(fs: &mut FileSystem<impl Machine>) -> bool {
    let offers = fs.storage.cache.offers().filter(|_| !fs.write_back.being_written().is_empty());
    offers.is_some_and(|offers| collect_each(fs, offers))
}

#[inline(never)]
fn collect_each(fs: &mut FileSystem<impl Machine>, offers: &Offers) -> bool {
    fs.storage.cache.collect_kernel_writes();
    let mut has_any = false;
    for (node, size) in offers.withdraw().filter_map(|(key, size)| Some((Owner(key).node()?, size)))
    {
        fs.nodes[node].note_kernel_write(&mut fs.storage, size);
        fs.write_back.track(&fs.storage.cache, &fs.nodes[node]);
        fs.show_status(node);
        has_any = true;
    }
    has_any
}
