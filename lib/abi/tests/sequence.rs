//! The sequence lock, with one thread. `tests/models` has it with two.

use std::sync::atomic::AtomicU32;

use abi::sequence::SequenceLock;

#[test]
fn a_read_counts_only_if_no_change_overlaps_it() {
    let word = AtomicU32::new(u32::MAX - 1);
    let lock = SequenceLock::new(&word);
    let before = lock.begin_read().unwrap();
    assert!(lock.is_unchanged(before));
    lock.write(|| assert!(lock.begin_read().is_none() && !lock.is_unchanged(before)));
    assert!(!lock.is_unchanged(before));
    assert!(lock.is_unchanged(lock.begin_read().unwrap()));
}
