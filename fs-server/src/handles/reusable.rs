//! Reusable descriptors: the server's side of [`Announcement`].
//!
//! The client changes such a descriptor's file without telling the server. So the handle's node may
//! be out of date, and `handlers::reusable` brings it up to date whenever that matters.

use abi::env::EnvId;
use abi::fast_path::{Announced, Announcement};

use super::descriptor::DescriptorPage;
use super::handle::Target;
use super::table::HandleTable;
use crate::Kernel;
use crate::cache::Owner;
use crate::ids::{HandleId, NodeId};
use crate::nodes::ReadAhead;

impl HandleTable<'_> {
    /// Makes a new handle on a file a reusable one. There must be room for it.
    pub fn make_reusable(&mut self, kernel: &impl Kernel, id: HandleId, node: NodeId) {
        assert!(self.reusable.push(id).is_ok(), "the oldest has been taken back");
        self[id].is_reusable = true;
        announcement(kernel, id).start(Owner::file(node).0);
    }

    /// The reusable handles, oldest first.
    pub fn reusable(&self) -> &[HandleId] {
        self.reusable
    }

    /// The oldest reusable handle, if there is no room for another.
    pub fn reusable_to_replace(&self) -> Option<HandleId> {
        self.reusable.first().copied().filter(|_| self.reusable.is_full())
    }

    /// Whether a client was the last to use a handle.
    pub fn was_last_used_by(&self, id: HandleId, client: EnvId) -> bool {
        self[id].holder == Some(client)
    }

    /// What a descriptor announces. An ordinary one announces nothing, whatever its page says.
    #[inline]
    pub fn announced(&self, kernel: &impl Kernel, id: HandleId) -> Announced {
        if self[id].is_reusable { announcement(kernel, id).get() } else { Announced::Nothing }
    }

    /// Makes a descriptor an ordinary one, and gives what it announced last.
    pub fn take_back(&mut self, kernel: &impl Kernel, id: HandleId) -> Announced {
        if !core::mem::take(&mut self[id].is_reusable) {
            return Announced::Nothing;
        }
        self.reusable.retain(|&other| other != id);
        announcement(kernel, id).take_back()
    }

    /// Moves a handle to the file that its client has opened.
    pub fn retarget(&mut self, id: HandleId, node: NodeId, size: u32) {
        self.leave_siblings(id);
        (self[id].target, self[id].shown_size) = (Target::File(node, ReadAhead::default()), size);
        self.join_siblings(id);
    }

    /// Whether its only holder has closed a descriptor, and keeps it.
    ///
    /// A client may also park an ordinary read-only descriptor, by a mark in its page. It can then
    /// open only the same path again, and checks by the name table's epoch that it still may.
    #[inline]
    pub fn is_parked(&self, kernel: &impl Kernel, id: HandleId) -> bool {
        match self[id].is_reusable {
            true => announcement(kernel, id).get() == Announced::Parked,
            false => !self[id].is_writer() && DescriptorPage::of(kernel, id).is_marked_parked(),
        }
    }
}

fn announcement(kernel: &impl Kernel, id: HandleId) -> Announcement<'static> {
    DescriptorPage::of(kernel, id).announcement()
}
