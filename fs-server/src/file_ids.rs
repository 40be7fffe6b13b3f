//! The ids that `stat` gives files: Unix's inode numbers.
//!
//! FAT has none, so a file's id is the place of its directory entry. But an open file *keeps* its
//! id when it is renamed or removed, and a new entry may then take that place. The new entry gets
//! the same number with a higher *generation* in its top bits.

use abi::limits::MAX_OPEN_FILES;
use heapless::Vec;

use crate::arena::Arena;
use crate::ids::NodeId;

/// The place of an entry fits in 40 bits.
const GENERATION: u64 = 1 << 40;

pub struct FileIds<'m> {
    /// For each node: its id, while it is open.
    kept: &'m mut [Option<u64>],
    /// The ids of the open files that have left their places.
    displaced: &'m mut Vec<u64, MAX_OPEN_FILES>,
}

impl<'m> FileIds<'m> {
    pub fn room_needed(nodes: usize) -> usize {
        Arena::room_for::<Option<u64>>(nodes) + Arena::room_for::<Vec<u64, MAX_OPEN_FILES>>(1)
    }

    pub fn new(arena: &mut Arena<'m>, nodes: usize) -> Self {
        Self { kept: arena.table(nodes, || None), displaced: arena.one(Vec::new) }
    }

    /// The id of the file whose entry is at `place`. `node` is that file, if it is in use.
    #[inline]
    pub fn id(&self, node: Option<NodeId>, place: u64) -> u64 {
        let mut id = place;
        if let Some(kept) = node.and_then(|node| self.kept[node.index()]) {
            return kept;
        }
        while self.displaced.contains(&id) {
            id += GENERATION;
        }
        id
    }

    pub fn note_open(&mut self, node: NodeId, place: u64) {
        self.kept[node.index()] = Some(self.id(Some(node), place));
    }

    /// Notes that a file's entry has been moved or removed.
    pub fn note_move(&mut self, node: NodeId) {
        if let Some(id) = self.kept[node.index()].filter(|id| !self.displaced.contains(id)) {
            assert!(self.displaced.push(id).is_ok(), "a node is listed once");
        }
    }

    pub fn note_last_close(&mut self, node: NodeId) {
        let id = self.kept[node.index()].take();
        self.displaced.retain(|&displaced| Some(displaced) != id);
    }
}
