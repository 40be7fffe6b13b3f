//! Requests that change a file: writing, and setting its size.

use abi::descriptor::OpenMode;
use abi::env::EnvId;
use abi::{Error, Result};

use super::context::{FileSystem, Job};
use super::kernel_writes::note_write;
use super::transfer::{Start, Transfer};
use crate::cache::PAGE;
use crate::handles::DescriptorPage;
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;
use crate::wait::{Step, Stop, Wait};

/// The file that a handle may change.
pub fn writable_node(fs: &FileSystem<impl Machine>, handle: HandleId) -> Result<NodeId> {
    match fs.handles[handle].node() {
        None => Err(Error::IsDirectory),
        Some(_) if !fs.handles[handle].mode().can_write() => Err(Error::BadDescriptor),
        Some(_) if fs.storage.volume.is_read_only() => Err(Error::ReadOnlyVolume),
        Some(node) => Ok(node),
    }
}

/// Writes all of the attachment as one step, a batch's worth at each run.
pub fn write(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    handle: HandleId,
    offset: Option<u32>,
    length: u32,
) -> Step<u32> {
    let id = writable_node(fs, handle)?;
    let (node, length) = (&mut fs.nodes[id], length.min(job.caller.attachment));
    if length == 0 {
        return Ok(0);
    }
    if job.progress.transfer.is_none() {
        fs.handles.wait_for_io_lock(id)?;
    }
    fs.write_back.throttle(&fs.storage.cache, node)?;
    let transfer = job.progress.transfer.get_or_insert_with(|| {
        let start = match (offset, fs.handles[handle].mode().contains(OpenMode::APPEND)) {
            (Some(offset), false) => Start::Offset(offset),
            (Some(_), true) => Start::Offset(node.size()),
            (None, false) => Start::Position,
            (None, true) => Start::NewPosition(node.size()),
        };
        let kernel = &fs.storage.kernel;
        let descriptor = DescriptorPage::of(kernel, handle);
        // Until the lock is freed, the position is ahead of the size. A seek to the end must wait.
        descriptor.version().begin_write();
        let transfer = Transfer::new(descriptor, handle, id, start, length);
        let holder = (job.caller.id, Some(handle));
        fs.handles.take_io_lock(kernel, id, holder, node.size(), transfer.rest().start);
        transfer
    });
    let rest = transfer.rest();
    if rest.is_empty() {
        return Err(Error::FileTooBig.into());
    }
    let end = rest.end.min(rest.start.saturating_add(fs.storage.cache.batch_pages() * PAGE));
    let result = node.write(&mut fs.storage, job.caller, transfer.done(), rest.start..end);
    fs.write_back.track(&fs.storage.cache, node);
    transfer.advance(result?);
    if transfer.done() < length {
        return Err(Wait::NextTurn.into());
    }
    note_write(fs, handle, id, transfer.rest().end);
    Ok(length)
}

pub fn truncate(
    fs: &mut FileSystem<impl Machine>,
    job: &Job,
    handle: HandleId,
    size: u32,
) -> Step<()> {
    let node = writable_node(fs, handle).map_err(Stop::from);
    let result = node.and_then(|node| resize(fs, node, (job.caller.id, Some(handle)), size));
    if let Err(Stop::Failed(_)) = result {
        // MOS's library stores the new size before it asks.
        fs.handles.restore_size(&fs.storage.kernel, handle);
    }
    result
}

/// FAT has no holes, so a file has clusters for all of its size.
pub fn allocate(
    fs: &mut FileSystem<impl Machine>,
    job: &Job,
    handle: HandleId,
    size: u32,
) -> Step<()> {
    let node = writable_node(fs, handle)?;
    if size <= fs.nodes[node].size() {
        return Ok(());
    }
    resize(fs, node, (job.caller.id, Some(handle)), size)
}

/// Sets a file's size for a client, which uses a handle unless it is still opening the file.
pub fn resize(
    fs: &mut FileSystem<impl Machine>,
    id: NodeId,
    client: (EnvId, Option<HandleId>),
    size: u32,
) -> Step<()> {
    let node = &mut fs.nodes[id];
    fs.handles.wait_for_io_lock(id)?;
    if size > node.size() {
        fs.write_back.yield_to_sync(id)?;
    }
    fs.handles.take_io_lock(&fs.storage.kernel, id, client, node.size(), size);
    let result = node.resize(&mut fs.storage, size);
    fs.write_back.track(&fs.storage.cache, node);
    fs.handles.free_io_lock(&fs.storage.kernel, id, node.size());
    fs.show_status(id);
    result
}
