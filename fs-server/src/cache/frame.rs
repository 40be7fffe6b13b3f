//! One place in the page cache.

use abi::fast_path::CacheKey;
use abi::limits::MAX_OPEN_FILES;
use bitflags::bitflags;

use crate::ids::{FrameId, HandleId, NodeId};

/// Whose page a frame holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Owner(pub CacheKey);

impl Owner {
    /// Owns the pages that clients still map though their file or listing is gone.
    pub(super) const NOBODY: Self = Self(CacheKey(MAX_OPEN_FILES as u16));

    pub const fn file(node: NodeId) -> Self {
        Self(CacheKey(CacheKey::FIRST_FILE.0 + node.index() as u16))
    }

    /// The entries of a directory, and of the others that have the same [`CacheKey`].
    pub const fn directory(key: u32) -> Self {
        Self(CacheKey::of_directory(key))
    }

    /// An open directory, as the file of records that MOS reads.
    pub const fn listing(handle: HandleId) -> Self {
        Self(CacheKey(handle.index() as u16))
    }

    /// The node's place, if this is a file.
    pub fn node(self) -> Option<NodeId> {
        self.0.0.checked_sub(CacheKey::FIRST_FILE.0).map(|index| NodeId::new(index.into()))
    }

    pub(super) const fn count(nodes: usize) -> usize {
        Self::file(NodeId::new(nodes)).index()
    }

    pub(super) const fn index(self) -> usize {
        self.0.0 as usize
    }
}

bitflags! {
    /// What is going on with a frame's page. The module `cache` shows how one follows another.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct State: u16 {
        /// The frame belongs to a page of its owner.
        const USED = 1 << 0;
        /// The fast path stops here. So the reader sends a request, and the server can read further
        /// ahead in time.
        const READ_AHEAD_MARK = 1 << 1;
        /// The page's bytes are not in the frame yet. It may still hold another file's.
        const UNFILLED = 1 << 2;
        /// The disk is filling it.
        const READING = 1 << 3;
        /// The disk could not fill it, and the request that needs it has not been told yet.
        const UNREADABLE = 1 << 4;
        /// It differs from the disk.
        const DIRTY = 1 << 5;
        /// The disk is taking it.
        const WRITING = 1 << 6;
        /// It differs from the disk, and the disk has refused it even in a batch of its own.
        const UNWRITABLE = 1 << 7;
        /// A client was given it, and may still map it.
        const MAPPED = 1 << 8;
        /// A client was given it writable. Only the checksum shows what that client has stored.
        const MAPPED_WRITABLE = 1 << 9;
        /// Eviction found that the checksum has changed. The page's file has not been told yet.
        const STORED_TO = 1 << 10;
        /// A request needs it soon.
        const PINNED = 1 << 11;
        /// A write of it has failed, so it is next written in a batch of its own.
        const SUSPECT = 1 << 12;
        /// The clock hand has found it in use once.
        const WARM = 1 << 13;
        /// The clock hand has found it in use again, and now passes over it on most turns.
        const HOT = 1 << 14;
    }
}

impl State {
    /// The fast path must not use the page.
    pub const HIDDEN: Self = Self::UNFILLED.union(Self::READ_AHEAD_MARK);
    /// The disk has the page.
    pub const IN_FLIGHT: Self = Self::READING.union(Self::WRITING);
    /// The page cannot be evicted now, but the server's own work will change that.
    pub const BUSY: Self =
        Self::IN_FLIGHT.union(Self::DIRTY).union(Self::STORED_TO).union(Self::PINNED);
}

/// A frame's bookkeeping. Its bytes are the kernel's page [`FrameId::page`], and the cache's
/// index says which page it holds.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// While it is mapped writable: the checksum of the bytes that need no writing.
    pub checksum: u64,
    /// While it is mapped: the slot of the last client that was given it.
    pub client_slot: u16,
    /// The number of the last reply that it was put into.
    pub reply: u32,
    /// While it is being read: how many of its bytes the file has. The rest must become zeros.
    pub bytes_on_disk: u16,
    pub pins: u16,
    /// Whether the kernel has given it memory. It keeps that memory for ever.
    pub is_allocated: bool,
    pub state: State,
    /// Its neighbours in its owner's list; `next` also links the free frames.
    pub previous: Option<FrameId>,
    pub next: Option<FrameId>,
}

impl Frame {
    /// Whether any of `states` holds.
    #[inline(always)]
    pub fn is(&self, states: State) -> bool {
        self.state.intersects(states)
    }
}
