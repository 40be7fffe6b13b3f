//! A mounted volume: its parts, and mounting. Its operations are in the files of their subjects.

use crate::cache::Cache;
use crate::commit::{CommitState, Mark};
use crate::deferred::Deferred;
use crate::device::BlockDevice;
use crate::dir::{Landmarks, Move, NameIndex};
use crate::disk::Disk;
use crate::error::{Damage, Error, MountError, Result};
use crate::layout::{BootSector, Cluster, FatType, Geometry, VolumeBlock, find_volume};
use crate::memory::share_out;
use crate::name::LongName;
use crate::table::{ReadAhead, Space};

/// The FAT entry that holds the other dirty mark, the one that Windows sets.
const FLAGS_ENTRY: Cluster = Cluster(1);

/// The bit of [`FLAGS_ENTRY`] that is set on a clean volume.
fn clean_flag(fat_type: FatType) -> u32 {
    if fat_type == FatType::Fat12 { 0 } else { fat_type.mask().div_ceil(2) }
}

/// How to mount.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MountOptions {
    read_only: bool,
}

impl MountOptions {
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
    pub(crate) geometry: Geometry,
    pub(crate) cache: Cache<'m, D>,
    pub(crate) read_ahead: ReadAhead,
    pub(crate) space: Space,
    pub(crate) deferred: Deferred<'m>,
    pub(crate) state: CommitState,
    pub(crate) moving: Option<Move>,
    pub(crate) index: NameIndex<'m>,
    pub(crate) landmarks: Landmarks<'m>,
    /// The long name of the entry that was read last.
    pub(crate) long_name: LongName,
    pub(crate) repaired: bool,
    read_only: bool,
    damage: Option<Damage>,
}

impl<'m, D: BlockDevice> Volume<'m, D> {
    /// Mounts a bare volume, or else the first FAT partition.
    ///
    /// `memory` is all that the volume will use: at least [`MIN_MEMORY`](crate::MIN_MEMORY)
    /// bytes, and better [`RECOMMENDED_MEMORY`](crate::RECOMMENDED_MEMORY), holding anything.
    pub fn mount(
        mut device: D,
        memory: &'m mut [u8],
        options: MountOptions,
    ) -> Result<Self, MountError> {
        let shares = share_out(memory).ok_or(MountError::TooLittleMemory)?;
        let found = find_volume(&mut device)?;
        let mut volume = Self {
            geometry: found.geometry,
            read_only: options.read_only || device.is_read_only(),
            damage: (found.room < found.geometry.total_blocks()).then_some(Damage::Truncated),
            cache: Cache::new(Disk::new(device, &found), shares.cache),
            read_ahead: ReadAhead::default(),
            space: Space::UNKNOWN,
            deferred: Deferred::new(shares.chores),
            state: CommitState::CLEAN,
            moving: None,
            index: NameIndex::new(shares.index),
            landmarks: Landmarks::new(shares.landmarks),
            long_name: LongName::default(),
            repaired: false,
        };
        match volume.start() {
            Err(Error::Io) => Err(MountError::Io),
            // Damage is on record by now, and the sound files can still be read.
            _ => Ok(volume),
        }
    }

    fn start(&mut self) -> Result<()> {
        let boot_dirty =
            BootSector::from_block(self.cache.read(VolumeBlock(0))?.bytes()).is_dirty();
        let flag = clean_flag(self.geometry.fat_type());
        if boot_dirty || self.table_entry(FLAGS_ENTRY)? & flag != flag {
            self.state.mark = if boot_dirty { Mark::Dirty } else { Mark::Unsure };
            self.state.needs_repair = true;
        }
        self.read_info()
    }

    /// The device.
    pub fn device(&self) -> &D {
        &self.cache.disk.device
    }

    /// The device, for moving file data. See [`map`](Self::map).
    pub fn device_mut(&mut self) -> &mut D {
        &mut self.cache.disk.device
    }

    /// Gives the device back, without a commit.
    pub fn into_device(self) -> D {
        self.cache.disk.device
    }

    /// The volume's layout.
    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// Whether changes are refused: by request, by the device, or because of damage.
    pub fn is_read_only(&self) -> bool {
        self.read_only || self.damage.is_some()
    }

    /// The first damage that was met. From then on the volume is read-only and frees nothing.
    pub fn damage(&self) -> Option<Damage> {
        self.damage
    }

    /// Whether mounting mended what a power cut had left.
    pub fn repaired(&self) -> bool {
        self.repaired
    }

    /// Puts damage on record.
    #[cold]
    pub(crate) fn damaged(&mut self, damage: Damage) -> Error {
        self.damage.get_or_insert(damage);
        Error::Damaged(damage)
    }
}
