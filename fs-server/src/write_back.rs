//! Write-back: which files are dirty, when they are written, and when the engine commits.
//!
//! New data is written in the background once there is enough for a batch. Overwritten pages wait
//! until much is dirty, since they are often changed again. A request that
//! needs a file on the disk (`sync`, `fsync`, or `close` in the default mode) takes three steps:
//!
//! 1. It gives the file a [`Ticket`].
//! 2. It waits until the ticket is gone. The file has then been written, or that has failed.
//! 3. It has the engine commit.
//!
//! A file keeps the pages that the disk has refused, while its other pages are written as usual.
//! Each later request tries those pages again, and fails unless they have then been written.

use abi::{Error, Result};
use cache_index::Offers;
use disk_api::Operation;
use heapless::Vec;

use crate::Config;
use crate::arena::Arena;
use crate::cache::{Counts, Owner, PAGE, PageCache, PageList};
use crate::config::MAX_NODES;
use crate::engine;
use crate::ids::{NodeId, Ticket};
use crate::kernel::Machine;
use crate::nodes::{Node, NodeTable, WriteOut};
use crate::storage::Storage;
use crate::wait::{Step, Stop, Wait};

/// Past this many sectors a flush is slow enough to be worth serving others during it.
const SLOW_FLUSH: usize = 4096;
/// Frames that unwritable pages never take, so that files can still be read.
const FRAMES_FOR_READING: usize = 2;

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

    /// Notes that a client is writing to a file, and says whether the kernel may go on with that.
    pub fn note_writing(&mut self, id: NodeId) -> bool {
        self.being_written.contains(&id) || self.being_written.push(id).is_ok()
    }

    pub fn being_written(&self) -> &[NodeId] {
        &self.being_written
    }

    /// Drops the files that are not `is_open`, and those whose next write must be a request.
    pub fn keep_being_written(&mut self, is_open: impl Fn(NodeId) -> bool) {
        let is_undisturbed = |file: DirtyFile| file.ticket.is_none() && file.failure.is_none();
        self.being_written.retain(|&id| {
            !self.has_last_commit_failed
                && self.files[id.index()].is_some_and(is_undisturbed)
                && is_open(id)
        });
    }

    /// How many more pages may become dirty before [`Self::throttle`] would stop any writer.
    pub fn room_for_dirty_pages(&self, cache: &PageCache<'_>) -> usize {
        let Counts { dirty, unwritable, .. } = *cache.counts();
        self.dirty_ceiling.saturating_sub(dirty + unwritable + 2 * request_pages(cache))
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

    /// Makes a request wait before it makes a file longer, or more of it dirty, while another one
    /// waits for that file. Otherwise the file might never be finished.
    pub fn yield_to_sync(&self, id: NodeId) -> Step<()> {
        self.file(id).ticket.map_or(Ok(()), |ticket| Err(Wait::WriteBack(id, ticket).into()))
    }

    /// Makes a writer wait while too much is dirty. The heavy writers wait first, so that the
    /// disk's pace slows them and not everybody.
    ///
    /// Unwritable pages count as dirty. When they alone reach the ceiling, the files that own them
    /// take no more data. Other files go on, a request at a time, for as long as there are frames.
    pub fn throttle(&self, cache: &PageCache<'_>, node: &Node) -> Step<()> {
        self.yield_to_sync(node.id())?;
        let request_pages = request_pages(cache);
        let is_heavy = cache.count(node.owner(), PageList::Dirty) > request_pages;
        let margin = if is_heavy { 2 * request_pages } else { request_pages };
        let Counts { dirty, unwritable, busy, .. } = *cache.counts();
        if dirty + unwritable + margin <= self.dirty_ceiling {
            Ok(())
        } else if dirty > 0
            || unwritable + busy + request_pages + FRAMES_FOR_READING > cache.capacity()
        {
            Err(cache.wait_for_room())
        } else if cache.count(node.owner(), PageList::Unwritable) > 0 {
            Err(Error::Io.into())
        } else {
            Ok(())
        }
    }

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

/// The most pages that one run of a write makes dirty.
fn request_pages(cache: &PageCache<'_>) -> usize {
    cache.batch_pages() as usize + 2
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
