//! The file allocation table: its entries, read and written a block at a time.
//!
//! Only the first live copy is cached; a commit writes each changed block to all. FAT12 entries
//! can lie across two blocks, and there are few of them, so they go one by one.

mod chain;
mod space;

use core::ops::Range;

use zerocopy::{transmute_mut, transmute_ref};

pub(crate) use chain::LoopGuard;
pub(crate) use space::Space;

use crate::cache::{Dirty, FrameId};
use crate::device::{BLOCK_SIZE, BlockDevice};
use crate::error::Result;
use crate::layout::{Cluster, FatType};
use crate::volume::Volume;

const BLOCK_BYTES: u32 = BLOCK_SIZE as u32;
type Halves = [u16; BLOCK_SIZE / 2];

/// Reads further ahead for as long as each miss follows on from the last.
#[derive(Default)]
pub(crate) struct ReadAhead {
    expected: u32,
    blocks: u32,
}

/// Where an entry starts, in bytes from the start of the FAT.
fn offset(fat_type: FatType, cluster: u32) -> u32 {
    match fat_type {
        FatType::Fat12 => cluster + cluster / 2,
        FatType::Fat16 => cluster * 2,
        FatType::Fat32 => cluster * 4,
    }
}

/// The blocks of the FAT that hold an entry's first and last bytes.
pub(crate) fn entry_blocks(fat_type: FatType, cluster: Cluster) -> (u32, u32) {
    let offset = offset(fat_type, cluster.0);
    (offset / BLOCK_BYTES, (offset + 1) / BLOCK_BYTES)
}

/// The start of `clusters` that can be handled in one step.
fn first_step(fat_type: FatType, clusters: &Range<u32>) -> Range<u32> {
    let last_in_step = match fat_type {
        FatType::Fat12 => 0,
        FatType::Fat16 => BLOCK_BYTES / 2 - 1,
        FatType::Fat32 => BLOCK_BYTES / 4 - 1,
    };
    clusters.start..clusters.end.min((clusters.start | last_in_step) + 1)
}

impl<D: BlockDevice> Volume<'_, D> {
    /// The frame that holds this byte of the FAT.
    fn table_frame(&mut self, offset: u32) -> Result<FrameId> {
        let index = offset / BLOCK_BYTES;
        let block = self.geometry.fat_start(self.geometry.live_fats().start).plus(index);
        if let Some(id) = self.cache.find(block) {
            return Ok(id);
        }
        let ahead = if index == self.read_ahead.expected { self.read_ahead.blocks } else { 0 };
        let left = self.geometry.fat_blocks() - index - 1;
        let (id, count) = self.cache.load(block, ahead.min(left))?;
        self.read_ahead = ReadAhead { expected: index + count, blocks: 2 * count - 1 };
        Ok(id)
    }

    /// A cluster's entry, without FAT32's top four bits.
    pub(crate) fn table_entry(&mut self, cluster: Cluster) -> Result<u32> {
        let fat_type = self.geometry.fat_type();
        let offset = offset(fat_type, cluster.0);
        let id = self.table_frame(offset)?;
        let (frame, at) = (self.cache.frame(id), (offset % BLOCK_BYTES) as usize);
        if fat_type == FatType::Fat32 {
            return Ok(u32::from_le(frame.0[at / 4]) & fat_type.mask());
        }
        let low = frame.bytes()[at];
        let high = match frame.bytes().get(at + 1) {
            Some(&high) => high,
            None => self.table_frame(offset + 1).map(|id| self.cache.frame(id).bytes()[0])?,
        };
        let shift = if fat_type == FatType::Fat12 { cluster.0 % 2 * 4 } else { 0 };
        Ok(u32::from(u16::from_le_bytes([low, high])) >> shift & fat_type.mask())
    }

    /// The first of `clusters` for which `stop(cluster, entry)` holds, or else their end.
    #[inline]
    pub(crate) fn scan_table(
        &mut self,
        mut clusters: Range<u32>,
        mut stop: impl FnMut(u32, u32) -> bool,
    ) -> Result<u32> {
        let fat_type = self.geometry.fat_type();
        while !clusters.is_empty() {
            let mut step = first_step(fat_type, &clusters);
            clusters.start = step.end;
            let id = self.table_frame(offset(fat_type, step.start))?;
            let words = &self.cache.frame(id).0;
            let halves: &Halves = transmute_ref!(words);
            let found = match fat_type {
                FatType::Fat32 => step.find(|&at| {
                    stop(at, u32::from_le(words[at as usize % words.len()]) & fat_type.mask())
                }),
                FatType::Fat16 => step
                    .find(|&at| stop(at, u16::from_le(halves[at as usize % halves.len()]).into())),
                FatType::Fat12 => {
                    stop(step.start, self.table_entry(Cluster(step.start))?).then_some(step.start)
                }
            };
            if let Some(cluster) = found {
                return Ok(cluster);
            }
        }
        Ok(clusters.end)
    }

    /// Pins an entry's blocks, so that setting it cannot fail before the next commit.
    pub(crate) fn pin_table_entry(&mut self, cluster: Cluster) -> Result<[FrameId; 2]> {
        let offset = offset(self.geometry.fat_type(), cluster.0);
        let mut pin = |offset| -> Result<FrameId> {
            let id = self.table_frame(offset)?;
            self.cache.edit_frame(id, Dirty::TABLE, 0);
            Ok(id)
        };
        let first = pin(offset)?;
        Ok([first, if (offset + 1).is_multiple_of(BLOCK_BYTES) { pin(offset + 1)? } else { first }])
    }

    /// Sets a cluster's entry. FAT32's top four bits stay as they are.
    pub(crate) fn set_table_entry(&mut self, cluster: Cluster, value: u32) -> Result<()> {
        self.set_table_step(cluster.0..cluster.0 + 1, |_| value)
    }

    /// Sets the entries of one [`first_step`], all or none.
    #[inline]
    fn set_table_step(&mut self, step: Range<u32>, value: impl Fn(u32) -> u32) -> Result<()> {
        let fat_type = self.geometry.fat_type();
        let frames = self.pin_table_entry(Cluster(step.start))?;
        let words = &mut self.cache.edit_frame(frames[0], Dirty::TABLE, 0).0;
        match fat_type {
            FatType::Fat32 => step.for_each(|at| {
                let word = &mut words[at as usize % (BLOCK_SIZE / 4)];
                *word = (u32::from_le(*word) & !fat_type.mask() | value(at)).to_le();
            }),
            FatType::Fat16 => {
                let halves: &mut Halves = transmute_mut!(words);
                step.for_each(|at| halves[at as usize % halves.len()] = (value(at) as u16).to_le());
            }
            FatType::Fat12 => self.set_twelve_bits(frames, step.start, value(step.start)),
        }
        Ok(())
    }

    fn set_twelve_bits(&mut self, frames: [FrameId; 2], cluster: u32, value: u32) {
        let (offset, shift) = (offset(FatType::Fat12, cluster) as usize, cluster % 2 * 4);
        let (mask, bits) = ((0xFFF_u32 << shift).to_le_bytes(), (value << shift).to_le_bytes());
        for (half, id) in frames.into_iter().enumerate() {
            let bytes = self.cache.edit_frame(id, Dirty::TABLE, 0).bytes_mut();
            let byte = &mut bytes[(offset + half) % BLOCK_SIZE];
            *byte = *byte & !mask[half] | bits[half];
        }
    }
}
