//! What a volume says about itself: its dirty marks, its free count, and which FAT is whole.

use zerocopy::IntoBytes;

use super::{Checked, Checker, Problem, Purpose};
use crate::layout::{BootSector, Cluster, FatType, FsInfo, VolumeBlock};

const BOOT: VolumeBlock = VolumeBlock(0);
/// The FAT's first entry repeats the media type, under bits that are all set.
const MEDIA_ENTRY: Cluster = Cluster(0);
const MEDIA_BITS: u32 = 0xF;
/// The top bit of its second is set while the volume is clean, except on FAT12.
const STATE_ENTRY: Cluster = Cluster(1);

impl Checker<'_> {
    pub(super) fn is_marked_dirty(&mut self) -> Checked<bool> {
        Ok(BootSector::from_block(self.disk.block(BOOT)?).is_dirty() || self.fat_is_dirty()?)
    }

    fn clean_bit(&self) -> u32 {
        match self.geometry.fat_type() {
            FatType::Fat12 => 0,
            fat_type => fat_type.mask() / 2 + 1,
        }
    }

    fn fat_is_dirty(&mut self) -> Checked<bool> {
        Ok(!self.disk.entry_in(self.disk.fat, STATE_ENTRY)? & self.clean_bit() != 0)
    }

    /// Each mark goes only when all before it is durable, and the believed FAT's after the
    /// other copies', so that a cut leaves the volume dirty or finished.
    pub(super) fn mark_clean(&mut self) -> Checked {
        if self.fat_is_dirty()? {
            let state = self.disk.entry_in(self.disk.fat, STATE_ENTRY)? | self.clean_bit();
            for copy in self.geometry.live_fats().rev() {
                self.disk.device.barrier()?;
                self.disk.set_entry_in(copy, STATE_ENTRY, state)?;
            }
        }
        let mut boot = BootSector::from_block(self.disk.block(BOOT)?).clone();
        if boot.is_dirty() {
            boot.set_dirty(false);
            self.disk.device.barrier()?;
            self.disk.patch(BOOT, 0, boot.as_bytes())?;
        }
        self.disk.device.barrier()
    }

    /// Passes over a FAT that has been overwritten from its start, if another has not.
    pub(super) fn choose_fat(&mut self) -> Checked {
        for copy in self.geometry.live_fats() {
            let media = self.disk.entry_in(copy, MEDIA_ENTRY)?;
            if media | MEDIA_BITS == self.geometry.fat_type().mask() {
                self.disk.fat = copy;
                break;
            }
        }
        Ok(())
    }

    /// A count that says "unknown" is not wrong.
    pub(super) fn check_free_count(&mut self, free: u32) -> Checked {
        let Some(block) = self.geometry.info_block() else { return Ok(()) };
        let next_free = match FsInfo::from_block(self.disk.block(block)?) {
            Some(info) if [free, FsInfo::UNKNOWN].contains(&info.free_clusters.get()) => {
                return Ok(());
            }
            Some(info) => info.next_free.get(),
            None if self.purpose == Purpose::Full => FsInfo::UNKNOWN,
            None => return Ok(()),
        };
        if self.found(Problem::FreeCount(free), None)? {
            self.disk.patch(block, 0, FsInfo::new(free, next_free).as_bytes())?;
        }
        Ok(())
    }
}
