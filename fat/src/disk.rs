//! The device, limited to one volume: no transfer of the engine's goes outside it.

use crate::device::{BLOCK_SIZE, Block, BlockDevice};
use crate::error::{Damage, Error, Result};
use crate::layout::{FoundVolume, VolumeBlock};

/// Gives the disk a second chance, to tell a passing error from a bad sector.
pub(crate) fn retry_once<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    match attempt() {
        Err(Error::Io) => attempt(),
        outcome => outcome,
    }
}

/// What was written since the last barrier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Unflushed {
    Nothing,
    /// Only the caller's file data.
    Data,
    /// Blocks of the engine's own.
    Metadata,
}

pub(crate) struct Disk<D> {
    pub device: D,
    start: Block,
    /// How many of the volume's blocks exist: fewer than all on a cut-off image.
    blocks: u64,
    unflushed: Unflushed,
}

impl<D: BlockDevice> Disk<D> {
    pub fn new(device: D, volume: &FoundVolume) -> Self {
        let blocks = volume.room.min(volume.geometry.total_blocks());
        Self { device, start: volume.geometry.start(), blocks, unflushed: Unflushed::Nothing }
    }

    /// How many of `count` blocks from `first` exist. The first must.
    pub fn present(&self, first: VolumeBlock, count: u32) -> Result<u32> {
        match self.blocks.saturating_sub(first.0.into()) {
            0 => Err(Error::Damaged(Damage::Truncated)),
            left => Ok(left.min(count.into()) as u32),
        }
    }

    fn locate(&self, first: VolumeBlock, bytes: usize) -> Result<Block> {
        if u64::from(first.0) + (bytes / BLOCK_SIZE) as u64 > self.blocks {
            return Err(Error::Damaged(Damage::Truncated));
        }
        Ok(Block(self.start.0 + u64::from(first.0)))
    }

    pub fn read(&mut self, first: VolumeBlock, buffer: &mut [u8]) -> Result<()> {
        Ok(self.device.read(self.locate(first, buffer.len())?, buffer)?)
    }

    pub fn write(&mut self, first: VolumeBlock, data: &[u8]) -> Result<()> {
        self.unflushed = Unflushed::Metadata;
        Ok(self.device.write(self.locate(first, data.len())?, data)?)
    }

    /// Notes a write that went to the device without passing through here.
    pub fn note_written(&mut self) {
        self.unflushed = self.unflushed.max(Unflushed::Data);
    }

    /// Notes that the writes since the last barrier need none, because losing them does no harm.
    pub fn skip_barrier(&mut self) {
        self.unflushed = Unflushed::Nothing;
    }

    pub fn needs_barrier(&self) -> bool {
        self.unflushed != Unflushed::Nothing
    }

    /// A barrier, unless only file data would need it.
    pub fn barrier_for_metadata(&mut self) -> Result<()> {
        if self.unflushed == Unflushed::Metadata { self.barrier() } else { Ok(()) }
    }

    /// Makes everything written so far durable, at no cost if it is already.
    pub fn barrier(&mut self) -> Result<()> {
        if self.needs_barrier() {
            self.device.flush()?;
            self.unflushed = Unflushed::Nothing;
        }
        Ok(())
    }
}
