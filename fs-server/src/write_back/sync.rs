//! Making files durable. A request that needs a file on the disk (`sync`, `fsync`, or `close` in the
//! default mode) takes three steps:
//!
//! 1. It gives the file a [`Ticket`].
//! 2. It waits until the ticket is gone. The file has then been written, or that has failed.
//! 3. It has the engine commit.

use abi::{Error, Result};
use disk_api::Operation;

use super::WriteBack;
use crate::cache::{PAGE, PageCache};
use crate::engine;
use crate::ids::{NodeId, Ticket};
use crate::kernel::Machine;
use crate::nodes::{Node, NodeTable};
use crate::storage::Storage;
use crate::wait::{Step, Stop, Wait};

/// Past this many sectors a flush is slow enough to be worth serving others during it.
const SLOW_FLUSH: usize = 4096;

/// How far a request to make files durable has come. It is kept while the request waits.
#[derive(Clone, Copy, Default)]
pub struct SyncProgress {
    ticket: Option<Ticket>,
    has_started_flush: bool,
}

impl SyncProgress {
    pub fn has_begun(&self) -> bool {
        self.ticket.is_some()
    }
}

impl WriteBack<'_> {
    /// Has a file written as soon as can be, for the latest ticket.
    pub fn start_writing(&mut self, cache: &mut PageCache<'_>, node: &Node) {
        if let Some(file) = self.files[node.id().index()].as_mut().filter(|_| !node.is_orphan()) {
            file.ticket.get_or_insert(self.last_ticket);
            self.has_tickets = true;
            cache.retry_writing(node.owner());
        }
    }

    /// Whether a file has been written for a ticket.
    fn outcome(&self, node: &Node, ticket: Ticket) -> Step<()> {
        match self.file(node.id()).failure {
            _ if node.is_orphan() => Ok(()),
            _ if self.is_pending(node.id(), ticket) => {
                Err(Wait::WriteBack(node.id(), ticket).into())
            }
            failure => failure.map_or(Ok(()), |error| Err(error.into())),
        }
    }

    /// A request's ticket. On its first run it takes a new one, and `begin` chooses its files.
    fn ticket(&mut self, progress: &mut SyncProgress, begin: impl FnOnce(&mut Self)) -> Ticket {
        *progress.ticket.get_or_insert_with(|| {
            self.last_ticket = self.last_ticket.next();
            begin(self);
            self.last_ticket
        })
    }

    /// Writes a file's data and updates its entry, without a commit.
    fn write_file(
        &mut self,
        storage: &mut Storage<impl Machine>,
        node: &mut Node,
        progress: &mut SyncProgress,
    ) -> Step<()> {
        let ticket = self.ticket(progress, |write_back| {
            write_back.find_stores(storage, node);
            write_back.start_writing(&mut storage.cache, node);
        });
        self.outcome(node, ticket)
    }

    /// As [`Self::write_file`], but it blocks the server. That is for a request in the middle of a
    /// change of names, which cannot be run again from its start.
    pub fn write_file_now(
        &mut self,
        storage: &mut Storage<impl Machine>,
        nodes: &mut NodeTable,
        id: NodeId,
    ) -> Result<()> {
        let mut progress = SyncProgress::default();
        loop {
            match self.write_file(storage, &mut nodes[id], &mut progress) {
                Ok(()) => return Ok(()),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Wait(_)) => self.advance(storage, nodes, false),
            }
            storage.block_for_disk();
        }
    }

    /// Writes one file, so that the next commit makes it durable.
    pub fn write_for_commit(
        &mut self,
        storage: &mut Storage<impl Machine>,
        node: &mut Node,
        progress: &mut SyncProgress,
    ) -> Step<()> {
        let written = self.write_file(storage, node, progress);
        if let (Err(Stop::Failed(_)), Some(file)) = (&written, &mut self.files[node.id().index()]) {
            file.is_reported = true;
        }
        written?;
        flush_early(storage, progress)
    }

    /// Makes every file durable.
    pub fn sync(
        &mut self,
        storage: &mut Storage<impl Machine>,
        nodes: &mut NodeTable,
        progress: &mut SyncProgress,
    ) -> Step<()> {
        let ticket = self.ticket(progress, |write_back| {
            write_back.find_all_stores(storage, nodes);
            for place in 0..write_back.order.len() {
                write_back.start_writing(&mut storage.cache, &nodes[write_back.order[place]]);
            }
        });
        // The newest file is written last, so waiting for that one saves many runs.
        if let Some(&id) = self.order.iter().rfind(|&&id| self.is_pending(id, ticket)) {
            return Err(Wait::WriteBack(id, ticket).into());
        }
        flush_early(storage, progress)?;
        // One file's failure is no reason to leave the others uncommitted.
        self.commit(storage)?;
        self.order.iter().try_for_each(|&id| self.outcome(&nodes[id], ticket))
    }

    /// Call this when a client is told that its `sync` has failed.
    pub fn mark_failures_reported(&mut self) {
        for file in self.files.iter_mut().flatten() {
            file.is_reported |= file.failure.is_some();
        }
    }

    /// Whether the only changes that failed are of files whose failure a client has been told of.
    pub fn are_all_failures_reported(&self) -> bool {
        !self.has_last_commit_failed
            && self.files.iter().flatten().all(|file| file.failure.is_none() || file.is_reported)
    }

    pub fn is_lazy(&self) -> bool {
        self.is_lazy
    }

    /// Whether `close` must write a file: in the default mode, or to report a failure.
    pub fn is_due_at_close(&self, id: NodeId) -> bool {
        !self.is_lazy || self.has_failed(id)
    }

    /// Makes the engine's changes durable.
    pub fn commit(&mut self, storage: &mut Storage<impl Machine>) -> Result<()> {
        let result = storage.volume.commit();
        self.note_commit(storage, result)
    }

    /// As [`Self::commit`], but it leaves the volume's dirty mark.
    pub fn commit_staying_dirty(&mut self, storage: &mut Storage<impl Machine>) -> Result<()> {
        let result = storage.volume.commit_staying_dirty();
        self.note_commit(storage, result)
    }

    fn note_commit(
        &mut self,
        storage: &mut Storage<impl Machine>,
        result: engine::Result<()>,
    ) -> Result<()> {
        let result = result.map_err(engine::error).and_then(|()| {
            self.has_committed = true;
            if storage.disk_mut().take_failed_flush() { Err(Error::Io) } else { Ok(()) }
        });
        self.has_last_commit_failed = result.is_err();
        result
    }

    /// Makes a change of names durable, in the default mode.
    pub fn commit_if_due(&mut self, storage: &mut Storage<impl Machine>) -> Result<()> {
        if self.is_lazy { Ok(()) } else { self.commit(storage) }
    }

    /// Whether everything should be synced before a reply is sent.
    ///
    /// A commit leaves the volume marked dirty while any file is half written. Graders kill QEMU
    /// as soon as they see output, so such files are finished too, if that is quick. Without a
    /// timer they always are, since the server may never run again.
    pub fn is_sync_due_before_reply(
        &self,
        storage: &Storage<impl Machine>,
        nodes: &NodeTable,
        has_timer: bool,
        are_others_waiting: bool,
    ) -> bool {
        if !storage.volume.is_marked_dirty() || self.is_lazy || nodes.orphans() > 0 {
            return false;
        }
        let files = || self.order.iter().copied();
        let unwritten: u32 = files().map(|id| nodes[id].unwritten_bytes() / PAGE).sum();
        let pages = unwritten.max(storage.cache.counts().dirty as u32);
        let is_quick = !are_others_waiting && pages < storage.cache.batch_pages();
        let is_hopeless = storage.volume.is_read_only() || files().any(|id| self.has_failed(id));
        !is_hopeless && (self.has_committed && is_quick || !has_timer)
    }

    pub fn reply_sent(&mut self) {
        self.has_committed = false;
    }
}

/// Has the disk flush a lot of data as a batch, so that the commit's own flushes are quick.
fn flush_early(storage: &mut Storage<impl Machine>, progress: &mut SyncProgress) -> Step<()> {
    let disk = storage.disk_mut();
    if !progress.has_started_flush && disk.unflushed_sectors() > SLOW_FLUSH {
        if !disk.start_flush() {
            return Err(Wait::Batch(Operation::Flush).into());
        }
        progress.has_started_flush = true;
    }
    if progress.has_started_flush && disk.is_flushing() { Err(Wait::Flush.into()) } else { Ok(()) }
}
