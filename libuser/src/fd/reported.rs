//! Which descriptors' lost writes the program has heard of, so that `exit` does not fail it twice.
//!
//! A `sync` that fails speaks for every file, but only for what was written before it.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

/// A bit for each slot.
static REPORTED: AtomicU32 = AtomicU32::new(0);

/// Notes whether the program's latest news from `sync` is a failure.
pub fn note_sync(has_failed: bool) {
    REPORTED.store(if has_failed { u32::MAX } else { 0 }, Relaxed);
}

/// Notes that a slot's file is about to be changed.
#[inline]
pub(super) fn note_change(slot: usize) {
    REPORTED.store(REPORTED.load(Relaxed) & !(1 << slot), Relaxed);
}

pub(super) fn is_reported(slot: usize) -> bool {
    REPORTED.load(Relaxed) & 1 << slot != 0
}

/// Stores to a mapping cannot be seen, so they count as made before the `sync`.
pub(crate) fn are_mappings_reported() -> bool {
    REPORTED.load(Relaxed) != 0
}
