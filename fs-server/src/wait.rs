//! How a request stops early: it fails, or it says what it waits for.
//!
//! A [`Wait`] is a condition on the server's state. The wait queue tests it after every event, so
//! the code that makes a condition true does not have to wake anybody.

use abi::Error;
use disk_api::Operation;

use crate::ids::{FrameId, NodeId, Ticket};

/// What a request waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    /// The disk has finished reading or writing this page. Meanwhile the page is not evicted.
    Page(FrameId),
    /// The disk queue has room for a batch of this kind.
    Batch(Operation),
    /// The cache has fewer busy frames than this. Meanwhile all dirty pages are written back.
    Room(usize),
    /// The file has been written back for this ticket, or that has failed.
    WriteBack(NodeId, Ticket),
    /// The disk has finished its flush.
    Flush,
    /// The other clients have come for this round of the commit group, or the time is up.
    GroupMembers(u32),
    /// Their data has been written, or the time is up.
    GroupData(u32),
    /// No request holds this file's I/O lock.
    IoLock(NodeId),
    /// The count of changes to the advisory locks differs from this.
    AdvisoryLocks(u32),
    /// Other clients have had a chance to be served.
    NextTurn,
}

/// Why a request did not complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// When the wait is over, the request is run again from its start.
    Wait(Wait),
    Failed(Error),
}

/// The result of a part of a request.
pub type Step<T> = Result<T, Stop>;

impl From<Wait> for Stop {
    fn from(wait: Wait) -> Self {
        Self::Wait(wait)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}
