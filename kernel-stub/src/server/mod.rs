//! The file server's side of the kernel: requests to it, its replies, and what else wakes it.
//!
//! Requests queue in order and are never lost. Anything else is a [`PendingEvents`] bit until the
//! server next asks. When nothing is queued, a call and its reply each switch straight to the
//! other side.

mod cache;
mod reply;
mod request;
mod serve;

use bitflags::bitflags;
pub use cache::CacheReader;
pub use request::Request;

use crate::kernel::Kernel;
use crate::memory::{Page, UserBuffer};
use crate::process::Slot;
use crate::timer::Instant;

bitflags! {
    /// Events that have not been delivered to the server yet.
    #[derive(Clone, Copy)]
    pub struct PendingEvents: u8 {
        const INTERRUPT = 0x1;
        const EXIT = 0x2;
        const SHUTDOWN = 0x4;
        const TIMEOUT = 0x8;
    }
}

/// When the server's wait runs out.
#[derive(Clone, Copy)]
enum Timeout {
    /// So many microseconds after the next tick, which saves reading the clock at every call.
    AfterTick(u32),
    At(Instant),
}

pub struct Server {
    pending: PendingEvents,
    /// It has called `Serve`, so even MOS's senders can queue for it.
    serves: bool,
    /// The disk's interrupt was delivered, and is to be unmasked at the next wait.
    must_unmask: bool,
    /// The client whose time slice it is using.
    pub last_caller: Slot,
    /// From its last `Serve`: where the event, a call's message and a send's page go.
    event_address: usize,
    message: UserBuffer,
    page: Option<Page>,
    timeout: Timeout,
    cache: Option<&'static cache::Cache>,
    /// See [`abi::syscall::KernelInfo::disk_registers`].
    pub disk_registers: u32,
}

impl Server {
    pub const fn new() -> Self {
        Self {
            pending: PendingEvents::empty(),
            serves: false,
            must_unmask: false,
            last_caller: Slot::SERVER,
            event_address: 0,
            message: UserBuffer::EMPTY,
            page: None,
            timeout: Timeout::At(Instant::NEVER),
            cache: None,
            disk_registers: 0,
        }
    }

    pub fn serves(&self) -> bool {
        self.serves
    }
}

impl Kernel {
    #[inline(always)]
    pub fn has_server(&self) -> bool {
        self.processes[Slot::SERVER].state().is_alive()
    }
}
