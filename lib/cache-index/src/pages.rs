//! A hash table from a page to its frame. The server changes it while the kernel may be reading.
//!
//! A reader takes no lock. It may follow a link that has just been changed, and then it misses,
//! which only costs a request. Each frame has a sequence lock, which is odd while the frame is
//! *hidden*. So a reader also finds out if the frame went to another page during its copy.

use core::ops::Range;

use abi::fast_path::CacheKey;
use abi::memory::PAGE_SIZE;

use crate::atomic::Ordering::Relaxed;
use crate::atomic::{AtomicU8, AtomicU16, AtomicU32};
use crate::sequence::SequenceLock;

/// The kernel follows no more links than this. The table has a bucket for each frame.
const LONGEST_CHAIN: usize = 64;

/// What the index knows of one frame.
#[derive(Default)]
#[repr(C)]
pub struct Slot {
    lock: AtomicU32,
    page: AtomicU32,
    key: AtomicU16,
    /// The next frame in the bucket. A link is the frame's number plus one, or 0.
    next: AtomicU16,
    /// Whether the page was used since the clock algorithm last came by.
    is_recent: AtomicU8,
    /// Whether the frame is in the log of writes.
    pub(crate) is_logged: AtomicU8,
}

/// The part of a copy that lies in one page.
#[derive(Clone, Debug)]
pub struct Piece {
    /// The page's frame.
    pub frame: u16,
    /// The bytes within the page.
    pub bytes: Range<usize>,
    /// Where they are in the client's buffer.
    pub in_buffer: usize,
}

/// The table.
#[derive(Clone, Copy)]
pub struct Pages<'a> {
    /// A bit for each key.
    readable: &'a [AtomicU32],
    buckets: &'a [AtomicU16],
    slots: &'a [Slot],
}

/// What the kernel does.
impl<'a> Pages<'a> {
    pub(crate) fn new(
        readable: &'a [AtomicU32],
        buckets: &'a [AtomicU16],
        slots: &'a [Slot],
    ) -> Self {
        Self { readable, buckets, slots }
    }

    /// Has `copy` take `length` bytes from byte `start` of a page on, as far as they are cached.
    /// Gives their count, or nothing if clients may not read this key's pages.
    #[inline(always)]
    pub fn read(
        self,
        key: CacheKey,
        (mut page, mut start): (u32, usize),
        length: usize,
        mut copy: impl FnMut(Piece) -> bool,
    ) -> Option<usize> {
        let (word, bit) = self.readable_bit(key)?;
        (word.load(Relaxed) & bit != 0).then_some(())?;
        let mut done = 0;
        while done < length {
            let Some((frame, slot)) = self.search(key, page, LONGEST_CHAIN) else { break };
            let Some(sequence) = slot.lock().begin_read() else { break };
            let count = (PAGE_SIZE - start).min(length - done);
            let piece = Piece { frame, bytes: start..start + count, in_buffer: done };
            // The frame may have gone to another page between the search and the lock.
            if !(slot.holds(key, page) && copy(piece) && slot.lock().is_unchanged(sequence)) {
                break;
            }
            slot.mark_recent();
            (page, start, done) = (page.wrapping_add(1), 0, done + count);
        }
        Some(done)
    }

    /// As [`Self::find`], with a bound that holds whatever the memory has in it.
    #[inline(always)]
    pub(crate) fn find_bounded(self, key: CacheKey, page: u32) -> Option<(u16, &'a Slot)> {
        self.search(key, page, LONGEST_CHAIN)
    }

    #[inline(always)]
    fn search(self, key: CacheKey, page: u32, most_links: usize) -> Option<(u16, &'a Slot)> {
        let mut link = self.bucket(key, page);
        for _ in 0..most_links {
            let frame = link.load(Relaxed).checked_sub(1)?;
            let slot = self.slots.get(usize::from(frame))?;
            if slot.holds(key, page) {
                return Some((frame, slot));
            }
            link = &slot.next;
        }
        None
    }

