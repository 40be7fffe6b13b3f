//! The fast path: a client on one core, and the server or the kernel on another.
#![expect(dead_code, reason = "the models use only a part of each file")]

#[path = "../../../lib/abi/src/fast_path.rs"]
mod fast_path;
#[path = "../../../lib/cache-index/src/offers.rs"]
mod offers;
#[path = "../../../lib/cache-index/src/pages.rs"]
mod pages;
#[path = "../../../lib/abi/src/sequence.rs"]
mod sequence;

use std::mem::offset_of;
use std::ops::Range;

use abi::descriptor::{Descriptor, Extension};
use abi::fast_path::CacheKey;
use abi::{descriptor, limits};
use fast_path::{Announced, Announcement};
use loom::sync::atomic::Ordering::{Acquire, Relaxed};
use loom::sync::atomic::{AtomicU16, AtomicU32};
use loom::sync::{Arc, atomic};
use loom::thread;
use models::check;
use offers::{Access, OfferedFile, Offers, Rights, Write};
use pages::{Pages, Piece, Slot};
use sequence::SequenceLock;

const FILE: CacheKey = CacheKey(3);
const OTHER_FILE: CacheKey = CacheKey(4);

/// Runs two parties side by side, and gives what each of them returns.
fn side_by_side<S: Send + Sync + 'static, A: Send + 'static, B>(
    shared: &Arc<S>,
    first: impl FnOnce(&S) -> A + Send + 'static,
    second: impl FnOnce(&S) -> B,
) -> (A, B) {
    let copy = Arc::clone(shared);
    let first = thread::spawn(move || first(&copy));
    let second = second(shared);
    (first.join().unwrap(), second)
}

/// A cache of one frame of three bytes, and one descriptor.
#[derive(Default)]
struct Cache {
    readable: [AtomicU32; 1],
    buckets: [AtomicU16; 1],
    slots: [Slot; 1],
    bytes: [AtomicU32; 3],
    position: AtomicU32,
    size: AtomicU32,
    version: AtomicU32,
}

impl Cache {
    fn pages(&self) -> Pages<'_> {
        Pages::new(&self.readable, &self.buckets, &self.slots)
    }

    /// The server gives the frame to a file of two bytes.
    fn fill(&self, key: CacheKey, byte: u32) {
        self.pages().insert(0, key, 0);
        self.bytes[..2].iter().for_each(|place| place.store(byte, Relaxed));
        self.pages().set_shown(0, true);
    }

    fn with_file() -> Arc<Self> {
        let cache = Self::default();
        [FILE, OTHER_FILE].into_iter().for_each(|key| cache.pages().set_readable(key, true));
        cache.fill(FILE, 1);
        cache.size.store(2, Relaxed);
        Arc::new(cache)
    }

    /// `ReadCached`.
    fn copy_out(&self, key: CacheKey, range: Range<usize>) -> Vec<u32> {
        let mut data = Vec::new();
        let count = self.pages().read(key, (0, range.start), range.len(), |piece| {
            data.extend(self.bytes[piece.bytes].iter().map(|byte| byte.load(Relaxed)));
            true
        });
        data[..count.unwrap()].to_vec()
    }

    /// libuser's `read_at`. With nothing, it would ask the server.
    fn read_at(&self, offset: u32) -> Option<Vec<u32>> {
        let version = SequenceLock::new(&self.version);
        let sequence = version.begin_read()?;
        let data = self.copy_out(FILE, offset as usize..self.size.load(Acquire) as usize);
        version.is_unchanged(sequence).then_some(data)
    }

    /// `WriteCached` of bytes that are all 2. Says whether it has written.
    fn write(&self, offset: Option<u32>, length: u32) -> bool {
        let offers = Box::<Offers>::default();
        offers.begin(1);
        offers.offer(
            OfferedFile { key: FILE, size: 2, max_size: 3 },
            [(0, Rights::Write)].into_iter(),
        );
        offers.write(self.pages(), &mut &*self, Write { descriptor: 0, offset, length }).is_some()
    }
}

