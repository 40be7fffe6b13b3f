//! The disk, shared by two users.
//!
//! File data moves in [`Batch`]es, which the server starts and collects later. The FAT engine's
//! metadata moves in commands that are waited for, and that go ahead of any batch not yet issued.

mod batch;
mod blocking;

use core::ops::{Index, IndexMut};

use abi::protocol::Counters;
use batch::Progress;
pub use batch::{Batch, Placement, SECTORS_A_PAGE};
use disk_api::{Command, Disk, DiskError, DiskInfo, MAX_IN_FLIGHT, Operation, Tag};

use crate::arena::{Arena, PageBuffer};

const BATCHES: usize = MAX_IN_FLIGHT - 1;
/// The tag of the one command that is waited for. A batch's tag is its index.
const BLOCKING: Tag = Tag(BATCHES);
const BOUNCE_PAGES: usize = 16;

/// A batch's index.
#[derive(Clone, Copy)]
pub struct BatchId(usize);

pub struct Queue<'m, D> {
    disk: D,
    pub info: DiskInfo,
    /// The counts of commands and sectors; the rest are the server's to fill in.
    pub counters: Counters,
    /// Sectors written since the last flush.
    pub unflushed: usize,
    /// The first failure that has not been logged yet.
    pub failure: Option<DiskError>,
    batches: [Batch<'m>; BATCHES],
    in_flight: usize,
    turns: u64,
    blocking_result: Option<Result<(), DiskError>>,
    /// The engine's buffers need not be aligned as a device wants, so they are copied.
    bounce: &'m mut [PageBuffer],
}

impl<'m, D: Disk> Queue<'m, D> {
    pub const ROOM_NEEDED: usize = Arena::room_for::<PageBuffer>(BOUNCE_PAGES)
        + BATCHES * Arena::room_for::<PageBuffer>(batch::STAGING_PAGES);

    pub fn new(arena: &mut Arena<'m>, disk: D) -> Self {
        Self {
            info: disk.info(),
            disk,
            counters: Counters::default(),
            unflushed: 0,
            failure: None,
            batches: core::array::from_fn(|_| Batch::new(arena)),
            in_flight: 0,
            turns: 0,
            blocking_result: None,
            bounce: arena.pages(BOUNCE_PAGES),
        }
    }

    fn used(&self) -> impl Iterator<Item = &Batch<'m>> {
        self.batches.iter().filter(|batch| batch.progress != Progress::Unused)
    }

    /// Whether any batch has been started and not collected.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.used().any(|batch| batch.progress != Progress::Filling)
    }

    /// Whether there is a batch to collect.
    pub fn has_finished(&self) -> bool {
        self.batches.iter().any(|batch| matches!(batch.progress, Progress::Finished(_)))
    }

    pub fn is_flushing(&self) -> bool {
        self.used().any(|batch| batch.operation == Operation::Flush)
    }

    /// An empty batch, to be filled and then started. Neither reads nor writes get them all.
    #[inline(never)]
    pub fn begin(&mut self, operation: Operation) -> Option<BatchId> {
        let alike = self.used().filter(|batch| batch.operation == operation).count();
        let index = self.batches.iter().position(|batch| batch.progress == Progress::Unused)?;
        (alike < BATCHES - 1).then(|| {
            self.turns += 1;
            self.batches[index].begin(operation, self.turns);
            BatchId(index)
        })
    }

    /// Hands a batch to the disk. One with nothing to do is forgotten.
    ///
    /// Its frames must stay allocated until it has been collected.
    #[inline(never)]
    pub fn start(&mut self, id: BatchId) {
        let (operation, sectors) = (self[id].operation, self[id].sector_count());
        let has_work = sectors > 0 || operation == Operation::Flush;
        self[id].progress = if has_work { Progress::Queued } else { Progress::Unused };
        self.count_sectors(operation, sectors);
        self.issue();
    }

    /// Gives the device as many queued commands as it takes.
    pub fn issue(&mut self) {
        while self.in_flight < self.info.max_in_flight {
            let queued = |&index: &usize| self.batches[index].progress == Progress::Queued;
            let oldest = (0..BATCHES).filter(queued).min_by_key(|&index| self.batches[index].turn);
            let Some(index) = oldest else { return };
            let operation = self.batches[index].operation;
            self.count_command(operation);
            let batch = &mut self.batches[index];
            batch.progress = Progress::Active;
            let (sector, segments) = batch.next_run(self.info.max_segments);
            // SAFETY: the segments are `Shared` memory or the batch's own staging pages, and stay
            // allocated until the batch has been collected.
            unsafe { self.disk.submit(Tag(index), Command { operation, sector, segments }) };
        }
    }

    /// Notes the commands that the device has finished, and says whether there were any.
    pub fn poll(&mut self) -> bool {
        let before = self.in_flight;
        while let Some((tag, result)) = self.disk.poll() {
            self.in_flight -= 1;
            self.failure = self.failure.or(result.err());
            match self.batches.get_mut(tag.0) {
                Some(batch) if result.is_ok() && batch.has_more() => {
                    batch.progress = Progress::Queued;
                }
                Some(batch) => batch.progress = Progress::Finished(result),
                None => self.blocking_result = Some(result),
            }
        }
        self.in_flight < before
    }

    /// Waits until a command finishes, if any is in flight. The driver's time limit bounds this.
    pub fn wait(&mut self) {
        while self.in_flight > 0 && !self.poll() {
            self.disk.wait();
        }
    }

    /// A finished batch, and whether it succeeded. It can be read until the next `begin`.
    pub fn collect(&mut self) -> Option<(BatchId, bool)> {
        self.batches.iter_mut().enumerate().find_map(|(index, batch)| {
            let Progress::Finished(result) = batch.progress else { return None };
            batch.progress = Progress::Unused;
            Some((BatchId(index), result.is_ok()))
        })
    }

    /// Counts a command that is about to be submitted.
    fn count_command(&mut self, operation: Operation) {
        let count = match operation {
            Operation::Read => &mut self.counters.disk_reads,
            Operation::Write => &mut self.counters.disk_writes,
            Operation::Flush => &mut self.counters.disk_flushes,
        };
        *count = count.wrapping_add(1);
        self.in_flight += 1;
    }

    fn count_sectors(&mut self, operation: Operation, sectors: usize) {
        let Counters { sectors_read, sectors_written, .. } = &mut self.counters;
        match operation {
            Operation::Read => *sectors_read = sectors_read.wrapping_add(sectors as u32),
            Operation::Write => {
                *sectors_written = sectors_written.wrapping_add(sectors as u32);
                self.unflushed = self.unflushed.saturating_add(sectors);
            }
            Operation::Flush => self.unflushed = 0,
        }
    }
}

impl<'m, D> Index<BatchId> for Queue<'m, D> {
    type Output = Batch<'m>;

    fn index(&self, id: BatchId) -> &Batch<'m> {
        &self.batches[id.0]
    }
}

impl<'m, D> IndexMut<BatchId> for Queue<'m, D> {
    fn index_mut(&mut self, id: BatchId) -> &mut Batch<'m> {
        &mut self.batches[id.0]
    }
}
