//! Taking dirty pages to the disk, behind their writers' backs.
//!
//! A file's entry is brought up to date only when all of its data has been written. The engine's
//! commit puts a barrier between the two, so no size ever covers another file's old bytes.

use abi::Error;
use disk_api::{Disk, Operation, SECTOR_SIZE};

use super::fetch::Locator;
use super::{PAGE, Server, Step, Stop};
use crate::cache::{FrameId, Shelf, State};
use crate::node::NodeId;
use crate::queue::{BatchId, SECTORS_A_PAGE};
use crate::{Kernel, convert};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// Starts what writes it can: of the files that somebody waits for, and of any file once a
    /// batch's worth is dirty.
    #[inline]
    pub(super) fn drain(&mut self) {
        if self.is_drain_wanted || self.is_behind() {
            self.drain_unsaved();
        }
    }

    fn is_behind(&self) -> bool {
        self.is_short_of_room || self.cache.dirty_pages() >= self.config.batch_pages()
    }

    fn drain_unsaved(&mut self) {
        let is_behind = self.is_behind();
        (self.is_drain_wanted, self.has_zeros_to_write) = (false, false);
        let mut batch = None;
        let mut kept = 0;
        for place in 0..self.unsaved.len() {
            let id = self.unsaved[place];
            let node = &self.nodes[id];
            if node.saving.is_some() || is_behind && node.failure.is_none() {
                let step = self.write_pages(&mut batch, id).and_then(|()| self.record(id));
                if let Err(Stop::Failed(error)) = step {
                    self.fail(id, error);
                }
            }
            self.is_drain_wanted |= self.nodes[id].saving.is_some();
            if self.nodes[id].changed.is_some() {
                self.unsaved[kept] = id;
                kept += 1;
            }
        }
        self.unsaved.truncate(kept);
        if let Some(batch) = batch {
            self.queue().start(batch);
        }
        self.is_drain_wanted |= self.has_zeros_to_write;
        self.is_short_of_room &= self.has_zeros_to_write;
    }

    /// Adds a file's dirty pages to batches, and gives `Wait` while any is left or in flight.
    fn write_pages(&mut self, batch: &mut Option<BatchId>, id: NodeId) -> Step<()> {
        let mut locator = Locator::default();
        while let Some(index) = self.next_to_write(id) {
            self.volume.check_writable()?;
            match self.cache.find(id.owner(), index) {
                // Two writes of one page could reach the disk in either order.
                Some(frame) if self.cache[frame].is(State::WRITING) => return Err(Stop::Wait),
                Some(frame) => self.add_write(batch, &mut locator, id, frame)?,
                None => return self.write_zeros(id, index),
            }
        }
        let node = &self.nodes[id];
        if node.pages_in_flight > 0 || node.written < node.size { Err(Stop::Wait) } else { Ok(()) }
    }

    /// The oldest dirty page, unless it lies past `written`: there the order is the file's.
    fn next_to_write(&self, id: NodeId) -> Option<u32> {
        let node = &self.nodes[id];
        let frontier = node.written / PAGE;
        match self.cache.walk(id.owner(), Shelf::Dirty).next(&self.cache) {
            Some(frame) if node.written == node.size => Some(self.cache[frame].index),
            Some(frame) => Some(self.cache[frame].index.min(frontier)),
            None => (node.written < node.size && node.saving.is_some()).then_some(frontier),
        }
    }

    fn add_write(
        &mut self,
        batch: &mut Option<BatchId>,
        locator: &mut Locator,
        id: NodeId,
        frame: FrameId,
    ) -> Step<()> {
        let batch = self.batch_with_room(batch, Operation::Write)?;
        let (index, size) = (self.cache[frame].index, self.nodes[id].size);
        let placement = self.locate(locator, id, index, self.write_limit(size))?;
        let page = self.kernel.page(frame.page());
        if self.is_mapped_writable(frame) {
            self.cache[frame].checksum = self.queue()[batch].add_snapshot(frame, page, &placement);
        } else {
            self.queue()[batch].add(frame, page, &placement);
        }
        self.cache.clear(frame, State::DIRTY);
        self.cache.set(frame, State::WRITING);
        let node = &mut self.nodes[id];
        node.pages_in_flight += 1;
        node.written = node.written.max(size.min((index * PAGE).saturating_add(PAGE)));
        Ok(())
    }

    /// With DMA a last page is written to its cluster's end: a few sectors more cost nothing, and
    /// small files in neighbouring clusters then share one command.
    fn write_limit(&self, size: u32) -> u32 {
        if !self.volume.device().info.has_dma {
            return size;
        }
        size.checked_next_multiple_of(self.volume.geometry().cluster_size()).unwrap_or(size)
    }

    /// Writes a batch's worth of a gap, and waits for it: no frame would remember a failure.
    fn write_zeros(&mut self, id: NodeId, first: u32) -> Step<()> {
        let size = self.nodes[id].size;
        let limit = size.div_ceil(PAGE).min(first + self.config.batch_pages() as u32);
        let is_cached = |&index: &u32| self.cache.find(id.owner(), index).is_some();
        let end_page = (first..limit).find(is_cached).unwrap_or(limit);
        let end = size.min(end_page.saturating_mul(PAGE));
        let (mut block, end_block) = (first * SECTORS_A_PAGE, end.div_ceil(SECTOR_SIZE as u32));
        while block < end_block {
            let extent = self.volume.map(&mut self.nodes[id].file, block, end_block - block)?;
            self.queue().write_zeros(extent).map_err(|_| Error::Io)?;
            block += extent.blocks;
        }
        self.volume.note_data_written();
        self.nodes[id].written = end;
        self.has_zeros_to_write = true;
        Err(Stop::Wait)
    }

    /// Brings the entry of a file that is all written up to date, in the engine's cache.
    fn record(&mut self, id: NodeId) -> Step<()> {
        let node = &mut self.nodes[id];
        if let Some(time) = node.changed {
            if node.entry.is_some() {
                self.volume.record(&mut node.file, node.size, time)?;
            }
            node.status.modified = convert::modified_seconds(time);
        }
        (node.changed, node.saving, node.failure) = (None, None, None);
        self.has_advanced = true;
        Ok(())
    }

    fn fail(&mut self, id: NodeId, error: Error) {
        (self.nodes[id].saving, self.nodes[id].failure) = (None, Some(error));
        self.has_advanced = true;
    }

    pub(super) fn finish_writes(&mut self, batch: BatchId, succeeded: bool) {
        self.volume.note_data_written();
        for place in 0..self.queue()[batch].frames.len() {
            let frame = self.queue()[batch].frames[place];
            let Some(id) = NodeId::of(self.cache[frame].owner) else { continue };
            self.nodes[id].pages_in_flight -= 1;
            self.cache.clear(frame, State::WRITING);
            if !succeeded {
                self.cache.set(frame, State::DIRTY);
                self.fail(id, Error::Io);
            }
        }
    }
}
