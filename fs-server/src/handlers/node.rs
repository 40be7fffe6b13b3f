//! Finding a file's node, and making room for a new one.

use abi::{Error, Result};

use super::context::FileSystem;
use super::release::free_node;
use super::reusable::take_back_all;
use crate::cache::Owner;
use crate::engine::Entry;
use crate::ids::NodeId;
use crate::kernel::Machine;
use crate::wait::Step;

/// Makes the node of a file that has none.
pub fn new_node(fs: &mut FileSystem<impl Machine>, entry: &Entry) -> Step<NodeId> {
    if fs.nodes.is_full() {
        evict_node(fs)?;
    }
    let file = fs.storage.volume.open(entry)?;
    let node = fs.nodes.insert(entry, file).ok_or(Error::MaxOpen)?;
    fs.storage.cache.set_readable(Owner::file(node), true);
    Ok(node)
}

/// Makes room in the node table, at the cost of a closed file's cached pages.
fn evict_node(fs: &mut FileSystem<impl Machine>) -> Result<()> {
    for _ in 0..fs.nodes.capacity() {
        let node = fs.nodes.next_to_evict();
        if !is_evictable(fs, node) {
            continue;
        }
        fs.names.withdraw_node(&fs.storage.kernel, node);
        take_back_all(fs, node);
        if fs.handles.is_open(node) {
            continue;
        }
        fs.write_back.find_stores(&mut fs.storage, &mut fs.nodes[node]);
        if fs.nodes[node].is_dirty() {
            // The other closed files will be next, and together they take few commands.
            for place in 0..fs.write_back.dirty_files().len() {
                let other = fs.write_back.dirty_files()[place];
                if is_evictable(fs, other) {
                    fs.write_back.start_writing(&mut fs.storage.cache, &fs.nodes[other]);
                }
            }
        }
        if fs.write_back.write_file_now(&mut fs.storage, &mut fs.nodes, node).is_ok() {
            free_node(fs, node);
            return Ok(());
        }
    }
    Err(Error::Io)
}

fn is_evictable(fs: &FileSystem<impl Machine>, node: NodeId) -> bool {
    !fs.handles.is_open(node) && !fs.write_back.has_failed(node)
}
