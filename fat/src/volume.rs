//! A mounted volume: mounting it, and committing. `dir` and `file` add its other operations.
//!
//! Each layer calls only those below it:
//!
//! | Layer | Owns |
//! |---|---|
//! | [`Volume`] | names, directories and open files |
//! | [`Committer`] | the order of writes, the dirty mark, deferred operations |
//! | [`Table`] | the FAT: chains, free space, and any damage that was met |
//! | [`Cache`] | blocks of the FAT and of directories |
//! | [`Disk`] | the device |

use crate::cache::Cache;
use crate::check::{self, Reach};
use crate::cluster_cache::ClusterCache;
use crate::commit::Committer;
use crate::device::BlockDevice;
use crate::dir::{DirMap, NameIndex, Place};
use crate::disk::Disk;
use crate::error::{Damage, Error, MountError, Result};
use crate::layout::{Geometry, select_volume};
use crate::memory::share_out;
use crate::name::{CodePage, LongName};
use crate::notice::Notice;
use crate::table::Table;

/// How to mount.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MountOptions {
    code_page: CodePage,
    partition: Option<u32>,
    read_only: bool,
}

impl MountOptions {
    /// The code page of the short names on the disk; 850 unless it is set.
    #[must_use]
    pub fn code_page(mut self, code_page: CodePage) -> Self {
        self.code_page = code_page;
        self
    }

    /// The number of the partition to mount, or 0 for a bare volume. With `None` the volume is
    /// [found](crate::layout::find_volume).
    #[must_use]
    pub fn partition(mut self, number: Option<u32>) -> Self {
        self.partition = number;
        self
    }

    /// Whether to refuse every change, and never write to the device.
    #[must_use]
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }
}

/// A mounted FAT volume.
///
/// Changes stay in memory until [`commit`](Self::commit), or until memory runs short. Dropping a
/// volume without a commit is as safe as a power cut, and loses as much.
pub struct Volume<'m, D> {
    pub(crate) table: Table<'m, D>,
    pub(crate) committer: Committer<'m>,
    pub(crate) index: NameIndex<'m>,
    /// Where the entries of recently used directories lie.
    pub(crate) places: DirMap<'m, Place>,
    pub(crate) clusters: ClusterCache<'m>,
    /// The long name of the entry that was read last.
    pub(crate) long_name: LongName,
    pub(crate) code_page: CodePage,
    repaired: bool,
    audited: bool,
    read_only: bool,
}

impl<'m, D: BlockDevice> Volume<'m, D> {
    /// Mounts the first FAT partition, or else a bare volume, unless `options` name one.
    ///
    /// `memory` is all that the volume will use: at least [`MIN_MEMORY`](crate::MIN_MEMORY)
    /// bytes, and better [`RECOMMENDED_MEMORY`](crate::RECOMMENDED_MEMORY), holding anything.
    pub fn mount(
        device: D,
        memory: &'m mut [u8],
        options: MountOptions,
    ) -> Result<Self, MountError> {
        Self::mount_reporting(device, memory, options, &mut |_| {})
    }

    /// Like [`mount`](Self::mount), and gives `report` what the user should hear, as it happens.
    pub fn mount_reporting(
        mut device: D,
        memory: &'m mut [u8],
        options: MountOptions,
        report: &mut dyn FnMut(Notice),
    ) -> Result<Self, MountError> {
        let shares = share_out(memory).ok_or(MountError::TooLittleMemory)?;
        let found = select_volume(&mut device, options.partition)?;
        if let Some(choice) = found.choice {
            report(Notice::Chose(choice));
        }
        let mut volume = Self {
            read_only: options.read_only || device.is_read_only(),
            table: Table::new(Cache::new(Disk::new(device, &found), shares.cache), found.geometry),
            committer: Committer::new(shares.deferred),
            index: shares.index,
            places: shares.places,
            clusters: shares.clusters,
            long_name: LongName::default(),
            code_page: options.code_page,
            repaired: false,
            audited: false,
        };
        if found.room < found.geometry.total_blocks() {
            volume.table.damaged(Damage::Truncated);
        }
        match volume.start(report) {
            Err(Error::Io) => Err(MountError::Io),
            // Any damage is recorded by now, and the sound files can still be read.
            _ => Ok(volume),
        }
    }

    fn start(&mut self, report: &mut dyn FnMut(Notice)) -> Result<()> {
        if self.damage().is_none() && self.run_checker(check::is_dirty)? {
            if self.read_only {
                self.committer.note_unrepaired();
            } else {
                self.recover(report)?;
            }
        }
        self.table.read_info();
        Ok(())
    }

