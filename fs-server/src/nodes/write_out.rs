//! Sending a file's dirty pages to the disk, and then updating its directory entry.
//!
//! The entry is updated only when all of the data has been written. The engine's commit puts a
//! barrier between the two, so no size on the disk ever covers another file's old bytes.

use abi::{Error, Result};
use disk_api::{Operation, SECTOR_SIZE};

use super::locate::Locator;
use super::node::Node;
use crate::cache::{PAGE, PageCache, PageList};
use crate::disk::SECTORS_A_PAGE;
use crate::engine;
use crate::ids::FrameId;
use crate::kernel::Machine;
use crate::storage::Storage;
use crate::wait::{Step, Stop, Wait};

/// How far [`Node::write_out`] has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WriteOut {
    /// The data is written, and the entry is up to date in the engine's cache.
    Done,
    /// It can go on when the disk has finished a batch, or when somebody needs the whole file.
    Waiting,
    /// It has written a part of a gap, and stopped to let clients be served. It can go on at once.
    Paused,
}

impl Node {
    /// Adds what it can of the file's dirty pages to the disk's batches. The caller starts the last
    /// batch. A gap at the file's end is written only if `is_whole_needed`.
    pub fn write_out(
        &mut self,
        storage: &mut Storage<impl Machine>,
        is_whole_needed: bool,
    ) -> Result<WriteOut> {
        let progress = match self.write_pages(storage, is_whole_needed) {
            Ok(progress) => progress,
            Err(Stop::Wait(_)) => WriteOut::Waiting,
            Err(Stop::Failed(error)) => {
                storage.cache.give_up_writing(self.owner());
                return Err(error);
            }
        };
        if progress == WriteOut::Done {
            self.update_entry(storage).map_err(engine::error)?;
        }
        Ok(progress)
    }

    fn write_pages(
        &mut self,
        storage: &mut Storage<impl Machine>,
        is_whole_needed: bool,
    ) -> Step<WriteOut> {
        self.take_missing_clusters(storage)?;
        let (mut locator, mut last) = (Locator::default(), None);
        while let Some(index) = self.next_to_write(&storage.cache, last, is_whole_needed) {
            last = Some(index);
            storage.volume.check_writable()?;
            match self.filled_page(&storage.cache, index) {
                Some(frame) => self.add_write(storage, &mut locator, frame)?,
                None => return self.write_zeros(storage, index).map(|()| WriteOut::Paused),
            }
        }
        if storage.cache.has_pages_in_flight(self.owner()) {
            Ok(WriteOut::Waiting)
        } else if storage.cache.count(self.owner(), PageList::Unwritable) > 0 {
            Err(Error::Io.into())
        } else {
            Ok(if self.written < self.size { WriteOut::Waiting } else { WriteOut::Done })
        }
    }

    #[inline(always)]
    fn filled_page(&self, cache: &PageCache<'_>, index: u32) -> Option<FrameId> {
        cache.find(self.owner(), index).filter(|&frame| cache.is_filled(frame))
    }

    /// The next dirty page, unless it lies past `written`: there the order is the file's.
    #[inline(always)]
    fn next_to_write(
        &self,
        cache: &PageCache<'_>,
        last: Option<u32>,
        is_whole_needed: bool,
    ) -> Option<u32> {
        let first_unwritten = (self.written < self.size).then_some(self.written / PAGE);
        match self.next_dirty(cache, last) {
            Some(index) => Some(index.min(first_unwritten.unwrap_or(u32::MAX))),
            None => first_unwritten.filter(|_| is_whole_needed),
        }
    }

    /// Goes through the whole run of dirty pages in which the oldest one lies. So neighbours share
    /// a command, in whatever order they were changed.
    #[inline(always)]
    fn next_dirty(&self, cache: &PageCache<'_>, last: Option<u32>) -> Option<u32> {
        let is_dirty = |&index: &u32| cache.is_dirty(self.owner(), index);
        last.map(|last| last + 1).filter(is_dirty).or_else(|| {
            let oldest = cache.index_of(cache.first(self.owner(), PageList::Dirty)?);
            Some((0..oldest).rev().take_while(is_dirty).last().unwrap_or(oldest))
        })
    }

    fn add_write(
        &mut self,
        storage: &mut Storage<impl Machine>,
        locator: &mut Locator,
        frame: FrameId,
    ) -> Step<()> {
        // Two writes of one page could reach the disk in either order.
        if storage.cache.is_in_flight(frame) {
            return Err(Wait::Page(frame).into());
        }
        let (index, is_alone) = (storage.cache.index_of(frame), storage.cache.is_suspect(frame));
        // The bad sector may be one that the file does not need.
        let end = if is_alone { self.size } else { self.padded_size(storage) };
        let placement = locator.locate(storage, &mut self.file, index, end)?;
        let Storage { kernel, cache, volume, .. } = storage;
        if is_alone {
            volume.device_mut().start();
        }
        let batch = cache.batch(volume.device_mut(), Operation::Write)?;
        cache.start_write(kernel, batch, frame, &placement);
        if is_alone {
            volume.device_mut().start();
        }
        self.written = self.written.max(index * PAGE + self.bytes_in_page(index));
        Ok(())
    }

    /// With DMA a last page is written to its cluster's end. A few sectors more cost nothing, and
    /// small files in neighbouring clusters then share one command.
    fn padded_size(&self, storage: &Storage<impl Machine>) -> u32 {
        if storage.disk().has_dma() { self.size_without_new_clusters(storage) } else { self.size }
    }

    /// Writes at most one batch of a gap. The server waits for that, because a gap has no frames
    /// that could remember a failure.
    fn write_zeros(&mut self, storage: &mut Storage<impl Machine>, first: u32) -> Step<()> {
        let limit = self.size.div_ceil(PAGE).min(first + storage.cache.batch_pages());
        let is_cached = |&index: &u32| self.filled_page(&storage.cache, index).is_some();
        let end_page = (first..limit).find(is_cached).unwrap_or(limit);
        let end = self.size.min(end_page.saturating_mul(PAGE));
        let (mut block, end_block) = (first * SECTORS_A_PAGE, end.div_ceil(SECTOR_SIZE as u32));
        while block < end_block {
            let extent = storage.volume.map(&mut self.file, block, end_block - block)?;
            storage.disk_mut().write_zeros(extent).map_err(|_| Error::Io)?;
            block += extent.blocks;
        }
        storage.volume.note_data_written();
        self.written = end;
        Ok(())
    }

    fn update_entry(&mut self, storage: &mut Storage<impl Machine>) -> engine::Result<()> {
        self.mark_clean(|node, modified| match node.is_orphan() {
            true => Ok(()),
            false => storage.volume.record(&mut node.file, node.size, modified),
        })
    }
}
