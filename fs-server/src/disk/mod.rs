//! The disk queue: the commands in flight, for two users.
//!
//! File data moves in [`Batch`]es. The server fills one, starts it, does other work, and collects
//! it later. The FAT engine's metadata moves in commands that the server waits for. Those go
//! ahead of any batch that the device has not been given yet.

mod batch;
mod blocking;

use abi::protocol::Counters;
use batch::Progress;
pub use batch::{Batch, Placement, SECTORS_A_PAGE};
use disk_api::{Command, Disk, DiskError, DiskInfo, MAX_IN_FLIGHT, Operation, Tag};

use crate::arena::{Arena, PageBuffer};
use crate::ids::FrameId;

const BATCHES: usize = MAX_IN_FLIGHT - 1;
/// The tag of the one command that is waited for. A batch's tag is its index.
const BLOCKING: Tag = Tag(BATCHES);
const BOUNCE_PAGES: usize = 16;

/// A batch that the disk has finished.
pub struct Finished<'a> {
    pub operation: Operation,
    pub frames: &'a [FrameId],
    pub result: Result<(), DiskError>,
}

/// What the disk has done of one [`Operation`]. The counts wrap.
#[derive(Clone, Copy, Default)]
struct Traffic {
    commands: u32,
    sectors: u32,
}

pub struct DiskQueue<'m, D> {
    disk: D,
    info: DiskInfo,
    batches: [Batch<'m>; BATCHES],
    /// The batch that pages are being added to.
    filling: Option<usize>,
    batches_begun: u64,
    /// How many batches are in use. Each lies in a page of its own, which is slow to look at.
    batches_used: usize,
    in_flight: usize,
    blocking_result: Option<Result<(), DiskError>>,
    /// The engine's buffers may not be aligned as a device needs, so they are copied here.
    bounce: &'m mut [PageBuffer],
    traffic: [Traffic; 3],
    unflushed_sectors: usize,
    /// The first failure since [`Self::take_failure`].
    failure: Option<DiskError>,
    /// A flush batch has failed since [`Self::take_failed_flush`].
    has_failed_flush: bool,
}

impl<'m, D: Disk> DiskQueue<'m, D> {
    pub const ROOM_NEEDED: usize = Arena::room_for::<PageBuffer>(BOUNCE_PAGES)
        + BATCHES * Arena::room_for::<PageBuffer>(batch::SNAPSHOT_PAGES);

    pub fn new(arena: &mut Arena<'m>, disk: D) -> Self {
        Self {
            info: disk.info(),
            disk,
            batches: core::array::from_fn(|_| Batch::new(arena)),
            filling: None,
            batches_begun: 0,
            batches_used: 0,
            in_flight: 0,
            blocking_result: None,
            bounce: arena.pages(BOUNCE_PAGES),
            traffic: Default::default(),
            unflushed_sectors: 0,
            failure: None,
            has_failed_flush: false,
        }
    }

    /// Whether the server can do other work between starting a command and its end.
    pub fn is_asynchronous(&self) -> bool {
        self.info.is_asynchronous()
    }

    /// Whether the device moves the bytes, so that moving more than is needed costs little.
    pub fn has_dma(&self) -> bool {
        self.info.has_dma
    }

    /// Sectors written since the last flush.
    pub fn unflushed_sectors(&self) -> usize {
        self.unflushed_sectors
    }

    pub fn take_failure(&mut self) -> Option<DiskError> {
        self.failure.take()
    }

    pub fn take_failed_flush(&mut self) -> bool {
        core::mem::take(&mut self.has_failed_flush)
    }

    /// Sectors read and sectors written so far.
    pub fn sectors_moved(&self) -> (u32, u32) {
        let [reads, writes, _] = self.traffic;
        (reads.sectors, writes.sectors)
    }

    /// Fills in the disk's part of the counters.
    pub fn report(&self, counters: &mut Counters) {
        [counters.disk_reads, counters.disk_writes, counters.disk_flushes] =
            self.traffic.map(|traffic| traffic.commands);
        (counters.sectors_read, counters.sectors_written) = self.sectors_moved();
    }

