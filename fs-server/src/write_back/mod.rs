//! Write-back: which files are dirty, when they are written, and when the engine commits.
//!
//! New data is written in the background once there is enough for a batch. Overwritten pages wait
//! until much is dirty, since they are often changed again. `writers` holds back those who write too
//! fast, and `sync` serves those who need a file on the disk.
//!
//! A file keeps the pages that the disk has refused, while its other pages are written as usual.
//! Each later request tries those pages again, and fails unless they have then been written.

mod sync;
mod writers;

use abi::Error;
use cache_index::Offers;
use heapless::Vec;
pub use sync::SyncProgress;

use crate::Config;
use crate::arena::Arena;
use crate::cache::{Owner, PAGE, PageCache, PageList};
use crate::config::MAX_NODES;
use crate::ids::{NodeId, Ticket};
use crate::kernel::Machine;
use crate::nodes::{Node, NodeTable, WriteOut};
use crate::storage::Storage;

#[derive(Clone, Copy, Default)]
struct DirtyFile {
    /// The oldest request that waits for it.
    ticket: Option<Ticket>,
    /// Why the last try to write it failed.
    failure: Option<Error>,
    /// Whether a client has been told of a failure since the file was last clean.
    is_reported: bool,
}

pub struct WriteBack<'m> {
    /// For each node: its state, if it is dirty.
    files: &'m mut [Option<DirtyFile>],
    /// The dirty nodes, oldest first.
    order: &'m mut Vec<NodeId, MAX_NODES>,
    /// The dirty files whose next writes the kernel may do.
    being_written: Vec<NodeId, { Offers::MAX_FILES }>,
    /// Whether a file has grown by a batch's worth that has not been started yet.
    has_new_batch: bool,
    last_ticket: Ticket,
    /// Whether any file may have a ticket.
    has_tickets: bool,
    is_paused: bool,
    /// Whether there has been a commit since the last reply.
    has_committed: bool,
    has_last_commit_failed: bool,
    /// Whether `close` and changes of names return before they are durable.
    is_lazy: bool,
    dirty_ceiling: usize,
}

impl<'m> WriteBack<'m> {
    pub fn room_needed(nodes: usize) -> usize {
        Arena::room_for::<Option<DirtyFile>>(nodes) + Arena::room_for::<Vec<NodeId, MAX_NODES>>(1)
    }

    pub fn new(arena: &mut Arena<'m>, config: &Config) -> Self {
        Self {
            files: arena.table(config.nodes(), || None),
            order: arena.one(Vec::new),
            being_written: Vec::new(),
            has_new_batch: false,
            last_ticket: Ticket::default(),
            has_tickets: false,
            is_paused: false,
            has_committed: false,
            has_last_commit_failed: false,
            is_lazy: config.writeback,
            dirty_ceiling: config.dirty_ceiling(),
        }
    }

    /// Takes charge of a file if it is dirty. Call this after each operation that can change one.
    pub fn track(&mut self, cache: &PageCache<'_>, node: &Node) {
        self.has_new_batch |= has_new_batch(cache, node);
        let file = &mut self.files[node.id().index()];
        if node.is_dirty() && file.is_none() {
            *file = Some(DirtyFile::default());
            assert!(self.order.push(node.id()).is_ok(), "a node is listed once");
        }
    }

    /// Lets go of a node that is being dropped.
    pub fn forget(&mut self, id: NodeId) {
        if self.files[id.index()].take().is_some() {
            self.order.retain(|&other| other != id);
        }
    }

    pub fn dirty_files(&self) -> &[NodeId] {
        self.order
    }

    fn file(&self, id: NodeId) -> DirtyFile {
        self.files[id.index()].unwrap_or_default()
    }

    pub fn has_failed(&self, id: NodeId) -> bool {
        self.file(id).failure.is_some()
    }

