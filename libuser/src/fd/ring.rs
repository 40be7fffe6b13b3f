//! What a pipe's processes share: MOS's ring of 32 bytes, and a wide ring in the rest of the page.
//!
//! MOS's library knows only the narrow ring, so the wide one is used only after a reader has said
//! that it knows it. The wide ring's bytes all stand at one point of the narrow ring's stream,
//! which keeps the order when writers of both kinds take turns.
//!
//! Our processes exclude each other with a lock; MOS's take none. Each step ends with the one store
//! that publishes it, so the lock of a process that died can simply be taken over.

use abi::env::EnvId;
use abi::memory::PAGE_SIZE;

use crate::memory::SharedBytes;
use crate::sys::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::sys::atomic::{AtomicU8, AtomicU32};
use crate::sys::{self, stub};

const NARROW: u32 = 32;
const WIDE: usize = PAGE_SIZE - 64;
/// In the wide ring a write up to this long is never split by another's.
const ATOMIC_WRITE: usize = 512;

/// Turns given to a peer before sleeping. A peer with MOS's library never wakes us, but it has
/// usually done its part by then.
const YIELDS: u32 = 2;
/// A sleep ends by itself after this many microseconds at first, then after twice as many.
const SHORTEST_SLEEP: u32 = 1000;
const LONGEST_SLEEP: u32 = 128_000;

/// One process's end of a pipe, with the addresses of its two pages.
#[derive(Clone, Copy)]
pub(super) struct End {
    pub holder: EnvId,
    pub descriptor: usize,
    pub data: usize,
}

impl End {
    /// Whether nobody holds the other end.
    pub fn is_alone(self) -> bool {
        loop {
            let runs = sys::runs(self.holder);
            let descriptors = sys::page_references(self.descriptor);
            let users = sys::page_references(self.data);
            // The two counts belong together only if nobody has unmapped a page between them.
            if runs == sys::runs(self.holder) {
                return descriptors == users;
            }
        }
    }
}

/// A pipe's data page. Its first three fields are MOS's `struct Pipe`.
#[cfg_attr(test, derive(Default))]
#[repr(C)]
pub(super) struct Rings {
    narrow_read: AtomicU32,
    narrow_written: AtomicU32,
    narrow: [AtomicU8; NARROW as usize],
    /// Not 0 while the wide ring may be written.
    reader_knows_wide: AtomicU32,
    /// Odd while somebody sleeps on it.
    signal: AtomicU32,
    /// The id of the process that is moving bytes, or 0.
    lock: AtomicU32,
    /// The wide ring's bytes come after this many of the narrow ring's.
    wide_after: AtomicU32,
    /// Indices; when they are equal the ring is empty.
    wide_read: AtomicU32,
    wide_written: AtomicU32,
    wide: SharedBytes<WIDE>,
}

impl Rings {
    /// Waits for at least one byte, or for the last writer to go.
    pub fn read(&self, end: End, target: &mut [u8]) -> usize {
        self.reader_knows_wide.store(1, Relaxed);
        self.wait_for(|| {
            // In this order, or a writer's last bytes could slip in between.
            let is_over = target.is_empty() || end.is_alone();
            let count = self.take(end.holder, target);
            (count > 0 || is_over).then_some(count)
        })
    }

    /// Waits until some of the bytes fit, and gives how many did. Gives nothing once the last
    /// reader has gone.
    pub fn write(&self, end: End, source: &[u8]) -> Option<usize> {
        self.wait_for(|| match end.is_alone() {
            true => Some(None),
            false => Some(self.put(end.holder, source)).filter(|&count| count > 0).map(Some),
        })
    }

    /// Keeps writers to the narrow ring, until one of our processes reads again.
    pub fn keep_narrow(&self) {
        self.reader_knows_wide.store(0, Relaxed);
    }

    /// Repeats `attempt` until it gives something, then wakes whoever may now go on.
    ///
    /// A sleeper raises the signal before its attempt, and a peer looks at the signal after its
    /// own. Both attempts take the lock. So the sleeper sees the peer's step, or the peer sees the
    /// signal.
    fn wait_for<T>(&self, mut attempt: impl FnMut() -> Option<T>) -> T {
        let signal = (&raw const self.signal).expose_provenance();
        let (mut turns, mut patience) = (0u32, SHORTEST_SLEEP);
        loop {
            let will_sleep = turns >= YIELDS && stub::is_present();
            let raised = will_sleep.then(|| self.signal.fetch_or(1, Relaxed) | 1);
            if let Some(outcome) = attempt() {
                if self.lower_signal() && stub::is_present() {
                    let _ = stub::wake(signal);
                }
                return outcome;
            }
            if let Some(raised) = raised {
                let _ = stub::sleep(signal, raised, patience);
                patience = LONGEST_SLEEP.min(patience * 2);
            } else {
                sys::yield_now();
            }
            turns = turns.saturating_add(1);
        }
    }

    /// Says whether this process has lowered it, and so must wake the sleepers.
    fn lower_signal(&self) -> bool {
        let value = self.signal.load(Relaxed);
        value % 2 == 1
            && self.signal.compare_exchange(value, value.wrapping_add(1), Relaxed, Relaxed).is_ok()
    }

    /// Takes what is ready, without waiting for more.
    fn take(&self, me: EnvId, target: &mut [u8]) -> usize {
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
    fn put(&self, me: EnvId, source: &[u8]) -> usize {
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
        self.wide.read(start, &mut target[..count]);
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
        self.wide.write(end, first);
        self.wide.write(0, wrapped);
        self.wide_written.store(((end + count) % WIDE) as u32, Release);
        count
    }

    fn narrow_byte(&self, position: u32, index: u32) -> &AtomicU8 {
        &self.narrow[(position.wrapping_add(index) % NARROW) as usize]
    }
}
