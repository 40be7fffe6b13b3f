//! A file's I/O lock, which makes a write or a truncation one step.
//!
//! Other requests for the file's bytes wait for the lock. Clients that read cached pages send no
//! request, so they are told in two other ways. Their descriptors show the new size only when the
//! lock is freed. And the version there is odd while bytes below the old size change, and while
//! the descriptors are being given the new size.

use abi::env::EnvId;

use super::table::{HandleTable, IoLock};
use crate::ids::{HandleId, NodeId};
use crate::wait::{Step, Wait};
use crate::{Kernel, mos};

impl HandleTable<'_> {
    /// The client that holds a file's I/O lock, and the handle that it uses.
    pub fn io_lock_holder(&self, node: NodeId) -> Option<(EnvId, Option<HandleId>)> {
        self.by_node[node.index()].lock.map(|lock| (lock.client, lock.handle))
    }

    pub fn wait_for_io_lock(&self, node: NodeId) -> Step<()> {
        self.io_lock_holder(node).map_or(Ok(()), |_| Err(Wait::IoLock(node).into()))
    }

    /// A file's size without the part of a write that is under way.
    pub fn settled_size(&self, node: NodeId, size: u32) -> u32 {
        self.by_node[node.index()].lock.map_or(size, |lock| lock.size)
    }

    /// Takes a lock that is free. `first_change` is the lowest offset that the holder may change.
    pub fn take_io_lock(
        &mut self,
        kernel: &impl Kernel,
        node: NodeId,
        (client, handle): (EnvId, Option<HandleId>),
        size: u32,
        first_change: u32,
    ) {
        let overwrites = first_change < size;
        let siblings = &mut self.by_node[node.index()];
        assert!(siblings.lock.replace(IoLock { client, handle, size, overwrites }).is_none());
        if overwrites {
            self.for_each_kept_current(kernel, node, |_, _, page| page.version().begin_write());
        }
    }

    /// Frees the lock, and gives the file's size to its descriptors.
    pub fn free_io_lock(&mut self, kernel: &impl Kernel, node: NodeId, size: u32) {
        let Some(lock) = self.by_node[node.index()].lock.take() else { return };
        if size != lock.size {
            self.for_each_kept_current(kernel, node, |_, _, page| page.version().begin_write());
        }
        self.for_each_kept_current(kernel, node, |id, handle, page| {
            if mos::follows_size(handle.dialect) || lock.handle == Some(id) {
                handle.shown_size = size;
                page.set_size(size);
            }
            if lock.overwrites { page.version().end_write() } else { page.version().end_append() }
        });
    }
}
