//! What every operation on file data needs, as one argument: the kernel, the cache and the volume.

use disk_api::Operation;

use crate::arena::Arena;
use crate::cache::{Owner, PageCache};
use crate::clock::Calendar;
use crate::disk::DiskQueue;
use crate::engine::{MountError, Timestamp, Volume};
use crate::kernel::Machine;
use crate::{Config, Kernel};

pub struct Storage<'m, M: Machine> {
    pub kernel: M::Kernel,
    pub cache: PageCache<'m>,
    /// The FAT engine keeps its block device for life, so the disk queue is in here.
    pub volume: Volume<'m, DiskQueue<'m, M::Disk>>,
    calendar: Calendar,
}

impl<'m, M: Machine> Storage<'m, M> {
    pub fn room_needed(config: &Config) -> usize {
        DiskQueue::<M::Disk>::ROOM_NEEDED
            + Arena::room_for::<u8>(config.engine_bytes)
            + PageCache::room_needed(config)
    }

    pub fn mount(
        mut kernel: M::Kernel,
        disk: M::Disk,
        arena: &mut Arena<'m>,
        config: &Config,
    ) -> Result<Self, MountError> {
        let queue = DiskQueue::new(arena, disk);
        let engine_memory = arena.table(config.engine_bytes, || 0);
        let report = &mut |notice| kernel.log(format_args!("{notice}"));
        Ok(Self {
            volume: Volume::mount_reporting(queue, engine_memory, config.mount_options(), report)?,
            cache: PageCache::new(arena, &mut kernel, config),
            calendar: Calendar::new(config.boot_time),
            kernel,
        })
    }

    pub fn disk(&self) -> &DiskQueue<'m, M::Disk> {
        self.volume.device()
    }

    pub fn disk_mut(&mut self) -> &mut DiskQueue<'m, M::Disk> {
        self.volume.device_mut()
    }

    #[inline(never)]
    pub fn now(&mut self) -> Timestamp {
        self.calendar.date(self.kernel.microseconds())
    }

    /// Hands the batches that the disk has finished to the cache.
    pub fn collect_batches(&mut self) {
        while let Some(batch) = self.volume.device_mut().collect() {
            self.cache.finish(&self.kernel, &batch);
            if batch.operation == Operation::Write {
                self.volume.note_data_written();
            }
        }
    }

    /// Blocks the server until the disk has finished a command, if it has any.
    pub fn block_for_disk(&mut self) {
        self.disk_mut().issue();
        if !self.disk().has_finished() {
            self.disk_mut().wait();
        }
        self.collect_batches();
    }

    /// Blocks the server until the disk has none of an owner's pages in flight. Only then may
    /// their frames and their clusters be freed.
    pub fn block_for_pages(&mut self, owner: Owner) {
        while self.cache.has_pages_in_flight(owner) {
            self.block_for_disk();
        }
    }
}
