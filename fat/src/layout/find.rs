//! Finding the FAT volume on a disk, or saying what the disk holds instead.

use super::boot::BootSector;
use super::geometry::Geometry;
use super::partition::{Partition, PartitionWalk};
use crate::device::{BLOCK_SIZE, Block, BlockDevice, read_block};
use crate::error::MountError;

/// MOS's own file system has its superblock in its second 4 KiB block.
const MOS_SUPERBLOCK: u64 = 8;
const MOS_MAGIC: [u8; 4] = 0x6828_6097_u32.to_le_bytes();

/// A FAT volume on a disk.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct FoundVolume {
    /// Its layout.
    pub geometry: Geometry,
    /// The partition that holds it, unless it is a bare volume.
    pub partition: Option<Partition>,
    /// Blocks from its start to the end of the partition or the device. On a cut-off image that
    /// is less than the volume's size.
    pub room: u64,
}

/// Finds a bare volume, or else the first partition that holds FAT.
pub fn find_volume(device: &mut impl BlockDevice) -> Result<FoundVolume, MountError> {
    let bare = match probe(device, None) {
        Err(MountError::Io) => return Err(MountError::Io),
        Err(why) => why,
        Ok(found) => return Ok(found),
    };
    let mut refusal = None;
    let mut partitions = PartitionWalk::new(device)?;
    while let Some(partition) = partitions.next(device)? {
        match probe(device, Some(partition)) {
            Ok(found) => return Ok(found),
            Err(MountError::Io) => return Err(MountError::Io),
            Err(MountError::NotFat) => refusal = refusal.or(Some(MountError::NoFatPartition)),
            Err(why) if refusal.is_none_or(|r| r == MountError::NoFatPartition) => {
                refusal = Some(why);
            }
            Err(_) => {}
        }
    }
    Err(match (bare, refusal) {
        // Their boot code can pass for a partition table.
        (MountError::ExFat | MountError::Ntfs, _) => bare,
        (_, Some(why)) => why,
        (MountError::NotFat, None) => name_the_stranger(device)?,
        (_, None) => bare,
    })
}

fn probe(
    device: &mut impl BlockDevice,
    partition: Option<Partition>,
) -> Result<FoundVolume, MountError> {
    let start = partition.map_or(Block(0), |partition| partition.start);
    let block = read_block(device, start)?.ok_or(MountError::NotFat)?;
    let geometry = Geometry::parse(&block, start).map_err(|why| explain(&block, why))?;
    let room = (device.block_count() - start.0).min(partition.map_or(u64::MAX, |p| p.blocks));
    Ok(FoundVolume { geometry, partition, room })
}

/// A bad field is worth naming only in what was meant to be a FAT boot sector.
fn explain(block: &[u8; BLOCK_SIZE], why: MountError) -> MountError {
    let boot = BootSector::from_block(block);
    match &boot.oem_name {
        b"EXFAT   " => MountError::ExFat,
        b"NTFS    " => MountError::Ntfs,
        _ if matches!(boot.jump, [0xEB, _, 0x90] | [0xE9, ..]) => why,
        _ => MountError::NotFat,
    }
}

fn name_the_stranger(device: &mut impl BlockDevice) -> Result<MountError, MountError> {
    let mut blank = true;
    for index in 0..=MOS_SUPERBLOCK {
        let Some(block) = read_block(device, Block(index))? else { break };
        if index == MOS_SUPERBLOCK && block.starts_with(&MOS_MAGIC) {
            return Ok(MountError::OldMosFormat);
        }
        blank &= block.iter().all(|&byte| byte == 0);
    }
    Ok(if blank { MountError::Blank } else { MountError::NotFat })
}
