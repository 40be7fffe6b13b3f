//! Requests for the bytes of a file or of a listing: mapping its pages, or copying from them.

use core::ops::Range;

use abi::Error;
use abi::protocol::READ_WHOLE;

use super::context::{FileSystem, Job};
use super::transfer::{Start, Transfer};
use super::write::writable_node;
use crate::cache::{self, PAGE};
use crate::handles::{DescriptorPage, OpenDirectory, Target};
use crate::ids::{FrameId, HandleId, NodeId};
use crate::kernel::Machine;
use crate::storage::Storage;
use crate::wait::{Step, Wait};
use crate::{Caller, Kernel};

/// MOS's library does not say what it will do with a page, so the descriptor's mode decides.
pub fn mos_map(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    handle: HandleId,
    index: u32,
) -> Step<u32> {
    let writable = fs.handles[handle].node().is_some() && fs.handles[handle].mode().can_write();
    map(fs, job, handle, index, 1, writable, false)
}

/// Maps the page at `first`, and as many after it as are asked for and are in the cache.
pub fn map(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    handle: HandleId,
    first: u32,
    pages: u32,
    writable: bool,
    is_optional: bool,
) -> Step<u32> {
    if is_optional && !fs.storage.cache.has_pages_to_spare(&mut fs.storage.kernel) {
        return Err(Error::NoMemory.into());
    }
    if writable {
        let node = writable_node(fs, handle)?;
        fs.handles[handle].note_writable_mapping();
        fs.show_status(node);
    }
    let to_end = size_of_target(fs, handle).div_ceil(PAGE).saturating_sub(first).max(1);
    let wanted = pages.min(job.max_pages()).min(to_end).min(fs.storage.cache.batch_pages());
    if wanted == 0 {
        return Err(Error::Invalid.into());
    }
    fs.storage.cache.check_mapping_limit(&mut fs.storage.kernel, job.caller.id, wanted)?;
    visit_pages(fs, handle, first..first + wanted, |storage, frame| {
        storage.cache.map(&storage.kernel, frame, job.caller.id, writable)?;
        job.add_page(frame.page(), writable);
        Ok(())
    })
}

/// Copies to the caller's attachment. The count is short if the rest would need a wait, unless the
/// client asks for [`READ_WHOLE`].
pub fn read(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    handle: HandleId,
    offset: Option<u32>,
    length: u32,
) -> Step<u32> {
    let node = fs.handles[handle].node();
    // The wait comes first, so that any descriptor can use an empty read to wait for a write's end.
    if let (Some(node), None) = (node, job.progress.transfer) {
        fs.handles.wait_for_io_lock(node)?;
    }
    if !fs.handles[handle].mode().can_read() {
        return Err(Error::BadDescriptor.into());
    }
    if let (Some(node), READ_WHOLE) = (node, length) {
        return read_whole(fs, job, handle, node, offset);
    }
    let descriptor = DescriptorPage::of(&fs.storage.kernel, handle);
    let start = offset.unwrap_or_else(|| descriptor.position());
    let end = start.saturating_add(length.min(job.caller.attachment));
    let count = copy_part(fs, job.caller, handle, start..end, 0)?;
    if offset.is_none() {
        descriptor.correct_position(start, start + count);
    }
    Ok(count)
}

/// Fills the attachment as one step, a batch's worth at each run.
fn read_whole(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    handle: HandleId,
    node: NodeId,
    offset: Option<u32>,
) -> Step<u32> {
    let (caller, size) = (job.caller, fs.nodes[node].size());
    let transfer = job.progress.transfer.get_or_insert_with(|| {
        let (kernel, start) = (&fs.storage.kernel, offset.map_or(Start::Position, Start::Offset));
        fs.handles.take_io_lock(kernel, node, (caller.id, Some(handle)), size, size);
        Transfer::new(DescriptorPage::of(kernel, handle), handle, node, start, caller.attachment)
    });
    transfer.advance(copy_part(fs, caller, handle, transfer.rest(), transfer.done())?);
    let rest = transfer.rest();
    if rest.start < rest.end.min(size) { Err(Wait::NextTurn.into()) } else { Ok(transfer.done()) }
}

/// Copies the start of a range to the attachment, at its byte `target`. Gives the count of bytes.
fn copy_part(
    fs: &mut FileSystem<impl Machine>,
    caller: Caller,
    handle: HandleId,
    Range { start, end }: Range<u32>,
    target: u32,
) -> Step<u32> {
    let end = end.min(size_of_target(fs, handle));
    let length = end.saturating_sub(start).min(fs.storage.cache.batch_pages() * PAGE);
    if length == 0 {
        return Ok(0);
    }
    let mut done = 0;
    visit_pages(fs, handle, start / PAGE..(start + length).div_ceil(PAGE), |storage, frame| {
        let within = (start + done) % PAGE;
        let count = (PAGE - within).min(length - done);
        let bytes = cache::bytes(&storage.kernel, frame, within..within + count);
        storage.kernel.write_attachment(caller, (target + done) as usize, bytes)?;
        done += count;
        Ok(())
    })?;
    Ok(done)
}

fn size_of_target(fs: &FileSystem<impl Machine>, handle: HandleId) -> u32 {
    match fs.handles[handle].target() {
        Target::File(node, _) => fs.nodes[*node].size(),
        Target::Directory(directory) => directory.listing.size(),
    }
}

/// Visits pages in order until one would need a wait, and gives their count. Only a stop at the
/// first page is passed on.
fn visit_pages<M: Machine>(
    fs: &mut FileSystem<M>,
    handle: HandleId,
    pages: Range<u32>,
    mut visit: impl FnMut(&mut Storage<M>, FrameId) -> Step<()>,
) -> Step<u32> {
    let FileSystem { storage, nodes, handles, .. } = fs;
    let count = match handles[handle].target_mut() {
        Target::File(node, read_ahead) => {
            let node = &mut nodes[*node];
            // Read-ahead needs frames. It must not evict the first page before that has been used.
            let is_first_cached = storage.cache.find(node.owner(), pages.start).is_some();
            if !is_first_cached {
                read_ahead.start(storage, node, pages.clone());
            }
            let first = node.page(storage, pages.start)?;
            visit(storage, first)?;
            let others = (pages.start + 1..pages.end).map_while(|index| {
                let frame = node.page_without_read(storage, index)?.ok()?;
                visit(storage, frame).ok()
            });
            let count = 1 + others.count() as u32;
            if is_first_cached {
                read_ahead.start(storage, node, pages.clone());
            }
            read_ahead.expect(pages.start + count);
            count
        }
        Target::Directory(OpenDirectory { location, listing }) => {
            let mut visit_page = |index| {
                let frame = listing.page(storage, nodes, location.existing(), index)?;
                visit(storage, frame)
            };
            visit_page(pages.start)?;
            1 + (pages.start + 1..pages.end).map_while(|index| visit_page(index).ok()).count()
                as u32
        }
    };
    storage.cache.count_served(count);
    Ok(count)
}
