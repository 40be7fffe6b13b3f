//! What a handler is given: the server's parts, and the request's own state.

use abi::limits::MAX_REPLY_PAGES;
use abi::protocol::{Counters, FileStatus};
use abi::{Error, Result};
use heapless::Vec;

use super::transfer::Transfer;
use crate::arena::Arena;
use crate::cache::Owner;
use crate::commit_group::CommitGroup;
use crate::engine::{self, Dir, Entry, MountError};
use crate::file_ids::FileIds;
use crate::handles::HandleTable;
use crate::ids::{HandleId, NodeId};
use crate::kernel::Machine;
use crate::locks::LockTable;
use crate::names::NameTable;
use crate::nodes::NodeTable;
use crate::storage::Storage;
use crate::write_back::{SyncProgress, WriteBack};
use crate::{Caller, Config, Grant, Kernel, PageId};

/// A mounted volume, and all that clients have open on it. Each part keeps its own fields private.
pub struct FileSystem<'m, M: Machine> {
    pub storage: Storage<'m, M>,
    pub nodes: NodeTable<'m>,
    pub handles: HandleTable<'m>,
    pub locks: LockTable<'m>,
    pub file_ids: FileIds<'m>,
    pub names: NameTable<'m>,
    pub write_back: WriteBack<'m>,
    /// None if each commit is to be made at once.
    pub group: Option<CommitGroup>,
}

impl<'m, M: Machine> FileSystem<'m, M> {
    pub fn room_needed(config: &Config) -> usize {
        let nodes = config.nodes();
        Storage::<M>::room_needed(config)
            + NodeTable::room_needed(nodes)
            + HandleTable::room_needed(nodes)
            + LockTable::ROOM_NEEDED
            + FileIds::room_needed(nodes)
            + NameTable::room_needed(nodes)
            + WriteBack::room_needed(nodes)
    }

    pub fn mount(
        kernel: M::Kernel,
        disk: M::Disk,
        arena: &mut Arena<'m>,
        config: &Config,
    ) -> core::result::Result<Self, MountError> {
        let storage: Storage<M> = Storage::mount(kernel, disk, arena, config)?;
        Ok(Self {
            names: NameTable::new(arena, &storage.kernel, config, storage.cache.has_fast_path()),
            storage,
            nodes: NodeTable::new(arena, config.nodes()),
            handles: HandleTable::new(arena, config.nodes()),
            locks: LockTable::new(arena),
            file_ids: FileIds::new(arena, config.nodes()),
            write_back: WriteBack::new(arena, config),
            group: config.shares_commits.then(CommitGroup::default),
        })
    }

    /// The one place where [`Counters`] is made. Each part keeps its own counts.
    pub fn counters(&self, requests: u32) -> Counters {
        let is_open = |&id: &HandleId| !self.handles.is_parked(&self.storage.kernel, id);
        let open_files = self.handles.all().filter(is_open).count() as u32;
        let mut counters = Counters { requests, open_files, ..Counters::default() };
        self.storage.cache.report(&mut counters);
        self.storage.disk().report(&mut counters);
        counters
    }

    /// Whether anything may differ from the disk.
    pub fn has_changes(&self) -> bool {
        !self.write_back.dirty_files().is_empty()
            || self.storage.cache.counts().mapped_writable > 0
            || self.storage.volume.has_unwritten()
    }

    /// A file's status, without the part of a write that is under way.
    pub fn status(&self, node: NodeId) -> FileStatus {
        let status = self.nodes[node].status();
        let id = self.file_ids.id(Some(node), status.id);
        FileStatus { id, size: self.handles.settled_size(node, status.size), ..status }
    }

    /// An entry's status, with the changes that the disk does not have yet.
    pub fn status_of(&self, entry: &Entry) -> FileStatus {
        self.status_with(entry, self.nodes.find(entry))
    }

    fn status_with(&self, entry: &Entry, node: Option<NodeId>) -> FileStatus {
        if let Some(node) = node {
            return self.status(node);
        }
        let status = engine::status(entry);
        FileStatus { id: self.file_ids.id(None, status.id), ..status }
    }

    /// An entry's status, if that stays true until a request names the entry. Only such a status
    /// may be published. Any other id than the entry's own can change when some file is closed.
    pub fn lasting_status(&self, entry: &Entry, node: Option<NodeId>) -> Option<FileStatus> {
        let status = self.status_with(entry, node);
        let has_own_id = entry.as_dir().is_some() || status.id == entry.id().to_u64();
        (has_own_id && node.is_none_or(|node| !self.handles.has_writers(node))).then_some(status)
    }

    /// Brings the status in a file's descriptors up to date.
    pub fn show_status(&mut self, node: NodeId) {
        if self.storage.cache.has_fast_path() && self.handles.is_open(node) {
            self.handles.show_status(&self.storage.kernel, node, self.status(node));
        }
    }

    /// Drops a directory's cached listing, because one of its entries is about to change.
    pub fn drop_listing(&mut self, dir: Dir) {
        self.storage.cache.discard_all(&mut self.storage.kernel, Owner::directory(dir.key()));
    }

    pub fn reply_sent(&mut self) {
        self.storage.cache.reply_sent();
        self.handles.reply_sent();
        self.write_back.reply_sent();
    }

    pub fn check_invariants(&self) {
        self.storage.cache.check_invariants();
        self.handles.check_invariants();
        self.write_back.check_invariants(self.nodes.check_invariants(&self.storage.cache));
    }
}

/// What a request has done so far. It is kept while the request waits.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    pub sync: SyncProgress,
    /// The round of the commit group that it has joined.
    pub round: Option<u32>,
    pub transfer: Option<Transfer>,
}

/// One run of a request.
pub struct Job {
    pub caller: Caller,
    pub progress: Progress,
    /// Whether a wait lets other clients be served. If not, it blocks the server.
    pub can_be_queued: bool,
    /// How many requests the server has received, for [`Counters`].
    pub requests_received: u32,
    pages: Vec<PageId, MAX_REPLY_PAGES>,
    are_pages_writable: bool,
}

impl Job {
    #[inline(always)]
    pub fn new(
        caller: Caller,
        progress: Progress,
        can_be_queued: bool,
        requests_received: u32,
    ) -> Self {
        Self {
            caller,
            progress,
            can_be_queued,
            requests_received,
            pages: Vec::new(),
            are_pages_writable: false,
        }
    }

    /// The most pages that the reply can have.
    pub fn max_pages(&self) -> u32 {
        self.caller.window.min(MAX_REPLY_PAGES as u32)
    }

    /// Adds a page to the reply.
    #[inline(always)]
    pub fn add_page(&mut self, page: PageId, writable: bool) {
        assert!(self.pages.push(page).is_ok(), "handlers keep to `max_pages`");
        self.are_pages_writable = writable;
    }

    pub fn pages(&self) -> Grant<'_> {
        Grant { pages: &self.pages, writable: self.are_pages_writable }
    }

    /// Copies bytes to the caller's attachment, and gives the offset of their end.
    pub fn copy_out(&self, kernel: &mut impl Kernel, offset: u32, bytes: &mut [u8]) -> Result<u32> {
        let end = offset + bytes.len() as u32;
        if end > self.caller.attachment {
            return Err(Error::Invalid);
        }
        kernel.write_attachment(self.caller, offset as usize, bytes.into()).and(Ok(end))
    }
}
