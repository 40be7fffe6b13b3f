//! The bytes in a pipe: MOS's ring of 32, and a wide ring in the rest of the page.
//!
//! MOS's library knows only the narrow ring, so the wide one is used only after a reader has said
//! that it knows it. The wide ring's bytes all stand at one point of the narrow ring's stream,
//! which keeps the order when writers of both kinds take turns.
//!
//! Our processes exclude each other with a lock; MOS's take none. Each step ends with the one store
//! that publishes it, so the lock of a process that died can simply be taken over.

use core::cell::UnsafeCell;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicU8, AtomicU32};

use abi::env::EnvId;
use abi::memory::PAGE_SIZE;

use crate::sys;

const NARROW: u32 = 32;
const WIDE: usize = PAGE_SIZE - 64;
/// In the wide ring a write up to this long is never split by another's.
const ATOMIC_WRITE: usize = 512;

/// A pipe's data page. Its first three fields are MOS's `struct Pipe`.
#[repr(C)]
pub(super) struct Rings {
    narrow_read: AtomicU32,
    narrow_written: AtomicU32,
    narrow: [AtomicU8; NARROW as usize],
    /// Not 0 while the wide ring may be written.
    pub reader_knows_wide: AtomicU32,
    /// Odd while somebody sleeps on it.
    pub signal: AtomicU32,
    /// The id of the process that is moving bytes, or 0.
    lock: AtomicU32,
    /// The wide ring's bytes come after this many of the narrow ring's.
    wide_after: AtomicU32,
    /// Indices; when they are equal the ring is empty.
    wide_read: AtomicU32,
    wide_written: AtomicU32,
    wide: UnsafeCell<[u8; WIDE]>,
}

const _: () = assert!(size_of::<Rings>() == PAGE_SIZE);

impl Rings {
    /// Takes what is ready, without waiting for more.
    pub fn take(&self, me: EnvId, target: &mut [u8]) -> usize {
        self.locked(me, || {
            let mut done = 0;
            loop {
                match self.take_run(&mut target[done..]) {
                    0 => return done,
                    count => done += count,
                }
            }
        })
    }

    /// Puts in what fits, without waiting for room.
    pub fn put(&self, me: EnvId, source: &[u8]) -> usize {
        self.locked(me, || match self.reader_knows_wide.load(Relaxed) {
            0 => self.put_narrow(source),
            _ => self.put_wide(source),
        })
    }

    fn locked(&self, me: EnvId, step: impl FnOnce() -> usize) -> usize {
        let mut expected = 0;
        while let Err(holder) = self.lock.compare_exchange(expected, me.0, Acquire, Relaxed) {
            let is_held = holder != me.0 && sys::is_alive(EnvId(holder));
            expected = if is_held { 0 } else { holder };
            if is_held {
                sys::yield_now();
            }
        }
        let count = step();
        self.lock.store(0, Release);
        count
    }

    /// The wide ring's indices, in range whatever a peer has stored.
    fn wide_indices(&self) -> (usize, usize) {
        let index = |word: &AtomicU32| word.load(Relaxed) as usize % WIDE;
        (index(&self.wide_read), index(&self.wide_written))
    }

    fn take_run(&self, target: &mut [u8]) -> usize {
        let (start, end) = self.wide_indices();
        let narrow_end = if start == end { &self.narrow_written } else { &self.wide_after };
        let read = self.narrow_read.load(Relaxed);
        // One of MOS's readers may have gone past `wide_after`.
        if let ready @ 1..=NARROW = narrow_end.load(Acquire).wrapping_sub(read) {
            let count = target.len().min(ready as usize);
            for (index, byte) in (0..).zip(&mut target[..count]) {
                *byte = self.narrow_byte(read, index).load(Relaxed);
            }
            self.narrow_read.store(read.wrapping_add(count as u32), Release);
            return count;
        }
        let count = target.len().min(if start <= end { end } else { WIDE } - start);
        // SAFETY: `count` bytes lie within both the ring and the target.
        unsafe { self.wide_byte(start).copy_to_nonoverlapping(target.as_mut_ptr(), count) };
        self.wide_read.store(((start + count) % WIDE) as u32, Release);
        count
    }

    fn put_narrow(&self, source: &[u8]) -> usize {
        let written = self.narrow_written.load(Relaxed);
        let room = NARROW.saturating_sub(written.wrapping_sub(self.narrow_read.load(Acquire)));
        let count = source.len().min(room as usize);
        for (index, &byte) in (0..).zip(&source[..count]) {
            self.narrow_byte(written, index).store(byte, Relaxed);
        }
        self.narrow_written.store(written.wrapping_add(count as u32), Release);
        count
    }

    fn put_wide(&self, source: &[u8]) -> usize {
        let (start, end) = self.wide_indices();
        let narrow_written = self.narrow_written.load(Relaxed);
        if start == end {
            self.wide_after.store(narrow_written, Relaxed);
        }
        let room = (start + WIDE - end - 1) % WIDE;
        let is_in_order = self.wide_after.load(Relaxed) == narrow_written;
        if !is_in_order || room < source.len().min(ATOMIC_WRITE) {
            return 0;
        }
        let count = source.len().min(room);
        let (first, wrapped) = source[..count].split_at(count.min(WIDE - end));
        for (index, piece) in [(end, first), (0, wrapped)] {
            // SAFETY: the piece ends within the ring.
            unsafe { self.wide_byte(index).copy_from_nonoverlapping(piece.as_ptr(), piece.len()) };
        }
        self.wide_written.store(((end + count) % WIDE) as u32, Release);
        count
    }

    fn narrow_byte(&self, position: u32, index: u32) -> &AtomicU8 {
        &self.narrow[(position.wrapping_add(index) % NARROW) as usize]
    }

    fn wide_byte(&self, index: usize) -> *mut u8 {
        self.wide.get().cast::<u8>().wrapping_add(index)
    }
}
