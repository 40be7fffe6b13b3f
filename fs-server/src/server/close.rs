//! Closing: letting go of handles, and of the nodes behind them.
//!
//! A descriptor can have many holders, and a killed one says nothing. So the count of its page's
//! mappings decides when it is released, not the requests.

use abi::Error;
use abi::descriptor::FileId;
use disk_api::Disk;

use super::save::Saving;
use super::{Server, Step, Stop};
use crate::config::MAX_NODES;
use crate::handle::{HandleId, Target};
use crate::node::NodeId;
use crate::{Caller, Config, Kernel};

/// A descriptor's mappings when one client holds it.
const SERVER_AND_ONE_HOLDER: u16 = 2;

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn close(&mut self, caller: Caller, file: FileId, saving: &mut Saving) -> Step<()> {
        let handle = self.held_handle(caller, file)?;
        let result = match self.handles[handle].target {
            _ if self.is_parked(handle) => Err(Error::BadDescriptor.into()),
            Target::File(node) if self.handles[handle].may_have_changed_file() => {
                self.save_at_close(node, saving)
            }
            _ => Ok(()),
        };
        if result == Err(Stop::Wait) {
            return result;
        }
        let orphans = self.orphans;
        self.handles[handle].holder = None;
        if self.kernel.references(handle.page()) <= SERVER_AND_ONE_HOLDER {
            self.release(handle);
        } else {
            self.timer.should_sweep = true;
        }
        // MOS reports no exits, so any close must do for noticing them.
        let is_sync_due = !self.has_clock && self.sweep();
        if is_sync_due {
            let _ = self.sync_now();
        } else if self.orphans < orphans {
            self.commit_unless_writeback()?;
        }
        result
    }

    /// Releases the descriptors that no client holds any more, and says whether that may have
    /// left something to save.
    pub(super) fn sweep(&mut self) -> bool {
        let orphans = self.orphans;
        let mut has_closed_writer = false;
        for handle in self.handles.open() {
            // A reply still being made is not counted among the mappings.
            let is_being_granted = self.granted.0.contains(&handle.page());
            if !is_being_granted && self.kernel.references(handle.page()) == 1 {
                has_closed_writer |= self.handles[handle].may_have_changed_file();
                self.release(handle);
            }
        }
        has_closed_writer || self.orphans < orphans
    }

    /// Releases the parked descriptors on the chosen files. The epoch rises first, so that a
    /// client that takes one back meanwhile finds out.
    pub(super) fn release_parked(&mut self, is_chosen: impl Fn(NodeId) -> bool) {
        self.names.raise_epoch(&self.kernel);
        for handle in self.handles.open() {
            if matches!(self.handles[handle].target, Target::File(node) if is_chosen(node))
                && self.is_parked(handle)
            {
                self.release(handle);
            }
        }
    }

    pub(super) fn release(&mut self, handle: HandleId) {
        match self.handles[handle].target {
            Target::File(node) => self.detach(handle, node),
            Target::Directory(_) => self.discard_pages(handle.listing_owner()),
        }
        self.handles.remove(handle);
        if handle.slot() >= Config::KEPT_DESCRIPTORS {
            self.kernel.free(handle.page());
        }
    }

    fn detach(&mut self, handle: HandleId, id: NodeId) {
        let sibling = self.handles[handle].sibling;
        let mut link = &mut self.nodes[id].handles;
        while let Some(earlier) = link.filter(|&earlier| earlier != handle) {
            link = &mut self.handles[earlier].sibling;
        }
        *link = sibling;
        if self.handles[handle].may_have_changed_file() {
            self.find_stores(id);
            let node = &mut self.nodes[id];
            node.writers -= 1;
            if let Some(hidden) = node.hidden.take_if(|_| node.writers == 0) {
                self.names.reveal(&self.kernel, hidden, node.current_status());
            }
        }
        self.drop_if_abandoned(id);
    }

    /// Frees a file that has neither a name nor a descriptor left.
    pub(super) fn drop_if_abandoned(&mut self, id: NodeId) {
        if self.nodes[id].entry.is_none() && self.nodes[id].handles.is_none() {
            self.orphans -= 1;
            self.drop_node(id);
        }
    }

    /// Makes room in the node table, at the cost of a closed file's cached pages.
    pub(super) fn drop_closed_node(&mut self) -> Step<()> {
        for _ in 0..MAX_NODES {
            let id = self.nodes.turn_hand();
            if self.nodes[id].handles.is_none() && self.nodes[id].failure.is_none() {
                self.find_stores(id);
                // The oldest file is seldom the only one due, and together they take few commands.
                if self.nodes[id].changed.is_some() {
                    self.write_closed_files();
                }
                if self.write_now(id).is_ok() {
                    self.drop_node(id);
                    return Ok(());
                }
            }
        }
        Err(Error::Io.into())
    }

    fn drop_node(&mut self, id: NodeId) {
        self.wait_for_pages(id);
        self.discard_pages(id.owner());
        if self.nodes[id].changed.is_some() {
            self.unsaved.retain(|&unsaved| unsaved != id);
            self.has_advanced = true;
        }
        if let Some(file) = self.nodes.remove(id) {
            // A failure leaves lost clusters at worst, on a volume that stays marked dirty.
            let _ = self.volume.close(file);
        }
    }
}
