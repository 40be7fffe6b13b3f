//! Free space: finding it, taking it, giving it back and counting it.
//!
//! The search goes on from where it last stopped and believes only the FAT. FSInfo's count is
//! kept up to date, but never relied on.

use core::ops::Range;

use zerocopy::transmute_mut;

use super::Table;
use super::first_step;
use crate::cache::Frame;
use crate::device::BlockDevice;
use crate::disk::retry_once;
use crate::error::{Error, Result};
use crate::layout::{Cluster, FsInfo, VolumeBlock};

/// Entries to pass over after an unreadable block: those of one block on FAT32.
const FIRST_SKIP: u32 = 128;
/// To find some number of free clusters, look at no more than this many times as many.
const LOOK_AHEAD: u32 = 32;

/// What is known of the number of free clusters, those that wait to be freed included.
#[derive(Clone, Copy, PartialEq, Eq)]
enum FreeCount {
    Unknown,
    /// FSInfo's count, with the changes since.
    Hinted(u32),
    /// FSInfo cannot be right, so the FAT is counted before it is next written.
    Refuted,
    Counted(u32),
}

pub(super) struct Space {
    free: FreeCount,
    /// Clusters that a commit will free. They count as free, but cannot be taken yet.
    pending: u32,
    /// At least so many clusters are free, whatever FSInfo says.
    seen_free: u32,
    /// Clusters taken since those were counted. Counting again at once would find no more.
    taken_since_look: u32,
    /// Where the next search starts.
    next: Cluster,
    /// Where FSInfo lies, if the volume has one that could be read.
    info: Option<VolumeBlock>,
    info_is_stale: bool,
}

impl Space {
    pub const UNKNOWN: Self = Self {
        free: FreeCount::Unknown,
        pending: 0,
        seen_free: 0,
        taken_since_look: u32::MAX,
        next: Cluster::FIRST,
        info: None,
        info_is_stale: false,
    };
}

