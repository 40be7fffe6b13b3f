//! Requests that change a file: writing, and setting its size.
//!
//! Clusters are taken at once, so that a full disk fails the write and not a later close. The data
//! stays in the cache until `drain` takes it.

use core::ops::Range;

use abi::Error;
use abi::descriptor::OpenMode;
use abi::protocol::Attributes;
use disk_api::Disk;
use heapless::Vec;

use super::{PAGE, Server, Step, Stop};
use crate::cache::{FrameId, Shelf, State};
use crate::handle::HandleId;
use crate::node::NodeId;
use crate::{Caller, Kernel, Shared};

/// The most pages that one copy fills.
const RUN_PAGES: usize = 32;

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn write(
        &mut self,
        caller: Caller,
        handle: HandleId,
        offset: Option<u32>,
        length: u32,
    ) -> Step<u32> {
        let node = self.writable_node(handle)?;
        let start = match offset {
            _ if self.handles[handle].mode.contains(OpenMode::APPEND) => self.nodes[node].size,
            Some(offset) => offset,
            None => self.position(handle),
        };
        let length = self.request_size(caller, length);
        if length == 0 {
            return Ok(0);
        }
        if start == u32::MAX {
            return Err(Error::FileTooBig.into());
        }
        let end = start.saturating_add(length);
        self.throttle(node)?;
        let tail = if start > self.nodes[node].size { self.tail_page(node)? } else { None };
        let end = self.reserve(node, start + 1, end)?;
        let result = self.copy_in(caller, node, start..end, tail);
        if result != Ok(end - start) {
            self.return_reservation(node)?;
        }
        let done = result?;
        self.show_size(node, Some(handle));
        if offset.is_none() {
            self.set_position(handle, start + done);
        }
        Ok(done)
    }

    /// Makes a writer wait while too much is dirty: the heavy ones first, so that the disk's pace
    /// slows them and not everybody.
    fn throttle(&mut self, node: NodeId) -> Step<()> {
        // Or the file might never be finished for whoever waits for it.
        if self.nodes[node].saving.is_some() {
            return Err(Stop::Wait);
        }
        let request_pages = self.config.batch_pages() + 2;
        let is_heavy = self.cache.count(node.owner(), Shelf::Dirty) > request_pages;
        let margin = if is_heavy { 2 * request_pages } else { request_pages };
        if self.cache.dirty_pages() + margin > self.config.dirty_ceiling() {
            return Err(self.wait_for_room());
        }
        Ok(())
    }

    /// Fills pages from the attachment for as long as they can be had, and gives the bytes done.
    fn copy_in(
        &mut self,
        caller: Caller,
        node: NodeId,
        range: Range<u32>,
        tail: Option<FrameId>,
    ) -> Step<u32> {
        let mut at = range.start;
        while at < range.end {
            match self.copy_run(caller, at - range.start, node, at..range.end, tail) {
                Ok(end) => at = end,
                Err(stop) if at == range.start => return Err(stop),
                Err(_) => break,
            }
        }
        Ok(at - range.start)
    }

    /// Fills the first pages of a range in one copy, and gives the offset where they end.
    fn copy_run(
        &mut self,
        caller: Caller,
        source: u32,
        node: NodeId,
        range: Range<u32>,
        tail: Option<FrameId>,
    ) -> Step<u32> {
        // Each frame, and whether it still holds another page's bytes.
        let mut frames: Vec<(FrameId, bool), RUN_PAGES> = Vec::new();
        let mut targets: Vec<Shared<'_>, RUN_PAGES> = Vec::new();
        let mut at = range.start;
        while at < range.end && !frames.is_full() {
            let (index, within) = (at / PAGE, at % PAGE);
            let count = (PAGE - within).min(range.end - at);
            let is_new = count == PAGE && self.cache.find(node.owner(), index).is_none();
            let frame = match if is_new {
                self.new_frame(node.owner(), index)
            } else {
                self.page(node, index)
            } {
                Ok(frame) => frame,
                Err(stop) if frames.is_empty() => return Err(stop),
                Err(_) => break,
            };
            self.cache.set(frame, State::FILLING);
            let _ = frames.push((frame, is_new));
            let _ = targets.push(self.bytes(frame, within..within + count));
            at += count;
        }
        let copied = self.kernel.read_attachment(caller, source as usize, &targets);
        if copied.is_ok() && at > self.nodes[node].size {
            self.extend(node, range.start, tail);
            self.nodes[node].size = at;
        }
        // After a failure, any part of the copy may have been made.
        for (frame, is_new) in frames {
            self.cache.clear(frame, State::FILLING);
            let in_file = self.nodes[node].size.saturating_sub(self.cache[frame].index * PAGE);
            match copied {
                Err(_) if is_new => self.discard(frame),
                Err(_) if in_file == 0 => self.bytes(frame, 0..PAGE).clear(),
                _ => self.cache.set(frame, State::DIRTY),
            }
        }
        self.note_change(node);
        Ok(copied.map(|()| at)?)
    }

    pub(super) fn truncate(&mut self, handle: HandleId, size: u32) -> Step<()> {
        let result =
            self.writable_node(handle).and_then(|node| self.resize(node, size, Some(handle)));
        if let Err(Stop::Failed(_)) = result {
            // MOS's library stores the new size before it asks.
            self.restore_size(handle);
        }
        result
    }

    pub(super) fn resize(
        &mut self,
        node: NodeId,
        size: u32,
        through: Option<HandleId>,
    ) -> Step<()> {
        if size > self.nodes[node].size {
            if self.nodes[node].saving.is_some() {
                return Err(Stop::Wait);
            }
            let tail = self.tail_page(node)?;
            self.reserve(node, size, size)?;
            self.extend(node, size, tail);
        } else if size < self.nodes[node].size {
            self.shrink(node, size)?;
        }
        self.nodes[node].size = size;
        self.note_change(node);
        self.show_size(node, through);
        Ok(())
    }

    /// Takes clusters for a file of `wanted` bytes, or of at least `needed`, and gives which.
    fn reserve(&mut self, node: NodeId, needed: u32, wanted: u32) -> Step<u32> {
        if wanted <= self.nodes[node].size {
            return Ok(wanted);
        }
        let reserved =
            (self.volume.reserve(&mut self.nodes[node].file, wanted)).and_then(|reached| {
                if reached < needed { Err(fat::Error::NoSpace) } else { Ok(reached) }
            });
        if reserved.is_err() {
            self.return_reservation(node)?;
        }
        Ok(reserved?)
    }

    fn return_reservation(&mut self, node: NodeId) -> Step<()> {
        let now = self.now();
        let node = &mut self.nodes[node];
        Ok(self.volume.truncate(&mut node.file, node.size, now)?)
    }

    /// The page that a file ends in the middle of. It must be cached before the file grows, since
    /// on the disk the rest of it is not zeros.
    fn tail_page(&mut self, node: NodeId) -> Step<Option<FrameId>> {
        let size = self.nodes[node].size;
        if size.is_multiple_of(PAGE) {
            return Ok(None);
        }
        let frame = self.page(node, size / PAGE)?;
        // Dirty, it cannot be evicted before it is used.
        self.mark_dirty(node, frame);
        Ok(Some(frame))
    }

    /// Makes the bytes from a file's end to `end` read as zeros, whatever a client has stored there.
    fn extend(&mut self, node: NodeId, end: u32, tail: Option<FrameId>) {
        let size = self.nodes[node].size;
        if end <= size {
            return;
        }
        if let Some(frame) = tail {
            self.bytes(frame, size % PAGE..PAGE.min(end - size / PAGE * PAGE)).clear();
        }
        if core::mem::take(&mut self.nodes[node].has_pages_past_end) {
            self.for_each_page(node.owner(), |server, frame| {
                let start = server.cache[frame].index * PAGE;
                server.nodes[node].has_pages_past_end |= start >= end;
                if (size..end).contains(&start) {
                    server.bytes(frame, 0..PAGE.min(end - start)).clear();
                    server.cache.set(frame, State::DIRTY);
                }
            });
        }
    }

    fn shrink(&mut self, id: NodeId, size: u32) -> Step<()> {
        self.wait_for_pages(id);
        let now = self.now();
        let node = &mut self.nodes[id];
        self.volume.truncate(&mut node.file, size, now)?;
        node.written = node.written.min(size);
        self.for_each_page(id.owner(), |server, frame| {
            let start = server.cache[frame].index * PAGE;
            if start < size {
                server.bytes(frame, PAGE.min(size - start)..PAGE).clear();
            } else if server.is_mapped(frame) {
                // It stays this file's page, so the client sees what is written there later.
                server.bytes(frame, 0..PAGE).clear();
                server.cache.clear(frame, State::DIRTY);
                server.nodes[id].has_pages_past_end = true;
            } else {
                server.discard(frame);
            }
        });
        self.has_advanced = true;
        Ok(())
    }

    pub(super) fn mark_dirty(&mut self, node: NodeId, frame: FrameId) {
        self.cache.set(frame, State::DIRTY);
        self.note_change(node);
    }

    /// Notes that a file's entry is out of date.
    fn note_change(&mut self, id: NodeId) {
        let now = self.now();
        let node = &mut self.nodes[id];
        node.status.attributes |= Attributes::ARCHIVE.bits();
        if node.changed.replace(now).is_none() {
            let _ = self.unsaved.push(id);
        }
    }
}
