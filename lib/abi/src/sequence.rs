//! A sequence lock: one writer changes shared memory, and readers find out that it has.
//!
//! The lock is one word, which is odd during a change and higher after it. A reader never makes the
//! writer wait, and never writes. It copies what it needs, and believes the copy only if the word
//! was even, and the same before and after.

use crate::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::atomic::{AtomicU32, fence};

/// The lock's word.
#[derive(Clone, Copy, Debug)]
pub struct SequenceLock<'a>(&'a AtomicU32);

/// What the word was when a reader began.
#[derive(Clone, Copy, Debug)]
pub struct Sequence(u32);

impl<'a> SequenceLock<'a> {
    /// The lock that this word is.
    #[inline]
    pub const fn new(word: &'a AtomicU32) -> Self {
        Self(word)
    }

    /// Starts a read, unless a change is under way.
    #[inline]
    pub fn begin_read(self) -> Option<Sequence> {
        let sequence = self.0.load(Relaxed);
        // Keeps the loads of the data behind the load of the word.
        fence(Acquire);
        sequence.is_multiple_of(2).then_some(Sequence(sequence))
    }

    /// Whether nothing has changed since a read began.
    #[inline]
    pub fn is_unchanged(self, since: Sequence) -> bool {
        // Keeps the loads of the data ahead of the load of the word.
        fence(Acquire);
        self.0.load(Relaxed) == since.0
    }

    /// Starts a change. Doing so again before its end has no effect.
    #[inline]
    pub fn begin_write(self) {
        self.0.store(self.0.load(Relaxed) | 1, Relaxed);
        // Keeps the stores of the data behind the store of the word.
        fence(Release);
    }

    /// Ends a change.
    #[inline]
    pub fn end_write(self) {
        self.0.store((self.0.load(Relaxed) | 1).wrapping_add(1), Release);
    }

    /// Ends a change that has only added bytes. What a reader has copied is still true, so the word
    /// goes back to what it was.
    #[inline]
    pub fn end_append(self) {
        self.0.store(self.0.load(Relaxed) & !1, Release);
    }

    /// Makes a change.
    #[inline]
    pub fn write<T>(self, change: impl FnOnce() -> T) -> T {
        self.begin_write();
        let result = change();
        self.end_write();
        result
    }
}
