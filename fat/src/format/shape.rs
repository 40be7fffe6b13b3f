//! Choosing the type, the cluster size and the size of each area. A sector here is one block.

use super::{FormatError, MAX_CLUSTER_SIZE, Options};
use crate::device::BLOCK_SIZE;
use crate::layout::{FatType, SLOTS_PER_BLOCK};

pub(super) const FAT_COUNT: u32 = 2;
const MAX_CLUSTER_BLOCKS: u32 = MAX_CLUSTER_SIZE / BLOCK_SIZE as u32;
const MAX_DISK_BLOCKS: u64 = 1 << 32;
const PAGE_BLOCKS: u32 = 8;
const BLOCKS_PER_GIB: u32 = 1 << 21;

/// The numbers that go into the boot sector.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub fat_type: FatType,
    pub start: u32,
    pub total_blocks: u32,
    pub reserved_blocks: u32,
    pub fat_blocks: u32,
    pub root_blocks: u32,
    pub cluster_blocks: u32,
}

/// Systems disagree on the type of a volume with 4,085 or 4,086 clusters, so none is made.
pub(super) const fn min_clusters(fat_type: FatType) -> u32 {
    match fat_type {
        FatType::Fat12 => 1,
        FatType::Fat16 => FatType::Fat12.max_clusters() + 3,
        FatType::Fat32 => FatType::Fat16.max_clusters() + 1,
    }
}

/// A page to a cluster suits the server. Larger disks follow Microsoft's table, to keep the FAT
/// small.
fn preferred_cluster_blocks(fat_type: FatType, total_blocks: u32) -> u32 {
    match fat_type {
        FatType::Fat12 => 1,
        FatType::Fat16 => 4,
        FatType::Fat32 => total_blocks.div_ceil(BLOCKS_PER_GIB).next_power_of_two().clamp(8, 64),
    }
}

impl Shape {
    pub fn choose(disk_blocks: u64, start: u32, options: &Options) -> Result<Self, FormatError> {
        if disk_blocks > MAX_DISK_BLOCKS {
            return Err(FormatError::TooLarge);
        }
        let is_allowed = |size: u32| {
            size.is_power_of_two() && (BLOCK_SIZE as u32..=MAX_CLUSTER_SIZE).contains(&size)
        };
        if !options.cluster_size.is_none_or(is_allowed) {
            return Err(FormatError::BadClusterSize);
        }
        // A whole 2 TiB is one block more than the boot sector can count.
        let total_blocks = u32::try_from(disk_blocks.saturating_sub(start.into()))
            .unwrap_or(u32::MAX - (PAGE_BLOCKS - 1));
        let of_type = |fat_type| Self::of_type(fat_type, start, total_blocks, options);
        match options.fat_type {
            Some(fat_type) => of_type(fat_type),
            None => Self::widest(of_type),
        }
    }

    fn widest(of_type: impl Fn(FatType) -> Result<Self, FormatError>) -> Result<Self, FormatError> {
        for fat_type in [FatType::Fat32, FatType::Fat16] {
            match of_type(fat_type) {
                Err(FormatError::TooSmall(_)) => {}
                settled => return settled,
            }
        }
        of_type(FatType::Fat12)
    }

    /// Moves from the preferred cluster size towards one that gives a count in the type's range.
    fn of_type(
        fat_type: FatType,
        start: u32,
        total_blocks: u32,
        options: &Options,
    ) -> Result<Self, FormatError> {
        let with = |cluster_blocks| {
            Self::lay_out(fat_type, start, total_blocks, cluster_blocks, options.root_slots)
        };
        let mut shape;
        if let Some(size) = options.cluster_size {
            shape = with(size / BLOCK_SIZE as u32);
        } else {
            shape = with(preferred_cluster_blocks(fat_type, total_blocks));
            while shape.clusters() < min_clusters(fat_type) && shape.cluster_blocks > 1 {
                shape = with(shape.cluster_blocks / 2);
            }
            while shape.clusters() > fat_type.max_clusters()
                && shape.cluster_blocks < MAX_CLUSTER_BLOCKS
            {
                shape = with(shape.cluster_blocks * 2);
            }
        }
        if shape.clusters() < min_clusters(fat_type) {
            return Err(FormatError::TooSmall(fat_type));
        }
        // A disk only just too large for one type can be too small for the next, whose FATs take
        // more room. Leaving its last few clusters unused closes that gap.
        let excess = shape.clusters().saturating_sub(fat_type.max_clusters());
        if excess > fat_type.max_clusters() / 64 {
            return Err(FormatError::TooManyClusters(fat_type));
        }
        shape.total_blocks -= excess * shape.cluster_blocks;
        Ok(shape)
    }

    fn lay_out(
        fat_type: FatType,
        start: u32,
        total_blocks: u32,
        cluster_blocks: u32,
        root_slots: u16,
    ) -> Self {
        let most_root_blocks = u32::from(u16::MAX) / SLOTS_PER_BLOCK;
        let (reserved_blocks, root_blocks) = match fat_type {
            FatType::Fat32 => (32, 0),
            _ => (1, u32::from(root_slots).div_ceil(SLOTS_PER_BLOCK).clamp(1, most_root_blocks)),
        };
        // The FATs and the clusters share what is left. This is the least `fat_blocks` with
        // (clusters + 2) * bits <= fat_blocks * bits in a block.
        let shared = u64::from(total_blocks.saturating_sub(reserved_blocks + root_blocks));
        let (bits, cluster) = (u64::from(fat_type.bits()), u64::from(cluster_blocks));
        let fat_blocks = ((shared + 2 * cluster) * bits)
            .div_ceil(BLOCK_SIZE as u64 * 8 * cluster + u64::from(FAT_COUNT) * bits)
            as u32;
        let mut shape = Self {
            fat_type,
            start,
            total_blocks,
            reserved_blocks,
            fat_blocks,
            root_blocks,
            cluster_blocks,
        };
        // Clusters that straddle the host's pages, or a flash card's, would cost double.
        let data = shape.data_start();
        shape.reserved_blocks += data.next_multiple_of(cluster_blocks.max(PAGE_BLOCKS)) - data;
        shape
    }

    pub fn data_start(&self) -> u32 {
        self.reserved_blocks + FAT_COUNT * self.fat_blocks + self.root_blocks
    }

    fn clusters(&self) -> u32 {
        self.total_blocks.saturating_sub(self.data_start()) / self.cluster_blocks
    }
}
