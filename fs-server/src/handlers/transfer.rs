//! A read or a write that is one step for its client, though the server takes it in parts.
//!
//! The request holds the file's I/O lock from its first part to its last, so no other request reads or
//! changes the file in between. The server never waits for the client meanwhile, because the whole
//! attachment came with the request. If the client dies, the next part fails and frees the lock.

use abi::env::EnvId;

use crate::Kernel;
use crate::handles::{DescriptorPage, HandleTable};
use crate::ids::{HandleId, NodeId};
use crate::nodes::NodeTable;
use crate::wait::{Step, Stop};

/// Where in the file a transfer starts.
#[derive(Clone, Copy)]
pub enum Start {
    Offset(u32),
    /// At the descriptor's position, which then moves on.
    Position,
    /// At an offset, and the position moves on from there.
    NewPosition(u32),
}

#[derive(Clone, Copy)]
pub struct Transfer {
    node: NodeId,
    handle: HandleId,
    start: u32,
    length: u32,
    done: u32,
    /// What the descriptor's position was, if the transfer has moved it.
    old_position: Option<u32>,
}

impl Transfer {
    /// Moves the position to the transfer's end at once. So a process that shares the descriptor,
    /// and reads or seeks without a request, comes wholly before the transfer or wholly after it.
    pub fn new(
        descriptor: DescriptorPage,
        handle: HandleId,
        node: NodeId,
        start: Start,
        length: u32,
    ) -> Self {
        let (start, old_position) = match start {
            Start::Offset(offset) => (offset, None),
            Start::Position => {
                let old = descriptor.advance_position(length);
                (old, Some(old))
            }
            Start::NewPosition(offset) => {
                (offset, Some(descriptor.replace_position(offset.wrapping_add(length))))
            }
        };
        Self { node, handle, start, length, done: 0, old_position }
    }

    pub fn node(&self) -> NodeId {
        self.node
    }

    /// Bytes that have been moved.
    pub fn done(&self) -> u32 {
        self.done
    }

    /// The file offsets that are left. No file reaches past `u32::MAX`.
    pub fn rest(&self) -> core::ops::Range<u32> {
        self.start + self.done..self.start.saturating_add(self.length)
    }

    pub fn advance(&mut self, bytes: u32) {
        self.done += bytes;
    }

    /// Ends the transfer, and gives its result. An error after some progress makes the count
    /// short, and is left for the next request to meet.
    pub fn finish(
        self,
        kernel: &impl Kernel,
        handles: &mut HandleTable,
        nodes: &NodeTable,
        client: EnvId,
        step: Step<u32>,
    ) -> Step<u32> {
        // The lock has gone with the handle, if that was released meanwhile.
        if handles.io_lock_holder(self.node) == Some((client, Some(self.handle))) {
            if let Some(old) = self.old_position.filter(|_| self.done < self.length) {
                let position = if self.done == 0 { old } else { self.start + self.done };
                let expected = self.start.wrapping_add(self.length);
                DescriptorPage::of(kernel, self.handle).correct_position(expected, position);
            }
            handles.free_io_lock(kernel, self.node, nodes[self.node].size());
        }
        match step {
            Err(Stop::Failed(_)) if self.done > 0 => Ok(self.done),
            step => step,
        }
    }
}
