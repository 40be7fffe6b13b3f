//! What the file server asks of a disk driver.
//!
//! A command is submitted and its completion collected later, so the server can go on answering
//! from its cache meanwhile. A driver that has to move the bytes itself does that inside `submit`
//! or, if it has an interrupt to be called again by, one short command at a time inside `poll`.
#![no_std]

mod either;
mod rules;

use core::ptr::NonNull;

pub use either::Either;
pub use rules::{MAX_SEGMENT_SIZE, Watchdog};

/// Bytes in a sector.
pub const SECTOR_SIZE: usize = 512;
/// The most segments in one command, for any driver.
pub const MAX_SEGMENTS: usize = 256;
/// The most commands in flight, for any driver.
pub const MAX_IN_FLIGHT: usize = 4;

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// Disk to memory.
    Read,
    /// Memory to disk.
    Write,
    /// Makes every completed write durable. It has no segments.
    Flush,
}

/// Memory for a whole number of sectors: sector-aligned, mapped, and within one page.
pub type Segment = NonNull<[u8]>;

/// Tells commands in flight apart; below [`MAX_IN_FLIGHT`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag(pub usize);

/// One transfer between consecutive sectors and scattered memory.
#[derive(Clone, Copy, Debug)]
pub struct Command<'a> {
    /// What to do.
    pub operation: Operation,
    /// The first sector.
    pub sector: u64,
    /// At most [`DiskInfo::max_segments`].
    pub segments: &'a [Segment],
}

/// Why a command failed, or a disk could not be opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiskError {
    /// No disk is attached.
    Absent,
    /// The device reported an error.
    Failed,
    /// The device did not answer in time.
    TimedOut,
    /// The command reaches past the disk's end, or breaks a limit of [`DiskInfo`].
    OutOfRange,
}

/// A disk's size and limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiskInfo {
    /// Its size.
    pub sectors: u64,
    /// Whether it is write-protected.
    pub read_only: bool,
    /// The most segments in a command.
    pub max_segments: usize,
    /// The most commands in flight. They may complete in any order.
    pub max_in_flight: usize,
    /// Whether a transfer goes on while the processor does other work.
    pub has_dma: bool,
}

impl DiskInfo {
    /// Whether `submit` returns before its command has run, and an interrupt says when to `poll`.
    /// A driver that runs it inside `submit` has no use for a second command in flight.
    pub fn is_asynchronous(&self) -> bool {
        self.has_dma || self.max_in_flight > 1
    }
}

/// A disk driver.
pub trait Disk {
    /// The disk's size and limits.
    fn info(&self) -> DiskInfo;

    /// Starts a command. Whatever its outcome, [`poll`](Self::poll) reports it exactly once.
    ///
    /// The caller keeps within [`DiskInfo::max_in_flight`], with a different tag for each.
    ///
    /// # Safety
    /// Until then the segments must stay mapped, and no Rust reference may use them.
    unsafe fn submit(&mut self, tag: Tag, command: Command<'_>);

    /// A finished command, if there is one. With DMA it never waits.
    ///
    /// If the device has finished nothing within
    /// [`Operation::time_limit`], it is stopped, so that it no longer uses the commands' memory,
    /// and they are reported as [`DiskError::TimedOut`].
    fn poll(&mut self) -> Option<(Tag, Result<(), DiskError>)>;

    /// Sleeps, for a bounded time, until `poll` may have something new.
    fn wait(&mut self);
}
