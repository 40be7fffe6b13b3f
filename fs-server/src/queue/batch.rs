//! A batch: cache pages that go to or from the disk together.

use abi::limits::MAX_REPLY_PAGES;
use abi::memory::PAGE_SIZE;
use disk_api::{DiskError, Operation, SECTOR_SIZE, Segment};
use fat::Extent;
use heapless::Vec;

use crate::Shared;
use crate::arena::{Arena, PageBuffer};
use crate::cache::FrameId;

/// Sectors in a page, and so the most pieces that one can be in.
pub const SECTORS_A_PAGE: u32 = (PAGE_SIZE / SECTOR_SIZE) as u32;
const MAX_PIECES: usize = MAX_REPLY_PAGES + SECTORS_A_PAGE as usize;
pub(super) const STAGING_PAGES: usize = 8;

/// Where on the disk a page's sectors are, in order.
pub type Placement = Vec<Extent, { SECTORS_A_PAGE as usize }>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Progress {
    Unused,
    Filling,
    /// Its next command waits for the device.
    Queued,
    /// The device has one of its commands.
    Active,
    Finished(Result<(), DiskError>),
}

/// Each run of consecutive sectors becomes one command. They are issued one after another, and
/// the first failure fails the batch.
pub struct Batch<'m> {
    pub operation: Operation,
    pub frames: Vec<FrameId, MAX_REPLY_PAGES>,
    pub(super) progress: Progress,
    /// Older batches go first.
    pub(super) turn: u64,
    segments: Vec<Segment, MAX_PIECES>,
    sectors: Vec<u64, MAX_PIECES>,
    issued: usize,
    staging: &'m mut [PageBuffer],
    staged: usize,
}

impl<'m> Batch<'m> {
    pub(super) fn new(arena: &mut Arena<'m>) -> Self {
        Self {
            operation: Operation::Read,
            frames: Vec::new(),
            progress: Progress::Unused,
            turn: 0,
            segments: Vec::new(),
            sectors: Vec::new(),
            issued: 0,
            staging: arena.pages(STAGING_PAGES),
            staged: 0,
        }
    }

    pub(super) fn begin(&mut self, operation: Operation, turn: u64) {
        (self.operation, self.turn, self.progress) = (operation, turn, Progress::Filling);
        (self.issued, self.staged) = (0, 0);
        self.frames.clear();
        self.segments.clear();
        self.sectors.clear();
    }

    /// Whether one more page is sure to fit, in a batch of at most `pages`.
    pub fn has_room(&self, pages: usize) -> bool {
        self.frames.len() < pages
            && self.segments.len() < MAX_REPLY_PAGES
            && self.staged < STAGING_PAGES
    }

    /// Adds a page. The caller has asked [`Self::has_room`].
    #[inline(always)]
    pub fn add(&mut self, frame: FrameId, page: Shared<'static>, placement: &Placement) {
        self.add_memory(frame, page.as_raw(), placement);
    }

    /// Adds a copy of a page that a client may be storing to, and gives the copy's checksum:
    /// only so is it certain which bytes the disk gets.
    pub fn add_snapshot(&mut self, frame: FrameId, page: Shared<'_>, placement: &Placement) -> u64 {
        let copy = Shared::from(&mut self.staging[self.staged].0[..]);
        copy.copy_from(page);
        let (checksum, memory) = (copy.checksum(), copy.as_raw());
        self.staged += 1;
        self.add_memory(frame, memory, placement);
        checksum
    }

    #[inline(always)]
    fn add_memory(&mut self, frame: FrameId, page: Segment, placement: &Placement) {
        let _ = self.frames.push(frame);
        let mut start = page.cast::<u8>();
        for piece in placement {
            let length = piece.blocks as usize * SECTOR_SIZE;
            let _ = self.segments.push(Segment::slice_from_raw_parts(start, length));
            let _ = self.sectors.push(piece.start.0);
            start = start.map_addr(|address| address.saturating_add(length));
        }
    }

    pub(super) fn has_more(&self) -> bool {
        self.issued < self.segments.len()
    }

    pub(super) fn sector_count(&self) -> usize {
        sector_count(&self.segments)
    }

    /// The first sector and the memory of the next command.
    pub(super) fn next_run(&mut self, max_segments: usize) -> (u64, &[Segment]) {
        let first = self.issued;
        let sector = self.sectors.get(first).copied().unwrap_or(0);
        let mut expected = sector;
        while self.issued - first < max_segments && self.sectors.get(self.issued) == Some(&expected)
        {
            expected += (self.segments[self.issued].len() / SECTOR_SIZE) as u64;
            self.issued += 1;
        }
        (sector, &self.segments[first..self.issued])
    }
}

pub(super) fn sector_count(segments: &[Segment]) -> usize {
    segments.iter().map(|segment| segment.len() / SECTOR_SIZE).sum()
}