    fn used(&self) -> impl Iterator<Item = &Batch<'m>> {
        self.batches
            .iter()
            .filter(|batch| batch.progress != Progress::Unused)
            .take(self.batches_used)
    }

    /// Whether any batch has been begun and not collected.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.batches_used > 0
    }

    /// Whether there is a batch to collect.
    #[inline]
    pub fn has_finished(&self) -> bool {
        self.used().any(|batch| matches!(batch.progress, Progress::Finished(_)))
    }

    pub fn is_flushing(&self) -> bool {
        self.used().any(|batch| batch.operation == Operation::Flush)
    }

    /// Whether a new batch can be had. Reads never take all of them, and neither do writes.
    pub fn has_free_batch(&self, operation: Operation) -> bool {
        let alike = self.used().filter(|batch| batch.operation == operation).count();
        alike < BATCHES - 1 && self.batches_used < BATCHES
    }

    /// A batch with room for one more page, and at most `max_pages` in all. If the batch that is
    /// being filled will not do, it is started and a new one is begun.
    #[inline(always)]
    pub fn batch(&mut self, operation: Operation, max_pages: usize) -> Option<&mut Batch<'m>> {
        let fits = |&index: &usize| self.batches[index].has_room(operation, max_pages);
        let index = self.filling.filter(fits).or_else(|| self.begin(operation))?;
        Some(&mut self.batches[index])
    }

    #[inline(never)]
    fn begin(&mut self, operation: Operation) -> Option<usize> {
        self.start();
        let index = self.batches.iter().position(|batch| batch.progress == Progress::Unused);
        self.filling = index.filter(|_| self.has_free_batch(operation));
        self.batches_begun += 1;
        self.batches[self.filling?].begin(operation, self.batches_begun);
        self.batches_used += 1;
        self.filling
    }

    /// Starts the batch that is being filled, if there is one with anything to do.
    #[inline(never)]
    pub fn start(&mut self) {
        let Some(index) = self.filling.take() else { return };
        let batch = &mut self.batches[index];
        let (operation, sectors) = (batch.operation, batch.sector_count());
        let has_work = sectors > 0 || operation == Operation::Flush;
        batch.progress = if has_work { Progress::Queued } else { Progress::Unused };
        self.batches_used -= usize::from(!has_work);
        self.count_sectors(operation, sectors);
        self.issue();
    }

    /// Starts a flush that nobody waits for, and says whether a batch was free for it.
    pub fn start_flush(&mut self) -> bool {
        let has_begun = self.begin(Operation::Flush).is_some();
        self.start();
        has_begun
    }

    /// Gives the device as many queued commands as it takes.
    pub fn issue(&mut self) {
        while self.is_busy() && self.in_flight < self.info.max_in_flight {
            let queued = |&index: &usize| self.batches[index].progress == Progress::Queued;
            let oldest = (0..BATCHES).filter(queued).min_by_key(|&index| self.batches[index].age);
            let Some(index) = oldest else { return };
            let operation = self.batches[index].operation;
            self.count_command(operation);
            let batch = &mut self.batches[index];
            batch.progress = Progress::Active;
            let (sector, segments) = batch.next_run(self.info.max_segments);
            // SAFETY: a segment is a page that `Batch::add` was promised, or one of the batch's
            // own snapshots, which nothing can reach until the batch is begun again.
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

    /// Takes a finished batch out of the queue.
    pub fn collect(&mut self) -> Option<Finished<'_>> {
        self.is_busy().then_some(())?;
        self.batches.iter_mut().find_map(|batch| {
            let Progress::Finished(result) = batch.progress else { return None };
            batch.progress = Progress::Unused;
            self.batches_used -= 1;
            self.has_failed_flush |= batch.operation == Operation::Flush && result.is_err();
            Some(Finished { operation: batch.operation, frames: batch.frames(), result })
        })
    }

    /// Counts a command that is about to be submitted.
    fn count_command(&mut self, operation: Operation) {
        let commands = &mut self.traffic[operation as usize].commands;
        *commands = commands.wrapping_add(1);
        self.in_flight += 1;
    }

    fn count_sectors(&mut self, operation: Operation, count: usize) {
        let sectors = &mut self.traffic[operation as usize].sectors;
        *sectors = sectors.wrapping_add(count as u32);
        match operation {
            Operation::Read => {}
            Operation::Write => {
                self.unflushed_sectors = self.unflushed_sectors.saturating_add(count)
            }
            Operation::Flush => self.unflushed_sectors = 0,
        }
    }
}