impl<'a> Access<'a> for &'a Cache {
    fn descriptor(&self, _: u16) -> Option<offers::Descriptor<'a>> {
        Some(offers::Descriptor::new(|offset| match offset {
            Extension::VERSION => &self.version,
            _ if offset == offset_of!(Descriptor, position) => &self.position,
            _ => &self.size,
        }))
    }

    fn copy_in(&mut self, piece: Piece) {
        self.bytes[piece.bytes].iter().for_each(|byte| byte.store(2, Relaxed));
    }

    fn clear(&mut self, _: u16, _: Range<usize>) {
        unreachable!("the page is filled")
    }
}

#[test]
fn a_reader_never_gets_the_bytes_of_a_frames_other_file() {
    for (key, byte) in [(FILE, 1), (OTHER_FILE, 7)] {
        check(3, move || {
            let evict = |cache: &Cache| {
                cache.pages().remove(0);
                cache.fill(OTHER_FILE, 7);
            };
            let ((), data) =
                side_by_side(&Cache::with_file(), evict, |cache| cache.copy_out(key, 0..2));
            assert!(data.is_empty() || data == [byte; 2], "{data:?}");
        });
    }
}

#[test]
fn a_reader_sees_all_of_a_write_or_none() {
    for (offset, after) in [(0, [2, 2, 2]), (2, [1, 1, 2])] {
        check(3, move || {
            let write = move |cache: &Cache| cache.write(Some(offset), 3 - offset);
            let (has_written, data) =
                side_by_side(&Cache::with_file(), write, |cache| cache.read_at(0));
            assert!(has_written && data.is_none_or(|data| data == [1, 1] || data == after));
        });
    }
}

#[test]
fn a_reader_and_a_writer_never_use_the_same_position() {
    check(3, || {
        let read = |cache: &Cache| {
            let start = cache.position.load(Relaxed);
            let byte = *cache.read_at(start)?.first()?;
            cache.position.compare_exchange(start, start + 1, Relaxed, Relaxed).ok().and(Some(byte))
        };
        let cache = Cache::with_file();
        let (has_written, byte) = side_by_side(&cache, |cache| cache.write(None, 1), read);
        assert!(byte.is_none_or(|byte| byte == 1));
        assert_eq!(
            cache.position.load(Relaxed),
            u32::from(has_written) + u32::from(byte.is_some())
        );
    });
}

#[test]
fn a_seek_to_the_end_never_goes_back_behind_a_write() {
    check(3, || {
        let seek = |cache: &Cache| {
            let old = cache.position.load(Acquire);
            SequenceLock::new(&cache.version).begin_read()?;
            cache.position.compare_exchange(old, cache.size.load(Acquire), Acquire, Acquire).ok()
        };
        let cache = Cache::with_file();
        cache.position.store(2, Relaxed);
        let (has_written, _) = side_by_side(&cache, |cache| cache.write(None, 1), seek);
        assert!(has_written && cache.position.load(Relaxed) == 3);
    });
}

/// A client opens a file by its published name, while the server is about to change the file.
fn an_opening_is_seen_or_undone(server_has_fence: bool) {
    check(4, move || {
        let key = fast_path::CacheKey(9);
        let words = Arc::new([0, 1, 0].map(AtomicU32::new));
        let client = move |[table, is_published, word]: &[AtomicU32; 3]| {
            let sequence = SequenceLock::new(table).begin_read()?;
            (is_published.load(Relaxed) == 1).then_some(())?;
            let is_open = Announcement::new(word).open(key);
            (is_open && SequenceLock::new(table).is_unchanged(sequence)).then_some(())
        };
        let server = |[table, is_published, word]: &[AtomicU32; 3]| {
            SequenceLock::new(table).write(|| is_published.store(0, Relaxed));
            if server_has_fence {
                Announcement::order_after_withdrawal();
            }
            Announcement::new(word).get()
        };
        Announcement::new(&words[2]).start(key);
        assert!(Announcement::new(&words[2]).park(key));
        let (opened, seen) = side_by_side(&words, client, server);
        assert!(opened.is_none() || seen == Announced::File(key), "the file is open, unseen");
    });
}

#[test]
fn a_file_that_changes_is_never_open_without_the_servers_knowledge() {
    an_opening_is_seen_or_undone(true);
    assert!(std::panic::catch_unwind(|| an_opening_is_seen_or_undone(false)).is_err());
}
