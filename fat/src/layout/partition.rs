//! Partition tables: an MBR with its logical partitions, or a GPT.
//!
//! The walk is bounded whatever the tables say, and a table that points off the device ends it.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, KnownLayout, transmute};

use super::boot::BootSector;
use crate::device::{BLOCK_SIZE, Block, BlockDevice, IoError, read_block};

/// What a partition table says that a partition is for. Mounting goes by content instead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartitionKind {
    /// An MBR's type byte.
    Mbr(u8),
    /// A GPT's type GUID, as its bytes lie on the disk.
    Gpt([u8; 16]),
}

/// One partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Partition {
    /// Its number as Linux counts: from 1, and logical partitions from 5.
    pub number: u32,
    /// Its declared type.
    pub kind: PartitionKind,
    /// Its first block.
    pub start: Block,
    /// Its size.
    pub blocks: u64,
}

#[derive(Clone, Copy, FromBytes)]
#[repr(C)]
struct MbrEntry {
    status: u8,
    first_chs: [u8; 3],
    kind: u8,
    last_chs: [u8; 3],
    start: U32,
    blocks: U32,
}

#[derive(FromBytes)]
#[repr(C)]
struct Mbr {
    code: [u8; 446],
    entries: [MbrEntry; 4],
    signature: [u8; 2],
}

#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct GptHeader {
    signature: [u8; 8],
    unused: [u8; 64],
    entries_sector: U64,
    entry_count: U32,
    entry_size: U32,
}

#[derive(FromBytes, Immutable, KnownLayout)]
#[repr(C)]
struct GptEntry {
    kind: [u8; 16],
    id: [u8; 16],
    first_sector: U64,
    last_sector: U64,
}

const PROTECTIVE: u8 = 0xEE;
const FIRST_LOGICAL: u32 = 5;
const MAX_PARTITIONS: u32 = 256;

impl MbrEntry {
    fn is_extended(&self) -> bool {
        matches!(self.kind, 0x05 | 0x0F | 0x85)
    }

    /// The partition, if this entry is one. It counts its start from `base`.
    fn partition(&self, number: u32, base: Block) -> Option<Partition> {
        // mformat gives a bare volume an entry that starts at 0.
        let is_used = self.kind != 0 && self.start != 0 && self.blocks != 0;
        (is_used && !self.is_extended()).then(|| Partition {
            number,
            kind: PartitionKind::Mbr(self.kind),
            start: Block(base.0 + u64::from(self.start)),
            blocks: self.blocks.into(),
        })
    }
}

fn read_mbr(device: &mut impl BlockDevice, at: Block) -> Result<Option<[MbrEntry; 4]>, IoError> {
    let Some(block) = read_block(device, at)? else { return Ok(None) };
    let mbr: Mbr = transmute!(block);
    let is_table = mbr.entries.iter().all(|entry| entry.status & 0x7F == 0);
    Ok((is_table && mbr.signature == BootSector::SIGNATURE).then_some(mbr.entries))
}

enum Table {
    Finished,
    Primary([MbrEntry; 4]),
    Logical { extended: Block, next: Block },
    Gpt { entries: Block, count: u32, entry_size: u32, sector_blocks: u64 },
}

fn read_gpt(device: &mut impl BlockDevice) -> Result<Table, IoError> {
    // The header is in the disk's second sector, and a sector is 512 or 4096 bytes.
    for sector_blocks in [1, 8] {
        let Some(block) = read_block(device, Block(sector_blocks))? else { break };
        let Ok((header, _)) = GptHeader::ref_from_prefix(&block) else { break };
        let entry_size = header.entry_size.get();
        if &header.signature == b"EFI PART" && matches!(entry_size, 128 | 256 | 512) {
            let entries = Block(header.entries_sector.get().saturating_mul(sector_blocks));
            let count = header.entry_count.get();
            return Ok(Table::Gpt { entries, count, entry_size, sector_blocks });
        }
    }
    Ok(Table::Finished)
}

impl GptEntry {
    fn partition(&self, number: u32, sector_blocks: u64) -> Option<Partition> {
        let sectors =
            self.last_sector.get().checked_sub(self.first_sector.get())?.checked_add(1)?;
        (self.kind != [0; 16]).then_some(Partition {
            number,
            kind: PartitionKind::Gpt(self.kind),
            start: Block(self.first_sector.get().checked_mul(sector_blocks)?),
            blocks: sectors.checked_mul(sector_blocks)?,
        })
    }
}

/// Goes through a disk's partitions in order. It borrows the device only for each step.
pub struct PartitionWalk {
    table: Table,
    /// The number of the last partition or empty place that was looked at.
    number: u32,
}

impl PartitionWalk {
    /// Reads the table. A disk without one has no partitions.
    pub fn new(device: &mut impl BlockDevice) -> Result<Self, IoError> {
        let table = match read_mbr(device, Block(0))? {
            None => Table::Finished,
            Some(mbr) if mbr.iter().any(|entry| entry.kind == PROTECTIVE) => read_gpt(device)?,
            Some(mbr) => Table::Primary(mbr),
        };
        Ok(Self { table, number: 0 })
    }

    /// The next partition, if there is one more.
    pub fn next(&mut self, device: &mut impl BlockDevice) -> Result<Option<Partition>, IoError> {
        while self.number < MAX_PARTITIONS && !matches!(self.table, Table::Finished) {
            self.number += 1;
            if let Some(partition) = self.step(device)? {
                return Ok(Some(partition));
            }
        }
        Ok(None)
    }

    fn step(&mut self, device: &mut impl BlockDevice) -> Result<Option<Partition>, IoError> {
        let number = self.number;
        match core::mem::replace(&mut self.table, Table::Finished) {
            Table::Primary(mbr) => {
                if number + 1 < FIRST_LOGICAL {
                    self.table = Table::Primary(mbr);
                } else if let Some(entry) = mbr.iter().find(|entry| entry.is_extended()) {
                    let extended = Block(entry.start.into());
                    self.table = Table::Logical { extended, next: extended };
                }
                Ok(mbr[number as usize - 1].partition(number, Block(0)))
            }
            Table::Logical { extended, next: here } => {
                let Some([logical, link, ..]) = read_mbr(device, here)? else { return Ok(None) };
                let next = Block(extended.0 + u64::from(link.start));
                if link.is_extended() && next != here {
                    self.table = Table::Logical { extended, next };
                }
                Ok(logical.partition(number, here))
            }
            table @ Table::Gpt { entries, count, entry_size, sector_blocks } if number <= count => {
                let offset = ((number - 1) * entry_size) as usize;
                let at = Block(entries.0.saturating_add((offset / BLOCK_SIZE) as u64));
                let Some(block) = read_block(device, at)? else { return Ok(None) };
                self.table = table;
                let entry = GptEntry::ref_from_prefix(&block[offset % BLOCK_SIZE..]).ok();
                Ok(entry.and_then(|(entry, _)| entry.partition(number, sector_blocks)))
            }
            Table::Gpt { .. } | Table::Finished => Ok(None),
        }
    }
}
