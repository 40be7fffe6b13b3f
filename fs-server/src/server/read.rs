//! Requests for a file's bytes: lending its pages, or copying from them.

use core::mem::offset_of;

use abi::Error;
use abi::descriptor::Descriptor;
use disk_api::Disk;

use super::{PAGE, Server, Step, Stop};
use crate::cache::{FrameId, State};
use crate::handle::{HandleId, Target};
use crate::{Caller, Kernel};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// MOS's library says nothing of what it will do with a page, so the descriptor's mode must.
    pub(super) fn mos_map(&mut self, caller: Caller, handle: HandleId, index: u32) -> Step<u32> {
        let is_file = matches!(self.handles[handle].target, Target::File(_));
        self.map(caller, handle, index, 1, is_file && self.handles[handle].mode.can_write())
    }

    /// Lends the page at `first`, and as many after it as are asked for and at hand.
    pub(super) fn map(
        &mut self,
        caller: Caller,
        handle: HandleId,
        first: u32,
        pages: u32,
        writable: bool,
    ) -> Step<u32> {
        if writable {
            let node = self.writable_node(handle)?;
            let node = &mut self.nodes[node];
            node.has_pages_past_end |= first >= node.size.div_ceil(PAGE);
        }
        if pages == 0 || caller.window == 0 {
            return Err(Error::Invalid.into());
        }
        let to_end = self.size_of(handle).div_ceil(PAGE).saturating_sub(first).max(1);
        let wanted = pages.min(caller.window).min(to_end).min(self.config.batch_pages() as u32);
        self.allow_lending(caller, wanted)?;
        self.visit_pages(handle, first..first + wanted, |server, frame| {
            // A checksum taken now would not be of the bytes that the disk is getting.
            if writable && server.cache[frame].is(State::WRITING) {
                return Err(Stop::Wait);
            }
            server.lend(frame, caller, writable);
            Ok(())
        })
    }

    /// Copies to the caller's attachment.
    pub(super) fn read(
        &mut self,
        caller: Caller,
        handle: HandleId,
        offset: Option<u32>,
        length: u32,
    ) -> Step<u32> {
        if !self.handles[handle].mode.can_read() {
            return Err(Error::BadDescriptor.into());
        }
        let start = offset.unwrap_or_else(|| self.position(handle));
        let length =
            self.request_size(caller, length).min(self.size_of(handle).saturating_sub(start));
        if length == 0 {
            return Ok(0);
        }
        let pages = start / PAGE..(start + length).div_ceil(PAGE);
        let mut done = 0;
        self.visit_pages(handle, pages, |server, frame| {
            let within = (start + done) % PAGE;
            let count = (PAGE - within).min(length - done);
            let bytes = server.bytes(frame, within..within + count);
            server.kernel.write_attachment(caller, done as usize, bytes)?;
            done += count;
            Ok(())
        })?;
        if offset.is_none() {
            self.set_position(handle, start + done);
        }
        Ok(done)
    }

    /// Visits pages in order until one is not at hand, and gives their count. Only a stop at the
    /// first page is passed on: a short answer is better than a late one.
    fn visit_pages(
        &mut self,
        handle: HandleId,
        pages: core::ops::Range<u32>,
        mut visit: impl FnMut(&mut Self, FrameId) -> Step<()>,
    ) -> Step<u32> {
        // Fetching needs frames, and must not take the first page's before it has been used.
        let is_first_cached = match self.handles[handle].target {
            Target::File(node) => self.cache.find(node.owner(), pages.start).is_some(),
            Target::Directory(_) => true,
        };
        if !is_first_cached {
            self.read_ahead(handle, pages.clone());
        }
        let mut count = 0;
        for index in pages.clone() {
            let frame = match self.handles[handle].target {
                Target::File(node) if count == 0 => self.page(node, index),
                Target::File(node) => self.page_at_hand(node, index).unwrap_or(Err(Stop::Wait)),
                Target::Directory(directory) => self.listing_page(handle, directory, index),
            };
            match frame.and_then(|frame| visit(self, frame)) {
                Ok(()) => count += 1,
                Err(stop) if count == 0 => return Err(stop),
                Err(_) => break,
            }
        }
        if is_first_cached {
            self.read_ahead(handle, pages.clone());
        }
        self.handles[handle].read_ahead.expected = pages.start + count;
        self.counters.pages_served = self.counters.pages_served.wrapping_add(count);
        Ok(count)
    }

    /// How much of a read or a write one request takes on.
    pub(super) fn request_size(&self, caller: Caller, length: u32) -> u32 {
        length.min(caller.attachment).min(self.config.batch_pages() as u32 * PAGE)
    }

    fn size_of(&self, handle: HandleId) -> u32 {
        match self.handles[handle].target {
            Target::File(node) => self.nodes[node].size,
            Target::Directory(directory) => directory.size,
        }
    }

    /// The client can put any number here, as it can in a request.
    pub(super) fn position(&self, handle: HandleId) -> u32 {
        self.kernel.page(handle.page()).load(offset_of!(Descriptor, position))
    }

    pub(super) fn set_position(&self, handle: HandleId, position: u32) {
        self.kernel.page(handle.page()).store(offset_of!(Descriptor, position), position);
    }
}
