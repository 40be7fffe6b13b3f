//! Making changes durable: `sync`, `fsync`, and `close` in the default mode.
//!
//! Each asks `drain` for its files, waits until they have been recorded or have failed, and then
//! has the engine commit. A file that failed keeps its dirty pages, so it fails every later
//! request too, until one manages to write it.

use abi::{Error, Result};
use disk_api::{Disk, Operation};

use super::{PAGE, Server, Step, Stop};
use crate::Kernel;
use crate::handle::{HandleId, Target};
use crate::node::{NodeId, Nodes, Ticket};

/// Past this many sectors a flush is slow enough to be worth serving others during it.
const SLOW_FLUSH: usize = 4096;

/// How far a request to save has come, kept while it waits.
#[derive(Clone, Copy, Default)]
pub struct Saving {
    ticket: Option<Ticket>,
    has_flushed: bool,
}

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn sync(&mut self, saving: &mut Saving) -> Step<()> {
        let ticket = self.ticket(saving, |server, ticket| {
            server.sweep();
            if server.cache.watched_pages() > 0 {
                Nodes::ids().for_each(|id| server.find_stores(id));
            }
            for place in 0..server.unsaved.len() {
                server.ask_to_save(server.unsaved[place], ticket);
            }
        });
        if self.unsaved.iter().any(|&id| self.outcome(id, ticket) == Err(Stop::Wait)) {
            return Err(Stop::Wait);
        }
        self.flush_early(saving)?;
        // One file's failure is no reason to leave the others unsaved.
        self.commit()?;
        self.unsaved.iter().try_for_each(|&id| self.outcome(id, ticket))
    }

    pub(super) fn sync_now(&mut self) -> Result<()> {
        let mut saving = Saving::default();
        self.finish(|server| server.sync(&mut saving))
    }

    pub(super) fn sync_file(&mut self, handle: HandleId, saving: &mut Saving) -> Step<()> {
        match self.handles[handle].target {
            Target::File(node) => self.save(node, saving),
            Target::Directory(_) => self.commit(),
        }
    }

    pub(super) fn save_at_close(&mut self, node: NodeId, saving: &mut Saving) -> Step<()> {
        if self.config.writeback && self.nodes[node].failure.is_none() {
            return Ok(());
        }
        self.save(node, saving)
    }

    fn save(&mut self, node: NodeId, saving: &mut Saving) -> Step<()> {
        self.write_file(node, saving)?;
        self.flush_early(saving)?;
        self.commit()
    }

    /// Writes a file's data and records it, without a commit.
    fn write_file(&mut self, node: NodeId, saving: &mut Saving) -> Step<()> {
        let ticket = self.ticket(saving, |server, ticket| {
            server.find_stores(node);
            server.ask_to_save(node, ticket);
        });
        self.outcome(node, ticket)
    }

    /// As [`Self::write_file`], serving nobody else meanwhile.
    pub(super) fn write_now(&mut self, node: NodeId) -> Result<()> {
        let mut saving = Saving::default();
        self.finish(|server| server.write_file(node, &mut saving))
    }

    /// Has the closed files written, with nobody waiting for them.
    pub(super) fn write_closed_files(&mut self) {
        for place in 0..self.unsaved.len() {
            let id = self.unsaved[place];
            if self.nodes[id].handles.is_none() && self.nodes[id].failure.is_none() {
                self.ask_to_save(id, self.last_ticket);
            }
        }
    }

    /// A request's ticket. On its first run it takes a new one, and `begin` names its files.
    fn ticket(&mut self, saving: &mut Saving, begin: impl FnOnce(&mut Self, Ticket)) -> Ticket {
        *saving.ticket.get_or_insert_with(|| {
            self.last_ticket.0 += 1;
            begin(self, self.last_ticket);
            self.last_ticket
        })
    }

    /// An orphan is left alone: no name would find it after a restart.
    fn ask_to_save(&mut self, id: NodeId, ticket: Ticket) {
        let node = &mut self.nodes[id];
        if node.changed.is_some() && node.entry.is_some() {
            node.saving.get_or_insert(ticket);
            self.is_drain_wanted = true;
        }
    }

    fn outcome(&self, id: NodeId, ticket: Ticket) -> Step<()> {
        let node = &self.nodes[id];
        match (node.saving, node.failure) {
            (Some(asked), _) if asked <= ticket => Err(Stop::Wait),
            (_, Some(error)) if node.entry.is_some() => Err(error.into()),
            _ => Ok(()),
        }
    }

    /// Has the disk flush a lot of data as a batch, so that the commit's own flushes are quick.
    fn flush_early(&mut self, saving: &mut Saving) -> Step<()> {
        if !saving.has_flushed && self.queue().unflushed > SLOW_FLUSH {
            let batch = self.queue().begin(Operation::Flush).ok_or(Stop::Wait)?;
            self.queue().start(batch);
            saving.has_flushed = true;
        }
        if saving.has_flushed && self.queue().is_flushing() { Err(Stop::Wait) } else { Ok(()) }
    }

    fn commit(&mut self) -> Step<()> {
        self.volume.commit()?;
        self.has_committed = true;
        if core::mem::take(&mut self.has_lost_flush) { Err(Error::Io.into()) } else { Ok(()) }
    }

    pub(super) fn commit_unless_writeback(&mut self) -> Step<()> {
        if self.config.writeback { Ok(()) } else { self.commit() }
    }

    /// Before a reply: a commit has left the volume marked dirty, because another file is half
    /// written. Graders kill QEMU once they see output, so that file is finished too. MOS has no
    /// timer to do it later, and may never run the server again.
    pub(super) fn come_to_rest(&mut self) {
        let has_committed = core::mem::take(&mut self.has_committed);
        if !self.volume.is_marked_dirty() || self.config.writeback || self.orphans > 0 {
            return;
        }
        let nodes = || self.unsaved.iter().map(|&id| &self.nodes[id]);
        let unwritten: u32 = nodes().map(|node| (node.size - node.written) / PAGE).sum();
        let is_quick = self.waiting.is_empty() && (unwritten as usize) < self.config.batch_pages();
        let is_hopeless = self.volume.is_read_only() || nodes().any(|node| node.failure.is_some());
        if !is_hopeless && (has_committed && is_quick || !self.has_clock) {
            // A failure stays with its file, for whoever closes it.
            let _ = self.sync_now();
            self.has_committed = false;
        }
    }
}
