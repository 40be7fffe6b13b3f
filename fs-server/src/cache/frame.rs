//! One place in the page cache.

use bitflags::bitflags;

use crate::PageId;

/// A frame's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameId(pub(super) u16);

impl FrameId {
    pub fn page(self) -> PageId {
        PageId::frame(self.0.into())
    }
}

/// Whose pages a frame can hold: a file in use, or an open directory's listing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner(pub u16);

bitflags! {
    /// What is going on with a frame's page.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct State: u8 {
        /// The frame holds a page of its owner.
        const USED = 0x01;
        /// Asked for since the clock hand last came by.
        const RECENT = 0x02;
        /// The disk, or a write, is filling it.
        const FILLING = 0x04;
        /// The disk could not fill it, and nobody has been told yet.
        const UNREADABLE = 0x08;
        /// It differs from the disk.
        const DIRTY = 0x10;
        /// The disk is taking it.
        const WRITING = 0x20;
        /// A client was given it, and may map it still.
        const LENT = 0x40;
        /// Lent writable: stores come unannounced, and only the checksum shows them.
        const WATCHED = 0x80;
    }
}

/// A frame's bookkeeping. Its bytes are the kernel's page [`FrameId::page`].
#[derive(Clone, Copy, Default)]
pub struct Frame {
    pub owner: Owner,
    /// Which page of the owner it holds.
    pub index: u32,
    /// While watched: the checksum of the bytes that need no writing.
    pub checksum: u64,
    /// While lent: the slot of the last client to be given it.
    pub borrower: u16,
    /// The number of the last reply that it was put into.
    pub lent_in: u32,
    /// The round of retries that follows its reading.
    pub fetched_for: u32,
    /// Whether the kernel has given it memory.
    pub is_allocated: bool,
    pub(super) state: State,
    pub(super) next_in_bucket: Option<FrameId>,
    pub(super) previous: Option<FrameId>,
    pub(super) next: Option<FrameId>,
}

impl Frame {
    /// Whether any of `states` holds.
    pub fn is(&self, states: State) -> bool {
        self.state.intersects(states)
    }
}
