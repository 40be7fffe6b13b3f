//! The disk, as the engine sees it.

/// Bytes in a device block. A volume's own sectors are one to eight of these.
pub const BLOCK_SIZE: usize = 512;

/// A block's index from the start of the device, not of the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(pub u64);

/// A transfer or a flush failed. What a failed write left on the disk is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IoError;

/// A disk whose calls return when they are done.
///
/// A power cut may keep any of the blocks written since the last [`flush`](Self::flush) and
/// lose the others, but never leaves half a block.
pub trait BlockDevice {
    /// The device's size in blocks.
    fn block_count(&self) -> u64;

    /// Whether the device refuses writes.
    fn is_read_only(&self) -> bool {
        false
    }

    /// Fills `buffer`, a whole number of blocks.
    fn read(&mut self, first: Block, buffer: &mut [u8]) -> Result<(), IoError>;

    /// Writes `data`, a whole number of blocks.
    fn write(&mut self, first: Block, data: &[u8]) -> Result<(), IoError>;

    /// Makes every finished write durable: the barrier that ordered writes rest on.
    fn flush(&mut self) -> Result<(), IoError>;
}

impl<D: BlockDevice + ?Sized> BlockDevice for &mut D {
    fn block_count(&self) -> u64 {
        (**self).block_count()
    }

    fn is_read_only(&self) -> bool {
        (**self).is_read_only()
    }

    fn read(&mut self, first: Block, buffer: &mut [u8]) -> Result<(), IoError> {
        (**self).read(first, buffer)
    }

    fn write(&mut self, first: Block, data: &[u8]) -> Result<(), IoError> {
        (**self).write(first, data)
    }

    fn flush(&mut self) -> Result<(), IoError> {
        (**self).flush()
    }
}

/// Reads one block, if the device reaches that far.
pub(crate) fn read_block(
    device: &mut impl BlockDevice,
    at: Block,
) -> Result<Option<[u8; BLOCK_SIZE]>, IoError> {
    if at.0 >= device.block_count() {
        return Ok(None);
    }
    let mut block = [0; BLOCK_SIZE];
    device.read(at, &mut block)?;
    Ok(Some(block))
}