    /// A file's pages fall in consecutive buckets, which keeps a sequential read's lookups close.
    #[inline(always)]
    fn bucket(self, key: CacheKey, page: u32) -> &'a AtomicU16 {
        let hash = (usize::from(key.0) * 1031).wrapping_add(page as usize);
        &self.buckets[hash & (self.buckets.len() - 1)]
    }

    #[inline(always)]
    fn readable_bit(self, key: CacheKey) -> Option<(&'a AtomicU32, u32)> {
        let key = u32::from(key.0);
        Some((self.readable.get((key / u32::BITS) as usize)?, 1 << (key % u32::BITS)))
    }
}

/// What the server does.
impl<'a> Pages<'a> {
    /// Says whether clients may read a key's pages. At first they may not.
    pub fn set_readable(self, key: CacheKey, is_readable: bool) {
        if let Some((word, bit)) = self.readable_bit(key) {
            word.store(word.load(Relaxed) & !bit | if is_readable { bit } else { 0 }, Relaxed);
        }
    }

    /// A page's frame, hidden or not.
    #[inline(always)]
    pub fn find(self, key: CacheKey, page: u32) -> Option<u16> {
        self.search(key, page, usize::MAX).map(|(frame, _)| frame)
    }

    /// The page that a frame was last given to.
    #[inline(always)]
    pub fn page_of(self, frame: u16) -> (CacheKey, u32) {
        let slot = self.slot(frame);
        (CacheKey(slot.key.load(Relaxed)), slot.page.load(Relaxed))
    }

    /// Gives a free frame to a page. The frame starts hidden.
    #[inline(always)]
    pub fn insert(self, frame: u16, key: CacheKey, page: u32) {
        let (slot, bucket) = (self.slot(frame), self.bucket(key, page));
        slot.lock().begin_write();
        slot.key.store(key.0, Relaxed);
        slot.page.store(page, Relaxed);
        slot.next.store(bucket.load(Relaxed), Relaxed);
        slot.mark_recent();
        bucket.store(frame + 1, Relaxed);
    }

    /// Takes a frame from its page. After this its bytes may change.
    pub fn remove(self, frame: u16) {
        let (slot, (key, page)) = (self.slot(frame), self.page_of(frame));
        slot.lock().begin_write();
        let mut link = self.bucket(key, page);
        while link.load(Relaxed) != frame + 1 {
            link = &self.slot(link.load(Relaxed) - 1).next;
        }
        link.store(slot.next.load(Relaxed), Relaxed);
    }

    /// Shows a frame to clients, or hides it. Its bytes must be in place before it is shown.
    #[inline(always)]
    pub fn set_shown(self, frame: u16, is_shown: bool) {
        self.slot(frame).set_shown(is_shown);
    }

    /// Notes a use of a frame.
    #[inline(always)]
    pub fn mark_recent(self, frame: u16) {
        self.slot(frame).mark_recent();
    }

    /// Whether a frame was used since this was last asked.
    #[inline(always)]
    pub fn take_recent(self, frame: u16) -> bool {
        let is_recent = &self.slot(frame).is_recent;
        let was_recent = is_recent.load(Relaxed) != 0;
        is_recent.store(0, Relaxed);
        was_recent
    }

    #[inline(always)]
    pub(crate) fn slot(self, frame: u16) -> &'a Slot {
        &self.slots[usize::from(frame)]
    }
}

impl Slot {
    #[inline(always)]
    fn lock(&self) -> SequenceLock<'_> {
        SequenceLock::new(&self.lock)
    }

    #[inline(always)]
    fn holds(&self, key: CacheKey, page: u32) -> bool {
        self.page.load(Relaxed) == page && self.key.load(Relaxed) == key.0
    }

    #[inline(always)]
    pub(crate) fn is_shown(&self) -> bool {
        self.lock().begin_read().is_some()
    }

    #[inline(always)]
    pub(crate) fn set_shown(&self, is_shown: bool) {
        if !is_shown {
            self.lock().begin_write();
        } else if !self.is_shown() {
            self.lock().end_write();
        }
    }

    #[inline(always)]
    pub(crate) fn mark_recent(&self) {
        // Readers on several cores would slow each other down if each of them stored.
        if self.is_recent.load(Relaxed) == 0 {
            self.is_recent.store(1, Relaxed);
        }
    }
}