    /// Whether a request with this ticket must still wait for the file.
    pub fn is_pending(&self, id: NodeId, ticket: Ticket) -> bool {
        self.file(id).ticket.is_some_and(|oldest| oldest <= ticket)
    }

    /// Whether any file is being written for a request.
    pub fn has_tickets(&self) -> bool {
        self.has_tickets
    }

    /// Whether [`Self::advance`] has more to do, though no interrupt of the disk will say so.
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// Takes charge of what clients have stored to a file's mapped pages.
    pub fn find_stores(&mut self, storage: &mut Storage<impl Machine>, node: &mut Node) {
        node.find_stores(storage);
        self.track(&storage.cache, node);
    }

    fn find_all_stores(&mut self, storage: &mut Storage<impl Machine>, nodes: &mut NodeTable) {
        if storage.cache.counts().mapped_writable > 0 {
            for id in nodes.places() {
                if storage.cache.count(Owner::file(id), PageList::MappedWritable) > 0 {
                    self.find_stores(storage, &mut nodes[id]);
                }
            }
        }
    }

    /// Starts the writes that are due: of the files that have a ticket, and of all files if there is
    /// enough to write or a request waits for room in the cache.
    #[inline]
    pub fn advance(
        &mut self,
        storage: &mut Storage<impl Machine>,
        nodes: &mut NodeTable,
        is_room_wanted: bool,
    ) {
        if is_room_wanted && storage.cache.counts().stored_to > 0 {
            self.find_all_stores(storage, nodes);
        }
        let (dirty, batch) = (storage.cache.counts().dirty, storage.cache.batch_pages() as usize);
        let is_enough = dirty >= batch
            && (self.has_new_batch
                || self.order.len() >= batch
                || 4 * dirty >= 3 * self.dirty_ceiling);
        self.is_paused = false;
        if self.has_tickets || is_room_wanted || is_enough {
            self.write_files(storage, nodes, is_room_wanted || is_enough);
        }
    }

    fn write_files(
        &mut self,
        storage: &mut Storage<impl Machine>,
        nodes: &mut NodeTable,
        writes_all: bool,
    ) {
        (self.has_tickets, self.has_new_batch) = (false, false);
        self.order.retain(|&id| {
            let (node, slot) = (&mut nodes[id], &mut self.files[id.index()]);
            let Some(file) = slot else { return false };
            // No name would find an orphan after a restart, so nobody needs it on the disk.
            file.ticket.take_if(|_| node.is_orphan());
            // After a failure only a request, or a newly dirty page, is a reason to try again.
            let has_work =
                file.failure.is_none() || storage.cache.count(node.owner(), PageList::Dirty) > 0;
            if file.ticket.is_some() || writes_all && has_work {
                match node.write_out(storage, file.ticket.is_some()) {
                    Ok(WriteOut::Done) => *slot = None,
                    Ok(progress) => self.is_paused |= progress == WriteOut::Paused,
                    Err(error) => *file = DirtyFile { ticket: None, failure: Some(error), ..*file },
                }
            }
            self.has_new_batch |= has_new_batch(&storage.cache, node);
            self.has_tickets |= slot.is_some_and(|file| file.ticket.is_some());
            slot.is_some()
        });
        storage.disk_mut().start();
    }

    /// Panics unless these, and no others, are the files in its charge.
    pub fn check_invariants(&self, dirty_nodes: impl Iterator<Item = NodeId>) {
        let is_listed = |id: NodeId| self.files[id.index()].is_some() && self.order.contains(&id);
        let count = dirty_nodes.inspect(|&id| assert!(is_listed(id), "{id:?}")).count();
        assert_eq!((self.order.len(), self.files.iter().flatten().count()), (count, count));
        assert!(self.has_tickets || self.files.iter().flatten().all(|file| file.ticket.is_none()));
    }
}

fn has_new_batch(cache: &PageCache<'_>, node: &Node) -> bool {
    node.unwritten_bytes() / PAGE >= cache.batch_pages()
}
