//! Handles: the server's side of open descriptors.
//!
//! What a client may do is decided by its handle, never by the descriptor page, which it can write.

use core::ops::{Index, IndexMut};

use abi::descriptor::{FileId, OpenMode};
use abi::env::EnvId;
use abi::limits::MAX_OPEN_FILES;
use fat::Dir;

use crate::PageId;
use crate::arena::Arena;
use crate::cache::Owner;
use crate::config::MAX_NODES;
use crate::node::NodeId;
use crate::request::Dialect;

/// A file id is a generation above a slot, and stays a positive `int`.
const GENERATIONS: u32 = i32::MAX as u32 / MAX_OPEN_FILES as u32;

/// A handle's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HandleId(u16);

impl HandleId {
    pub fn slot(self) -> usize {
        self.0.into()
    }

    /// The descriptor's page.
    pub fn page(self) -> PageId {
        PageId::descriptor(self.slot())
    }

    /// The owner of a directory's listing in the cache.
    pub fn listing_owner(self) -> Owner {
        Owner(MAX_NODES as u16 + self.0)
    }
}

/// What is open.
#[derive(Clone, Copy)]
pub enum Target {
    File(NodeId),
    Directory(OpenDirectory),
}

#[derive(Clone, Copy)]
pub struct OpenDirectory {
    /// None once it has been removed.
    pub dir: Option<Dir>,
    /// Bytes in its listing, counted at opening.
    pub size: u32,
    /// The listing's page after the last one made, and the directory's cursor there.
    pub resume: (u32, u32),
}

/// How a descriptor has been read, in pages.
#[derive(Clone, Copy, Default)]
pub struct ReadAhead {
    /// Where a sequential reader goes on.
    pub expected: u32,
    /// How far to keep ahead of it.
    pub distance: u32,
    /// Where the reads started so far end.
    pub reached: u32,
}

#[derive(Clone, Copy)]
pub struct Handle {
    pub id: FileId,
    pub target: Target,
    pub mode: OpenMode,
    pub dialect: Dialect,
    /// The last client known to hold the descriptor, which saves asking the kernel each time.
    pub holder: Option<EnvId>,
    /// The next handle on the same node.
    pub sibling: Option<HandleId>,
    /// The size that the descriptor page was last given.
    pub shown_size: u32,
    pub read_ahead: ReadAhead,
}

impl Handle {
    /// Whether closing it can leave anything to save.
    pub fn may_have_changed_file(&self) -> bool {
        self.mode.can_write() || self.mode.intersects(OpenMode::CREATE | OpenMode::TRUNCATE)
    }
}

pub struct Handles<'m> {
    slots: &'m mut [Option<Handle>],
    used: [u32; MAX_OPEN_FILES / 32],
    generation: u32,
}

impl<'m> Handles<'m> {
    pub const ROOM_NEEDED: usize = Arena::room_for::<Option<Handle>>(MAX_OPEN_FILES);

    pub fn new(arena: &mut Arena<'m>) -> Self {
        Self { slots: arena.table(MAX_OPEN_FILES, || None), used: [0; _], generation: 0 }
    }

    /// The handles that are open now.
    pub fn open(&self) -> impl Iterator<Item = HandleId> + use<> {
        self.used.into_iter().enumerate().flat_map(|(word, mut bits)| {
            core::iter::from_fn(move || {
                let bit = (bits != 0).then(|| bits.trailing_zeros())?;
                bits &= bits - 1;
                Some(HandleId(word as u16 * 32 + bit as u16))
            })
        })
    }

    /// The lowest free slot.
    pub fn vacancy(&self) -> Option<HandleId> {
        let word = self.used.iter().position(|&bits| bits != u32::MAX)?;
        Some(HandleId(word as u16 * 32 + self.used[word].trailing_ones() as u16))
    }

    /// An id for a slot that no recent handle has had.
    pub fn new_file_id(&mut self, slot: HandleId) -> FileId {
        self.generation = self.generation % GENERATIONS + 1;
        FileId(self.generation * MAX_OPEN_FILES as u32 + u32::from(slot.0))
    }

    pub fn insert(&mut self, slot: HandleId, handle: Handle) {
        self.slots[slot.slot()] = Some(handle);
        self.used[slot.slot() / 32] |= 1 << (slot.0 % 32);
    }

    pub fn remove(&mut self, slot: HandleId) {
        self.slots[slot.slot()] = None;
        self.used[slot.slot() / 32] &= !(1 << (slot.0 % 32));
    }

    pub fn find(&self, file: FileId) -> Option<HandleId> {
        let slot = file.0 as usize % MAX_OPEN_FILES;
        self.slots[slot].as_ref().filter(|handle| handle.id == file).map(|_| HandleId(slot as u16))
    }
}

impl Index<HandleId> for Handles<'_> {
    type Output = Handle;

    fn index(&self, id: HandleId) -> &Handle {
        self.slots[id.slot()].as_ref().expect("no index outlives its handle")
    }
}

impl IndexMut<HandleId> for Handles<'_> {
    fn index_mut(&mut self, id: HandleId) -> &mut Handle {
        self.slots[id.slot()].as_mut().expect("no index outlives its handle")
    }
}
