//! Bringing a file's pages in from the disk, ahead of a sequential reader.

use core::ops::Range;

use abi::Error;
use disk_api::Operation;

use super::locate::Locator;
use super::node::Node;
use crate::cache::{self, PAGE};
use crate::ids::FrameId;
use crate::kernel::Machine;
use crate::storage::Storage;
use crate::wait::{Step, Wait};

/// Without DMA a page read in vain costs far more than a command, so read-ahead stays short.
const PIO_READ_AHEAD: u32 = 16;
/// How far ahead the first sequential step reads.
const FIRST_READ_AHEAD: u32 = 4;

impl Node {
    /// One of the file's pages, with its bytes in place.
    pub fn page(&mut self, storage: &mut Storage<impl Machine>, index: u32) -> Step<FrameId> {
        if let Some(frame) = self.page_without_read(storage, index) {
            return frame;
        }
        match storage.cache.find(self.owner(), index) {
            Some(frame) if storage.cache.take_read_error(frame) => Err(Error::Io.into()),
            Some(frame) if storage.cache.is_in_flight(frame) => Err(Wait::Page(frame).into()),
            _ => {
                let frame = self.add_read(storage, &mut Locator::default(), index);
                storage.disk_mut().start();
                Err(Wait::Page(frame?).into())
            }
        }
    }

    /// As [`Self::page`], or nothing if the page would have to come from the disk.
    #[inline(always)]
    pub fn page_without_read(
        &mut self,
        storage: &mut Storage<impl Machine>,
        index: u32,
    ) -> Option<Step<FrameId>> {
        match storage.cache.get(self.owner(), index) {
            Some(frame) => Some(Ok(frame)),
            None => (index * PAGE >= self.written).then(|| self.page_of_zeros(storage, index)),
        }
    }

    fn page_of_zeros(&self, storage: &mut Storage<impl Machine>, index: u32) -> Step<FrameId> {
        let frame = storage.cache.find_or_allocate(&mut storage.kernel, self.owner(), index)?;
        cache::bytes(&storage.kernel, frame, 0..PAGE).clear();
        storage.cache.mark_filled(frame);
        Ok(frame)
    }

    /// Starts reading those of the pages that are on the disk and have no frame. Gives the index
    /// where it had to stop.
    fn start_reads(&mut self, storage: &mut Storage<impl Machine>, pages: Range<u32>) -> u32 {
        let mut on_disk = pages.start..pages.end.min(self.written.div_ceil(PAGE));
        let mut locator = Locator::default();
        // The cause of a stop is dropped. A request that needs that page meets it again.
        let stop = on_disk.find(|&index| {
            storage.cache.find(self.owner(), index).is_none()
                && self.add_read(storage, &mut locator, index).is_err()
        });
        storage.disk_mut().start();
        stop.unwrap_or(pages.end)
    }

    fn add_read(
        &mut self,
        storage: &mut Storage<impl Machine>,
        locator: &mut Locator,
        index: u32,
    ) -> Step<FrameId> {
        let placement = locator.locate(storage, &mut self.file, index, self.written)?;
        let Storage { kernel, cache, volume, .. } = storage;
        let batch = cache.batch(volume.device_mut(), Operation::Read)?;
        let frame = cache.find_or_allocate(kernel, self.owner(), index)?;
        cache.start_read(kernel, batch, frame, &placement, self.written - index * PAGE);
        Ok(frame)
    }
}

/// How one descriptor has been read, in pages.
#[derive(Clone, Copy, Default)]
pub struct ReadAhead {
    /// Where a sequential reader goes on.
    expected: u32,
    /// How far to keep ahead of it.
    distance: u32,
    /// Where the reads that have been started end.
    reached: u32,
}

impl ReadAhead {
    /// Starts reading the pages that are wanted. While each read goes on where the last one
    /// stopped, it also reads more and more pages beyond them.
    pub fn start(
        &mut self,
        storage: &mut Storage<impl Machine>,
        node: &mut Node,
        wanted: Range<u32>,
    ) {
        let batch = storage.cache.batch_pages();
        let limit = if storage.disk().has_dma() { 2 * batch } else { PIO_READ_AHEAD.min(batch) };
        if !self.goes_on_at(wanted.start) {
            (self.distance, self.reached) = (0, wanted.start);
        } else if self.reached < wanted.end + self.distance.div_ceil(2).max(1) {
            self.distance = (2 * self.distance).max(FIRST_READ_AHEAD).min(limit);
        } else {
            return;
        }
        let pages = self.reached.max(wanted.start)..wanted.end + self.distance;
        self.reached = node.start_reads(storage, pages);
        if storage.cache.has_fast_path() && self.reached < node.size.div_ceil(PAGE) {
            let next_start = self.reached.saturating_sub(self.distance / 2).max(wanted.end);
            storage.cache.mark_for_read_ahead(node.owner(), next_start);
        }
    }

    /// A read may go on in the page where the last one stopped. And on the fast path a client
    /// passes through the pages that were read ahead, with no request.
    fn goes_on_at(&self, index: u32) -> bool {
        let last = if self.distance > 0 { self.reached.max(self.expected) } else { self.expected };
        self.expected > 0 && (self.expected - 1..=last).contains(&index)
    }

    /// Notes the page after the last one that the descriptor was given.
    pub fn expect(&mut self, index: u32) {
        self.expected = index;
    }
}