impl<D: BlockDevice> Table<'_, D> {
    /// The number of free clusters, with those that the next commit frees. The first call reads
    /// the whole FAT. Clusters whose entries are unreadable cannot be taken, so they do not count.
    pub fn free_clusters(&mut self) -> Result<u32> {
        if let FreeCount::Counted(free) = self.space.free {
            return Ok(free);
        }
        let (mut free, mut has_read) = (self.space.pending, false);
        let scan = self.scan_readable(self.geometry.clusters(), |_, entry| {
            (free, has_read) = (free + u32::from(entry == 0), true);
            false
        });
        match scan {
            Ok(_) => self.space.free = FreeCount::Counted(free),
            Err(Error::Io) if has_read => {}
            Err(error) => return Err(error),
        }
        Ok(free)
    }

    /// At least so many clusters can be taken without a commit. This reads nothing.
    #[inline]
    pub fn surely_free(&self) -> u32 {
        match self.space.free {
            FreeCount::Counted(free) => free.saturating_sub(self.space.pending),
            _ => self.space.seen_free,
        }
    }

    /// Tries to raise [`Self::surely_free`] to `count`.
    #[inline]
    pub fn look_for_free(&mut self, count: u32) {
        if self.surely_free() < count && self.space.taken_since_look >= count / 2 {
            self.look_ahead(count);
        }
    }

    /// Counts the free clusters among the next that a search would come to.
    #[cold]
    fn look_ahead(&mut self, count: u32) {
        let (next, mut free) = (self.space.next.0, 0);
        let end = self.geometry.clusters().end.min(next.saturating_add(LOOK_AHEAD * count));
        // After an error, the clusters that were seen before it still count.
        _ = self.scan(next..end, |_, entry| {
            free += u32::from(entry == 0);
            free >= 2 * count
        });
        (self.space.seen_free, self.space.taken_since_look) = (free, 0);
    }

    /// The first of `clusters` for which `stop(cluster, entry)` holds. Unreadable blocks of the FAT
    /// are passed over, and are an error only if there is no such cluster elsewhere.
    #[inline]
    fn scan_readable(
        &mut self,
        mut clusters: Range<u32>,
        mut stop: impl FnMut(u32, u32) -> bool,
    ) -> Result<Option<Cluster>> {
        let (mut skip, mut outcome) = (0, Ok(None));
        loop {
            let mut reached = clusters.start;
            let scan = self.scan(clusters.clone(), |at, entry| {
                reached = at + 1;
                stop(at, entry)
            });
            match scan {
                Ok(found) if found < clusters.end => return Ok(Some(Cluster(found))),
                Ok(_) => return outcome,
                Err(Error::Io) => skip = if reached == clusters.start { skip } else { 0 },
                Err(error) => return Err(error),
            }
            // A block gets a second try. Then ever more are skipped, so a dead disk fails soon.
            clusters.start = reached;
            if skip != 0 {
                (clusters.start, outcome) =
                    (reached / FIRST_SKIP * FIRST_SKIP + skip, Err(Error::Io));
            }
            skip = (2 * skip).max(FIRST_SKIP);
        }
    }

    /// Takes FSInfo's hints. The volume does without them if it is unreadable.
    pub fn read_info(&mut self) {
        let Some(block) = self.geometry.info_block() else { return };
        let Ok(id) = retry_once(|| self.cache.get(block)) else { return };
        let Some(info) = FsInfo::from_block(self.cache.frame(id).bytes()) else { return };
        self.space.free = match info.free_clusters.get() {
            FsInfo::UNKNOWN => FreeCount::Unknown,
            free if free > self.geometry.cluster_count() => FreeCount::Refuted,
            free => FreeCount::Hinted(free),
        };
        self.space.next = self.geometry.cluster(info.next_free.get()).unwrap_or(Cluster::FIRST);
        self.space.info = Some(block);
    }

    /// Writes FSInfo, if clusters were taken or given back. It is only a hint, so a failure stops
    /// nothing, and the next commit tries again.
    pub fn write_info(&mut self) {
        let Some(block) = self.space.info.filter(|_| self.space.info_is_stale) else { return };
        if self.space.free == FreeCount::Refuted {
            self.space.free = FreeCount::Unknown;
            // A count that succeeds is kept. After one that fails, "unknown" is the truth.
            self.free_clusters().unwrap_or_default();
        }
        let free = match self.space.free {
            FreeCount::Hinted(free) | FreeCount::Counted(free) => free,
            FreeCount::Unknown | FreeCount::Refuted => FsInfo::UNKNOWN,
        };
        let update = |frame: &mut Frame| {
            let info: &mut FsInfo = transmute_mut!(frame);
            info.free_clusters.set(free);
            info.next_free.set(self.space.next.0);
        };
        self.space.info_is_stale = retry_once(|| self.cache.write_through(block, update)).is_err();
    }

    /// Counts clusters as free that a deferred operation will free.
    pub fn add_pending_frees(&mut self, count: u32) {
        self.space.pending = self.space.pending.saturating_add(count);
        self.adjust_free_count(count as i32);
    }

    pub fn has_pending_frees(&self) -> bool {
        self.space.pending != 0
    }

    /// Notes that the clusters that waited to be freed will not be.
    pub fn cancel_pending_frees(&mut self) {
        let pending = core::mem::take(&mut self.space.pending);
        self.adjust_free_count(-(pending as i32));
    }

    fn adjust_free_count(&mut self, change: i32) {
        let total = self.geometry.cluster_count();
        let adjusted = |free: u32| free.checked_add_signed(change).filter(|&free| free <= total);
        self.space.free = match self.space.free {
            FreeCount::Hinted(free) => adjusted(free).map_or(FreeCount::Refuted, FreeCount::Hinted),
            FreeCount::Counted(free) => {
                adjusted(free).map_or(FreeCount::Refuted, FreeCount::Counted)
            }
            other => other,
        };
        self.space.info_is_stale = true;
    }

    /// A free cluster, the one after `tail` if possible.
    pub fn find_free(&mut self, tail: Option<Cluster>) -> Result<Cluster> {
        if let Some(neighbour) = tail.and_then(|tail| self.geometry.cluster(tail.0 + 1))
            && self.entry(neighbour) == Ok(0)
        {
            return Ok(neighbour);
        }
        let full = FreeCount::Counted(self.space.pending);
        if self.space.free == full {
            return Err(Error::NoSpace);
        }
        let found = self.find_free_where(|_| true);
        if found == Err(Error::NoSpace) {
            self.space.free = full;
        }
        found
    }

    /// The next free cluster that `suits`.
    pub fn find_free_where(&mut self, suits: impl Fn(Cluster) -> bool) -> Result<Cluster> {
        let (all, next) = (self.geometry.clusters(), self.space.next.0);
        let mut failure = Error::NoSpace;
        for part in [next..all.end, all.start..next] {
            match self.scan_readable(part, |at, entry| entry == 0 && suits(Cluster(at))) {
                Ok(Some(found)) => return Ok(found),
                Ok(None) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    /// Makes a new chain of the free cluster `start` and its free neighbours, as far as one block
    /// of the FAT goes and `most` allows. Returns its length.
    pub fn take_run(&mut self, start: Cluster, most: u32) -> Result<u32> {
        let fat_type = self.geometry.fat_type();
        let wanted = start.0..start.0.saturating_add(most).min(self.geometry.clusters().end);
        let end = self.scan(first_step(fat_type, &wanted), |_, entry| entry != 0)?;
        self.set_step(start.0..end, |at| if at + 1 < end { at + 1 } else { fat_type.mask() })?;
        self.space.next = self.geometry.cluster(end).unwrap_or(Cluster::FIRST);
        let length = end - start.0;
        self.adjust_free_count(-(length as i32));
        self.space.seen_free = self.space.seen_free.saturating_sub(length);
        self.space.taken_since_look = self.space.taken_since_look.saturating_add(length);
        Ok(length)
    }

    /// Frees the start of a chain, as far as it runs on in one block of the FAT. Returns the
    /// rest of the chain. The clusters must have been counted as pending.
    pub fn free_run(&mut self, start: Cluster) -> Result<Option<Cluster>> {
        let step = first_step(self.geometry.fat_type(), &(start.0..self.geometry.clusters().end));
        let (length, rest) = self.run_from(start, step.end - step.start)?;
        self.set_step(start.0..start.0 + length, |_| 0)?;
        self.space.pending = self.space.pending.saturating_sub(length);
        Ok(rest)
    }
}
