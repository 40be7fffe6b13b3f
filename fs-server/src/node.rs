//! Nodes: one for each file in use, however many descriptors are open on it.
//!
//! A file has three sizes, in this order:
//!
//! ```text
//! file.size()  <=  written  <=  size
//! in its entry     sent to      what clients
//!                  the disk     see
//! ```
//!
//! Past `written` its clusters hold whatever was there before, so those pages are never read, and
//! are written strictly in order. The entry catches up only when they all have been.

use core::ops::{Index, IndexMut};

use abi::Error;
use abi::protocol::FileStatus;
use fat::{EntryId, File, Timestamp};
use heapless::index_map::FnvIndexMap;

use crate::arena::Arena;
use crate::cache::Owner;
use crate::config::MAX_NODES;
use crate::convert;
use crate::handle::HandleId;
use crate::names::Hidden;

/// A node's index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeId(u16);

impl NodeId {
    pub fn owner(self) -> Owner {
        Owner(self.0)
    }

    /// The node behind an owner, unless that is a listing.
    pub fn of(owner: Owner) -> Option<Self> {
        (usize::from(owner.0) < MAX_NODES).then_some(Self(owner.0))
    }
}

/// Orders the requests to save files, so that one need not wait for later ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(pub u64);

pub struct Node {
    /// Where its entry is; none once its name has been removed.
    pub entry: Option<EntryId>,
    /// What `stat` says, apart from the size and a pending modification time.
    pub status: FileStatus,
    pub size: u32,
    pub written: u32,
    /// When it was last changed, if the entry does not know yet.
    pub changed: Option<Timestamp>,
    /// The oldest request that waits for it to be written.
    pub saving: Option<Ticket>,
    /// Why it could not be written. It is tried again only when somebody asks.
    pub failure: Option<Error>,
    /// Its pages that the disk is reading or writing.
    pub pages_in_flight: u16,
    /// A read failed, so pages are read one at a time: a bad sector then fails only its own.
    pub reads_singly: bool,
    /// Whether pages past its end may be cached that a client can have stored to.
    pub has_pages_past_end: bool,
    /// Its descriptors, linked through [`Handle::sibling`](crate::handle::Handle::sibling).
    pub handles: Option<HandleId>,
    /// Those of them that can write.
    pub writers: u16,
    /// Its place in the name table while it has writers.
    pub hidden: Option<Hidden>,
    pub file: File,
}

impl Node {
    pub fn new(entry: &fat::Entry, file: File) -> Self {
        Self {
            entry: Some(entry.id()),
            status: convert::status(entry),
            size: file.size(),
            written: file.size(),
            changed: None,
            saving: None,
            failure: None,
            pages_in_flight: 0,
            reads_singly: false,
            has_pages_past_end: false,
            handles: None,
            writers: 0,
            hidden: None,
            file,
        }
    }

    /// What `stat` says now.
    pub fn current_status(&self) -> FileStatus {
        let modified = self.changed.map_or(self.status.modified, convert::modified_seconds);
        FileStatus { size: self.size, modified, ..self.status }
    }
}

type ByEntry = FnvIndexMap<EntryId, NodeId, { MAX_NODES.next_power_of_two() }>;

pub struct Nodes<'m> {
    slots: &'m mut [Option<Node>],
    by_entry: &'m mut ByEntry,
    free: heapless::Vec<NodeId, MAX_NODES>,
    hand: u16,
}

impl<'m> Nodes<'m> {
    pub const ROOM_NEEDED: usize =
        Arena::room_for::<Option<Node>>(MAX_NODES) + Arena::room_for::<ByEntry>(1);

    pub fn new(arena: &mut Arena<'m>) -> Self {
        Self {
            slots: arena.table(MAX_NODES, || None),
            by_entry: &mut arena.table(1, ByEntry::new)[0],
            free: Self::ids().rev().collect(),
            hand: 0,
        }
    }

    /// Every index, used or not.
    pub fn ids() -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..MAX_NODES as u16).map(NodeId)
    }

    pub fn find(&self, entry: EntryId) -> Option<NodeId> {
        self.by_entry.get(&entry).copied()
    }

    pub fn is_full(&self) -> bool {
        self.free.is_empty()
    }

    /// Adds a node, unless the table is full.
    pub fn insert(&mut self, node: Node) -> Option<NodeId> {
        let id = self.free.pop()?;
        let entry = node.entry;
        self.slots[usize::from(id.0)] = Some(node);
        self.rebind(id, entry);
        Some(id)
    }

    /// Follows a file to its new entry, or notes that it has none.
    pub fn rebind(&mut self, id: NodeId, entry: Option<EntryId>) {
        if let Some(old) = core::mem::replace(&mut self[id].entry, entry) {
            self.by_entry.swap_remove(&old);
        }
        if let Some(new) = entry {
            let _ = self.by_entry.insert(new, id);
        }
    }

    /// Takes a node out, and gives its file for closing.
    pub fn remove(&mut self, id: NodeId) -> Option<File> {
        self.rebind(id, None);
        let _ = self.free.push(id);
        self.slots[usize::from(id.0)].take().map(|node| node.file)
    }

    /// The next node in turn, for choosing one to drop from a full table.
    pub fn turn_hand(&mut self) -> NodeId {
        self.hand = (self.hand + 1) % MAX_NODES as u16;
        NodeId(self.hand)
    }
}

impl Index<NodeId> for Nodes<'_> {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        self.slots[usize::from(id.0)].as_ref().expect("no id outlives its node")
    }
}

impl IndexMut<NodeId> for Nodes<'_> {
    fn index_mut(&mut self, id: NodeId) -> &mut Node {
        self.slots[usize::from(id.0)].as_mut().expect("no id outlives its node")
    }
}
