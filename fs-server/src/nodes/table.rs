//! The table of nodes. A closed file stays in it, with its cached pages, until its place is needed.

use core::iter::successors;
use core::ops::{Index, IndexMut};

use abi::protocol::FileStatus;

use super::node::Node;
use crate::arena::Arena;
use crate::cache::PageCache;
use crate::engine::{self, Entry, EntryId, File};
use crate::ids::NodeId;

pub struct NodeTable<'m> {
    slots: &'m mut [Option<Node>],
    /// A hash table by directory entry.
    buckets: &'m mut [Option<NodeId>],
    /// For each slot: the next node in its bucket, or else the next free slot.
    links: &'m mut [Option<NodeId>],
    free: Option<NodeId>,
    /// No slot from this one on has ever been used.
    used: usize,
    orphans: usize,
    /// The node that was last offered for eviction.
    hand: usize,
}

impl<'m> NodeTable<'m> {
    pub fn room_needed(nodes: usize) -> usize {
        Arena::room_for::<Option<Node>>(nodes)
            + Arena::room_for::<Option<NodeId>>(nodes.next_power_of_two())
            + Arena::room_for::<Option<NodeId>>(nodes)
    }

    pub fn new(arena: &mut Arena<'m>, nodes: usize) -> Self {
        let mut followers = (1..nodes).map(NodeId::new);
        Self {
            slots: arena.table(nodes, || None),
            buckets: arena.table(nodes.next_power_of_two(), || None),
            links: arena.table(nodes, || followers.next()),
            free: Some(NodeId::new(0)),
            used: 0,
            orphans: 0,
            hand: 0,
        }
    }

    /// How many nodes it can hold.
    pub fn capacity(&self) -> usize {
        self.slots.len()
    }

    /// Every slot that may be in use.
    pub fn places(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.used).map(NodeId::new)
    }

    /// Whether there is a node in this place, and it has a name.
    pub fn is_named(&self, id: NodeId) -> bool {
        self.slots.get(id.index()).and_then(Option::as_ref).is_some_and(|node| !node.is_orphan())
    }

    /// Neighbouring entries fall in neighbouring buckets.
    fn bucket(&self, entry: EntryId) -> usize {
        entry.to_u64() as usize & (self.buckets.len() - 1)
    }

    pub fn find(&self, entry: &Entry) -> Option<NodeId> {
        self.find_by_id(entry.id())
    }

    fn find_by_id(&self, entry: EntryId) -> Option<NodeId> {
        let first = self.buckets[self.bucket(entry)];
        successors(first, |id| self.links[id.index()]).find(|&id| self[id].entry() == Some(entry))
    }

    /// An entry's status, with the changes that the disk does not have yet.
    pub fn status_of(&self, entry: &Entry) -> FileStatus {
        self.find(entry).map_or_else(|| engine::status(entry), |id| self[id].status())
    }

    pub fn is_full(&self) -> bool {
        self.free.is_none()
    }

    /// How many files are open though their names are gone.
    pub fn orphans(&self) -> usize {
        self.orphans
    }

    /// Adds a node, unless the table is full.
    pub fn insert(&mut self, entry: &Entry, file: File) -> Option<NodeId> {
        let id = self.free?;
        (self.free, self.used) = (self.links[id.index()], self.used.max(id.index() + 1));
        self.slots[id.index()] = Some(Node::new(id, entry, file));
        self.link(id);
        Some(id)
    }

    /// Follows a file to a new or a changed entry. With none, it becomes an orphan.
    pub fn set_entry(&mut self, id: NodeId, entry: Option<&Entry>) {
        self.unlink(id);
        self[id].set_entry(entry);
        self.link(id);
    }

    fn link(&mut self, id: NodeId) {
        match self[id].entry() {
            Some(entry) => self.links[id.index()] = self.buckets[self.bucket(entry)].replace(id),
            None => self.orphans += 1,
        }
    }

    fn unlink(&mut self, id: NodeId) {
        let Some(entry) = self[id].entry() else { return self.orphans -= 1 };
        let (next, mut link) = (self.links[id.index()], &mut self.buckets[self.bucket(entry)]);
        while let Some(earlier) = link.filter(|&earlier| earlier != id) {
            link = &mut self.links[earlier.index()];
        }
        *link = next;
    }

    /// Takes a node out, and gives its file for closing.
    pub fn remove(&mut self, id: NodeId) -> File {
        self.unlink(id);
        self.links[id.index()] = self.free.replace(id);
        self.slots[id.index()].take().expect(IS_IN_USE).file
    }

    /// Gives each node of a full table in turn, for choosing one to evict.
    pub fn next_to_evict(&mut self) -> NodeId {
        self.hand = (self.hand + 1) % self.capacity();
        NodeId::new(self.hand)
    }

    /// Panics unless each node's sizes are in order and the index is true. Gives the dirty nodes.
    pub fn check_invariants(&self, cache: &PageCache<'_>) -> impl Iterator<Item = NodeId> {
        let nodes = || self.slots[..self.used].iter().flatten();
        for node in nodes() {
            node.check_invariants(cache);
            assert!(node.entry().is_none_or(|entry| self.find_by_id(entry) == Some(node.id())));
        }
        assert_eq!(nodes().filter(|node| node.is_orphan()).count(), self.orphans());
        nodes().filter(|node| node.is_dirty()).map(Node::id)
    }
}

const IS_IN_USE: &str = "no id outlives its node";

impl Index<NodeId> for NodeTable<'_> {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        self.slots[id.index()].as_ref().expect(IS_IN_USE)
    }
}

impl IndexMut<NodeId> for NodeTable<'_> {
    fn index_mut(&mut self, id: NodeId) -> &mut Node {
        self.slots[id.index()].as_mut().expect(IS_IN_USE)
    }
}
