//! What the server needs from a kernel.

use core::fmt;
use core::sync::atomic::AtomicU32;

use abi::Result;
use abi::env::EnvId;
use abi::limits::MAX_OPEN_FILES;
use disk_api::Disk;

use crate::config::MAX_NAME_PAGES;
use crate::ids::{FrameId, HandleId};
use crate::{Config, Shared};

/// The most pages that the server keeps for one open directory, besides its descriptor's.
pub const EXTRA_LISTING_PAGES: usize = 2;

/// A place for one of the server's pages. Descriptors come first, then the name table, the cache,
/// and what large open directories need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PageId(pub u32);

impl PageId {
    /// How many places there are.
    pub const COUNT: u32 = Self::listing(MAX_OPEN_FILES, 0).0;

    /// A descriptor slot's page.
    pub const fn descriptor(slot: usize) -> Self {
        Self(slot as u32)
    }

    /// A page of the name table.
    pub const fn names(index: usize) -> Self {
        Self((MAX_OPEN_FILES + index) as u32)
    }

    /// A cache frame's page.
    pub const fn frame(index: usize) -> Self {
        Self((MAX_OPEN_FILES + MAX_NAME_PAGES + index) as u32)
    }

    pub(crate) const fn listing(slot: usize, index: usize) -> Self {
        Self::frame(Config::CACHE_PAGES.1 + slot * EXTRA_LISTING_PAGES + index)
    }
}

impl FrameId {
    /// The frame's memory.
    pub const fn page(self) -> PageId {
        PageId::frame(self.index())
    }
}

impl HandleId {
    /// The descriptor's page.
    pub const fn page(self) -> PageId {
        PageId::descriptor(self.index())
    }
}

/// The client that waits for a request's answer.
#[derive(Clone, Copy, Debug)]
pub struct Caller {
    /// Who it is.
    pub id: EnvId,
    /// Whether it made a call. If not, it used MOS's IPC, and its attachment is there only until
    /// the next request arrives.
    pub is_call: bool,
    /// Bytes in its attachment: the buffer that goes with the request.
    pub attachment: u32,
    /// Pages that the reply may map.
    pub window: u32,
}

/// The pages that go with a reply.
#[derive(Clone, Copy, Debug)]
pub struct Grant<'a> {
    /// In the order that the client gets them.
    pub pages: &'a [PageId],
    /// Whether the client may write them.
    pub writable: bool,
}

/// A kernel and a disk, as one type parameter.
pub trait Machine {
    type Kernel: Kernel;
    type Disk: Disk;
}

impl<K: Kernel, D: Disk> Machine for (K, D) {
    type Kernel = K;
    type Disk = D;
}

/// Pages, replies and time.
pub trait Kernel {
    /// The memory of an allocated page.
    fn page(&self, page: PageId) -> Shared<'static>;

    /// Puts a new page of zeros in this place. Clients that map the old one keep that.
    fn allocate(&mut self, page: PageId) -> Result<()>;

    /// Gives up the server's mapping of a page.
    fn free(&mut self, page: PageId);

    /// How many mappings a page has, the server's and those of all replies so far included.
    fn references(&mut self, page: PageId) -> u16;

    /// Whether a client maps a page; true where the kernel cannot tell.
    fn is_mapped_by(&mut self, client: EnvId, page: PageId) -> bool;

    /// Whether a process still exists.
    fn is_alive(&self, _client: EnvId) -> bool {
        true
    }

    /// Lets the kernel copy for clients by the [index](cache_index) of a cache of so many frames.
    /// Says whether it will. Without that there is no [fast path](abi::fast_path).
    fn share_cache(&mut self, _index: &[AtomicU32], _frames: u16) -> bool {
        false
    }

    /// Answers a request, without ever waiting for the client.
    fn reply(&mut self, caller: Caller, status: i32, grant: Grant<'_>);

    /// Fills `targets`, one after another, from the attachment.
    fn read_attachment(
        &mut self,
        caller: Caller,
        offset: usize,
        targets: &[Shared<'_>],
    ) -> Result<()>;

    /// Copies `source` into the attachment.
    fn write_attachment(&mut self, caller: Caller, offset: usize, source: Shared<'_>)
    -> Result<()>;

    /// Microseconds since boot. MOS has no clock.
    fn microseconds(&self) -> Option<u64>;

    /// Prints a line for the user.
    fn log(&mut self, line: fmt::Arguments<'_>);
}
