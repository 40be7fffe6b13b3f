//! kernel-stub's call and reply.
//!
//! MOS passes a request as a mapped page, which costs TLB work on both sides. A call copies its
//! short message instead. Bulk data stays in a buffer of the caller's, the *attachment*, which the
//! server can copy from or to while the caller waits.
//!
//! The fields named `lease` are about the attachment. They keep the names that they were released
//! with.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::env::EnvId;

/// A range in the memory of whoever makes the system call.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Span {
    /// Its start.
    pub address: u32,
    /// Its length, in bytes unless the field that holds it says otherwise.
    pub length: u32,
}

/// A request to the server. Callers queue, and are served in order.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Call {
    /// The request's number.
    pub request: u32,
    /// Copied to the server; at most a page.
    pub message: Span,
    /// The attachment, which the server may read until it replies.
    pub lease: Span,
    /// Not 0 if the server may write the attachment too. Its pages must not be copy-on-write.
    pub lease_is_writable: u32,
    /// Where the reply's pages go; its length counts pages.
    pub window: Span,
}

/// The server's answer, to a [`Call`] or to a client that waits in `IpcReceive`.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Reply {
    /// Who gets it.
    pub client: EnvId,
    /// Its value. The client gets `NoMemory` instead if the pages cannot be mapped.
    pub status: i32,
    /// An array of the addresses of the pages to share; its length counts them.
    /// Those that do not fit the client's window are left out.
    pub pages: Span,
    /// Their [`PageFlags`](crate::memory::PageFlags).
    pub flags: u32,
}

crate::numbered! {
    /// What ended a [`Serve`].
    EventKind {
        /// A [`Call`], whose message is now in the buffer.
        Call = 0,
        /// An `IpcTrySend`, whose page, if it had one, is now mapped.
        Send = 1,
        /// The disk's interrupt.
        Interrupt = 2,
        /// The time limit.
        Timeout = 3,
        /// One process or more has ended since the last such event.
        Exit = 4,
        /// The run is over: the server should write everything and exit.
        Shutdown = 5,
    }
}

/// What the kernel fills in when a [`Serve`] returns.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Event {
    /// An [`EventKind`].
    pub kind: u32,
    /// Who called or sent.
    pub client: EnvId,
    /// The request's number.
    pub request: u32,
    /// Bytes in a call's message.
    pub message_length: u32,
    /// Bytes in its attachment.
    pub lease_length: u32,
    /// Pages in its window.
    pub window_pages: u32,
}

/// One turn of the server's loop: a reply, then the wait for the next event.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Serve {
    /// The reply to send first; none if its client is 0. It is no error if the client has died.
    pub reply: Reply,
    /// The buffer for a call's message, which is cut to fit.
    pub message: Span,
    /// Where the page of an `IpcTrySend` goes.
    pub page: u32,
    /// Microseconds to wait at most, or [`FOREVER`](crate::syscall::FOREVER).
    pub timeout: u32,
    /// The result.
    pub event: Event,
}

/// Where the server has its page cache, so that the kernel can copy from it and to it.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct SharedCache {
    /// The cache's index, in physically contiguous memory. The crate `cache-index` has its layout.
    pub index: Span,
    /// The frames' pages; its length counts them.
    pub frames: Span,
    /// The descriptors' pages, by their slots; its length counts them.
    pub descriptors: Span,
}
