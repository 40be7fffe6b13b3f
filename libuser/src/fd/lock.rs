//! Advisory locks, with Linux's rules. They stop no read or write: programs agree to obey them.

use core::ops::Range;
use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::Relaxed;

use abi::env::EnvId;
use abi::protocol::{LOCK_DESCRIPTOR, LOCK_WAIT, LockKind, LockRecord, Request};
use abi::{Error, Result};
use zerocopy::IntoBytes;

use super::page::DescriptorPage;
use super::slot::Fd;
use crate::sys;

const WHOLE_FILE: Range<u64> = 0..u64::MAX;

/// Whether this process has ever asked for a lock. If not, `close` need not think of locks.
static HAS_LOCKED: AtomicBool = AtomicBool::new(false);

/// A lock that another process holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LockHolder {
    /// Shared or exclusive.
    pub kind: LockKind,
    /// The bytes that it covers.
    pub range: Range<u64>,
    /// Who holds it.
    pub process: EnvId,
}

impl Fd {
    /// Locks or unlocks a range of a file, as `fcntl` does. The lock belongs to this process, and
    /// ends when the process dies or closes any of its descriptors of that file.
    ///
    /// If another process's lock is in the way, this waits, or else is [`Error::WouldBlock`]. A
    /// wait that could never end is [`Error::Deadlock`].
    pub fn lock_range(self, kind: LockKind, range: Range<u64>, wait: bool) -> Result<()> {
        set(self.lookup()?.file()?.page, kind, range, if wait { LOCK_WAIT } else { 0 })
    }

    /// Locks or unlocks a whole file or a directory, as `flock` does. The lock belongs to the
    /// descriptor and its copies, and ends when the last of them is closed.
    pub fn flock(self, kind: LockKind, wait: bool) -> Result<()> {
        let flags = LOCK_DESCRIPTOR | if wait { LOCK_WAIT } else { 0 };
        set(self.lookup()?.file()?.page, kind, WHOLE_FILE, flags)
    }

    /// A lock that would be in the way of [`lock_range`](Self::lock_range).
    pub fn find_lock(self, kind: LockKind, range: Range<u64>) -> Result<Option<LockHolder>> {
        let (wanted, mut held) = (record(kind, range), LockRecord::default());
        let message = self.lookup()?.file()?.page.message(Request::FindLock);
        let length = message.body(wanted.as_bytes()).receive_bytes(held.as_mut_bytes())?;
        let kind = LockKind::from_number(held.kind).filter(|_| length > 0);
        Ok(kind.map(|kind| LockHolder { kind, range: held.start..held.end, process: held.process }))
    }
}

fn record(kind: LockKind, Range { start, end }: Range<u64>) -> LockRecord {
    LockRecord { start, end, kind: kind as u32, ..LockRecord::default() }
}

fn set(file: DescriptorPage, kind: LockKind, range: Range<u64>, flags: u32) -> Result<()> {
    HAS_LOCKED.store(true, Relaxed);
    let record = record(kind, range);
    let message = file.message(Request::Lock).flags(flags).body(record.as_bytes());
    loop {
        match message.send() {
            // On MOS's kernel the server cannot keep a request waiting.
            Err(Error::WouldBlock) if flags & LOCK_WAIT != 0 => sys::yield_now(),
            result => return result,
        }
    }
}

#[inline]
pub(super) fn is_in_use() -> bool {
    HAS_LOCKED.load(Relaxed)
}

/// Ends this process's range locks on a file whose descriptor is about to be closed.
#[inline]
pub(super) fn before_close(page: DescriptorPage) {
    if is_in_use() && !page.is_directory() {
        // If the descriptor is bad, the close that follows says so.
        _ = set(page, LockKind::Unlocked, WHOLE_FILE, 0);
    }
}