    fn recover(&mut self, report: &mut dyn FnMut(Notice)) -> Result<()> {
        report(Notice::Repairing);
        let reach = self.run_checker(check::recover);
        self.repaired = reach == Ok(Reach::Everything);
        if !self.repaired {
            self.committer.note_unrepaired();
        }
        self.note_checked(reach?);
        if !self.repaired {
            report(Notice::RepairUnfinished);
        }
        Ok(())
    }

    /// Before the first change, looks for damage that a change could make worse.
    fn audit_once(&mut self) -> Result<()> {
        if !self.audited {
            let reach = self.run_checker(check::audit)?;
            self.note_checked(reach);
        }
        Ok(())
    }

    fn note_checked(&mut self, reach: Reach) {
        self.audited = true;
        if reach == Reach::SomeFiles {
            self.committer.note_hidden_files();
        }
    }

    /// The checker goes past the cache, which must have no changes, and borrows the index's memory.
    fn run_checker<T>(
        &mut self,
        job: fn(&mut dyn BlockDevice, Geometry, &mut [u8]) -> Result<T>,
    ) -> Result<T> {
        match job(&mut self.table.cache.disk.device, self.table.geometry, self.index.scratch()) {
            Err(Error::Damaged(damage)) => Err(self.table.damaged(damage)),
            outcome => outcome,
        }
    }

    /// The device.
    pub fn device(&self) -> &D {
        &self.table.cache.disk.device
    }

    /// The device, for moving file data. See [`map`](Self::map).
    pub fn device_mut(&mut self) -> &mut D {
        &mut self.table.cache.disk.device
    }

    /// The volume's layout.
    pub fn geometry(&self) -> &Geometry {
        &self.table.geometry
    }

    /// Whether changes are refused: by request, by the device, or because of damage.
    pub fn is_read_only(&self) -> bool {
        self.read_only || self.damage().is_some()
    }

    /// The first damage that was met. From then on the volume is read-only and frees nothing.
    pub fn damage(&self) -> Option<Damage> {
        self.table.damage()
    }

    /// Whether mounting repaired what a power cut had left.
    pub fn repaired(&self) -> bool {
        self.repaired
    }

    /// Whether removing or shortening a file gives no space back. That is so when a directory or a
    /// chain could not be read, because an unseen file might own the same clusters.
    pub fn leaks_space(&self) -> bool {
        self.committer.leaks_chains()
    }

    /// The number of free clusters, with those that the next commit frees. The first call reads
    /// the whole FAT. Clusters whose entries are unreadable do not count.
    pub fn free_clusters(&mut self) -> Result<u32> {
        self.table.free_clusters()
    }

    /// At least so many clusters are free. This reads nothing, so there may be far more.
    #[inline]
    pub fn surely_free_clusters(&self) -> u32 {
        self.table.surely_free()
    }

    /// Tries to raise [`surely_free_clusters`](Self::surely_free_clusters) to `count`. It reads
    /// little of the FAT, so on a volume that is nearly full it can fail though there is room.
    #[inline]
    pub fn look_for_free_clusters(&mut self, count: u32) {
        self.table.look_for_free(count);
    }

    /// Makes every change so far durable. Then marks the volume clean, unless an open file holds
    /// clusters that its entry does not account for.
    ///
    /// After [`Error::Io`] nothing is forgotten, and a later call can succeed.
    pub fn commit(&mut self) -> Result<()> {
        self.commit_staying_dirty()?;
        if self.can_mark_clean() { self.committer.mark_clean(&mut self.table) } else { Ok(()) }
    }

    /// Like [`commit`](Self::commit), but leaves the dirty mark. That saves the next commit a write
    /// and a flush. After a power cut the volume needs a check, but it has lost nothing.
    pub fn commit_staying_dirty(&mut self) -> Result<()> {
        self.committer.write_back(&mut self.table)
    }

    /// Says that the caller wrote file data, which the next commit must flush.
    pub fn note_data_written(&mut self) {
        self.table.cache.disk.note_written();
    }

    /// Whether [`commit`](Self::commit) has anything to do.
    pub fn has_unwritten(&self) -> bool {
        let needs_barrier = self.table.cache.disk.needs_barrier();
        self.committer.has_changes(&self.table) || needs_barrier || self.can_mark_clean()
    }

    /// Whether a dirty mark is on the disk.
    pub fn is_marked_dirty(&self) -> bool {
        self.committer.is_marked_dirty()
    }

    fn can_mark_clean(&self) -> bool {
        self.committer.can_mark_clean() && !self.is_read_only()
    }

    /// Fails unless the volume may be changed. Ask before writing file data in place.
    pub fn check_writable(&mut self) -> Result<()> {
        if self.is_read_only() { Err(Error::ReadOnlyVolume) } else { self.audit_once() }
    }

    /// Every operation that changes the volume starts here.
    pub(crate) fn begin_change(&mut self) -> Result<()> {
        self.check_writable()?;
        self.committer.begin_change(&mut self.table)
    }
}
