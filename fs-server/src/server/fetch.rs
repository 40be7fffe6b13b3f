//! Bringing a file's pages in from the disk, ahead of a sequential reader.

use core::ops::Range;

use abi::Error;
use disk_api::{Disk, Operation, SECTOR_SIZE};
use fat::{Block, Extent};

use super::{PAGE, Server, Step, Stop};
use crate::Kernel;
use crate::cache::{FrameId, State};
use crate::handle::{HandleId, Target};
use crate::node::NodeId;
use crate::queue::{BatchId, Placement, SECTORS_A_PAGE};

/// Without DMA a page read in vain costs far more than a command, so read-ahead stays short.
const PIO_READ_AHEAD: u32 = 16;
/// Starting or finishing a batch keeps other clients waiting, and larger ones gain nothing.
const MAX_BATCH_PAGES: usize = 128;
/// How far ahead the first sequential step reads.
const FIRST_READ_AHEAD: u32 = 4;

/// The extent that the engine gave last, which usually covers the next pages too.
#[derive(Default)]
pub struct Locator(Option<(u32, Extent)>);

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// A file's page, with its bytes in place.
    pub(super) fn page(&mut self, node: NodeId, index: u32) -> Step<FrameId> {
        if let Some(frame) = self.page_at_hand(node, index) {
            return frame;
        }
        match self.cache.find(node.owner(), index) {
            Some(frame) if self.cache[frame].is(State::UNREADABLE) => {
                self.discard(frame);
                Err(Error::Io.into())
            }
            Some(_) => Err(Stop::Wait),
            None => self.start_reads(node, index..index + 1).and(Err(Stop::Wait)),
        }
    }

    /// As [`Self::page`], unless that depends on a read.
    #[inline(always)]
    pub(super) fn page_at_hand(&mut self, node: NodeId, index: u32) -> Option<Step<FrameId>> {
        match self.cache.find(node.owner(), index) {
            Some(frame) if self.cache[frame].is(State::FILLING | State::UNREADABLE) => None,
            Some(frame) => {
                self.cache.set(frame, State::RECENT);
                Some(Ok(frame))
            }
            None if index * PAGE < self.nodes[node].written => None,
            None => {
                let frame = self.new_frame(node.owner(), index);
                Some(frame.inspect(|&frame| self.bytes(frame, 0..PAGE).clear()))
            }
        }
    }

    /// Starts reading the pages wanted, and, while a descriptor reads on where it left off, ever
    /// more beyond them.
    pub(super) fn read_ahead(&mut self, handle: HandleId, wanted: Range<u32>) {
        let Target::File(node) = self.handles[handle].target else { return };
        if self.nodes[node].reads_singly {
            return;
        }
        let batch = self.config.batch_pages() as u32;
        let limit = if self.queue().info.has_dma { 2 * batch } else { PIO_READ_AHEAD.min(batch) };
        let ahead = &mut self.handles[handle].read_ahead;
        // A read may go on in the page where the last one stopped.
        if ahead.expected == 0 || !(wanted.start..=wanted.start + 1).contains(&ahead.expected) {
            (ahead.distance, ahead.reached) = (0, wanted.start);
        } else if ahead.reached < wanted.end + ahead.distance.div_ceil(2).max(1) {
            ahead.distance = (2 * ahead.distance).max(FIRST_READ_AHEAD).min(limit);
        } else {
            return;
        }
        let pages = ahead.reached.max(wanted.start)..wanted.end + ahead.distance;
        // A page that is needed and could not be started says why when its turn comes.
        let reached = self.start_reads(node, pages.clone()).unwrap_or(pages.start);
        self.handles[handle].read_ahead.reached = reached;
    }

    /// Starts reading those of the pages that are on the disk and not cached. Gives the index
    /// where it ran out of batches or frames, unless that is before it has started anything.
    fn start_reads(&mut self, node: NodeId, pages: Range<u32>) -> Step<u32> {
        let on_disk = pages.end.min(self.nodes[node].written.div_ceil(PAGE));
        let (mut batch, mut locator) = (None, Locator::default());
        let mut reached = Ok(pages.end);
        for index in pages.start..on_disk {
            if self.cache.find(node.owner(), index).is_none()
                && let Err(stop) = self.add_read(&mut batch, &mut locator, node, index)
            {
                reached = if index == pages.start { Err(stop) } else { Ok(index) };
                break;
            }
        }
        if let Some(batch) = batch {
            self.queue().start(batch);
        }
        reached
    }

    fn add_read(
        &mut self,
        batch: &mut Option<BatchId>,
        locator: &mut Locator,
        node: NodeId,
        index: u32,
    ) -> Step<()> {
        let id = self.batch_with_room(batch, Operation::Read)?;
        let placement = self.locate(locator, node, index, self.nodes[node].written)?;
        let frame = self.new_frame(node.owner(), index)?;
        self.cache.set(frame, State::FILLING);
        self.nodes[node].pages_in_flight += 1;
        self.counters.pages_fetched = self.counters.pages_fetched.wrapping_add(1);
        let page = self.kernel.page(frame.page());
        self.queue()[id].add(frame, page, &placement);
        Ok(())
    }

    /// The batch being filled; or, if that is full or there is none, a new one.
    #[inline(always)]
    pub(super) fn batch_with_room(
        &mut self,
        filling: &mut Option<BatchId>,
        operation: Operation,
    ) -> Step<BatchId> {
        let pages = self.config.batch_pages().min(MAX_BATCH_PAGES);
        if !filling.is_some_and(|batch| self.queue()[batch].has_room(pages)) {
            filling.take().into_iter().for_each(|full| self.queue().start(full));
            *filling = self.queue().begin(operation);
        }
        filling.ok_or(Stop::Wait)
    }

    /// Where on the disk a page is, as far as it lies below the file offset `end`.
    #[inline(always)]
    pub(super) fn locate(
        &mut self,
        locator: &mut Locator,
        node: NodeId,
        index: u32,
        end: u32,
    ) -> Step<Placement> {
        let mut placement = Placement::new();
        let blocks_in_file = end.div_ceil(SECTOR_SIZE as u32);
        let mut block = index * SECTORS_A_PAGE;
        let page_end = blocks_in_file.min(block + SECTORS_A_PAGE);
        while block < page_end {
            let known =
                |&(first, extent): &(u32, Extent)| block.wrapping_sub(first) < extent.blocks;
            let (first, extent) = match locator.0.filter(known) {
                Some(known) => known,
                None => {
                    let batch = self.config.batch_pages() as u32 * SECTORS_A_PAGE;
                    let blocks = (blocks_in_file - block).min(batch);
                    (block, self.volume.map(&mut self.nodes[node].file, block, blocks)?)
                }
            };
            locator.0 = Some((first, extent));
            let blocks = (first + extent.blocks).min(page_end) - block;
            let start = Block(extent.start.0 + u64::from(block - first));
            let _ = placement.push(Extent { start, blocks });
            block += blocks;
        }
        Ok(placement)
    }

    pub(super) fn finish_reads(&mut self, batch: BatchId, succeeded: bool) {
        let count = self.queue()[batch].frames.len();
        for place in 0..count {
            let frame = self.queue()[batch].frames[place];
            let Some(id) = NodeId::of(self.cache[frame].owner) else { continue };
            let node = &mut self.nodes[id];
            node.pages_in_flight -= 1;
            node.reads_singly |= !succeeded;
            let valid = node.written - self.cache[frame].index * PAGE;
            self.cache.clear(frame, State::FILLING);
            self.cache[frame].fetched_for = self.rounds.started.wrapping_add(1);
            match succeeded {
                true if valid >= PAGE => {}
                true => self.bytes(frame, valid..PAGE).clear(),
                false if count == 1 => self.cache.set(frame, State::UNREADABLE),
                false => self.discard(frame),
            }
        }
    }

    /// Waits until the disk has none of a file's pages, so that its clusters may be freed.
    pub(super) fn wait_for_pages(&mut self, node: NodeId) {
        while self.nodes[node].pages_in_flight > 0 {
            self.wait_for_batch();
        }
    }
}
