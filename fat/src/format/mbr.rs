//! A master boot record with one partition.

use super::shape::Shape;
use crate::device::BLOCK_SIZE;
use crate::layout::{BootSector, FatType};

/// 1 MiB in, where partitioning tools put it.
pub(super) const PARTITION_START: u32 = 2048;
const DISK_ID_OFFSET: usize = 440;
const TABLE_OFFSET: usize = 446;

pub(super) fn block(shape: &Shape, disk_id: u32) -> [u8; BLOCK_SIZE] {
    let kind = match shape.fat_type {
        FatType::Fat12 => 0x01,
        FatType::Fat16 => 0x0E,
        FatType::Fat32 => 0x0C,
    };
    let mut block = [0; BLOCK_SIZE];
    block[DISK_ID_OFFSET..][..4].copy_from_slice(&disk_id.to_le_bytes());
    let entry = &mut block[TABLE_OFFSET..];
    entry[1..4].copy_from_slice(&chs(shape.start));
    entry[4] = kind;
    entry[5..8].copy_from_slice(&chs(shape.start + (shape.total_blocks - 1)));
    entry[8..12].copy_from_slice(&shape.start.to_le_bytes());
    entry[12..16].copy_from_slice(&shape.total_blocks.to_le_bytes());
    block[BLOCK_SIZE - 2..].copy_from_slice(&BootSector::SIGNATURE);
    block
}

/// A block's head, sector and cylinder on the BIOS's largest disk, or that disk's last sector.
fn chs(block: u32) -> [u8; 3] {
    const HEADS: u32 = 255;
    const SECTORS: u32 = 63;
    let block = block.min(1024 * HEADS * SECTORS - 1);
    let (track, sector) = (block / SECTORS, block % SECTORS + 1);
    let (cylinder, head) = (track / HEADS, track % HEADS);
    [head as u8, (cylinder >> 8 << 6 | sector) as u8, cylinder as u8]
}
