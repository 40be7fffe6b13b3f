//! The bus master's table of physical regions (the PRD table).

use disk_api::MAX_SEGMENTS;
use heapless::Vec;

/// No region may cross a multiple of this.
const BOUNDARY: u32 = 0x1_0000;

/// A run of physical memory, laid out as the bus master reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C)]
pub struct Region {
    /// Where it starts.
    pub address: u32,
    /// Its bytes; 0 stands for 64 KiB.
    pub length: u16,
    /// [`Region::LAST`], or 0.
    pub flags: u16,
}

impl Region {
    /// Marks the table's end.
    pub const LAST: u16 = 0x8000;
}

/// A table being built. A segment lies within a page, so it never needs two regions.
#[derive(Default)]
pub struct Table(Vec<Region, MAX_SEGMENTS>);

impl Table {
    /// Adds a segment, to the last region if it follows on; `None` if the table is full.
    pub fn push(&mut self, address: u32, length: u16) -> Option<()> {
        if let Some(last) = self.0.last_mut()
            && last.length != 0
            && last.address.wrapping_add(last.length.into()) == address
            && !address.is_multiple_of(BOUNDARY)
        {
            last.length = last.length.wrapping_add(length);
            return Some(());
        }
        self.0.push(Region { address, length, flags: 0 }).ok()
    }

    pub fn finish(&mut self) -> &[Region] {
        if let Some(last) = self.0.last_mut() {
            last.flags = Region::LAST;
        }
        &self.0
    }
}
