//! libuser's pipes, with the kernel's `Sleep`, `Wake` and reference counts beneath them.

use abi::env::EnvId;
use loom::thread;
use models::check;

#[path = "../../../libuser/src/fd/ring.rs"]
mod ring;

use ring::{End, Rings};
use sys::{DATA, READER, WRITER};

mod memory {
    /// loom fails the model if two accesses are not ordered.
    pub struct SharedBytes<const N: usize>(loom::cell::UnsafeCell<Vec<u8>>);

    impl<const N: usize> Default for SharedBytes<N> {
        fn default() -> Self {
            Self(vec![0; N].into())
        }
    }

    impl<const N: usize> SharedBytes<N> {
        pub fn read(&self, start: usize, target: &mut [u8]) {
            // SAFETY: loom checks that nobody writes meanwhile.
            self.0.with(|all| target.copy_from_slice(&unsafe { &*all }[start..][..target.len()]));
        }

        pub fn write(&self, start: usize, source: &[u8]) {
            // SAFETY: loom checks that nobody else uses them meanwhile.
            let copy = |all: *mut Vec<u8>| unsafe {
                (&mut *all)[start..][..source.len()].copy_from_slice(source)
            };
            self.0.with_mut(copy);
        }
    }
}

/// The kernel as a process sees it. A page's address is its index in [`Kernel::references`].
mod sys {
    use abi::env::EnvId;
    pub use loom::sync::atomic;
    use loom::sync::atomic::Ordering::{Acquire, Relaxed, Release};
    use loom::sync::atomic::{AtomicU32, fence};
    use loom::sync::{Condvar, Mutex};

    pub const READER: usize = 0;
    pub const WRITER: usize = 1;
    pub const DATA: usize = 2;

    #[derive(Default)]
    struct Kernel {
        references: [AtomicU32; 3],
        runs: AtomicU32,
        lock: Mutex<()>,
        sleepers: Condvar,
    }

    loom::lazy_static! {
        static ref KERNEL: Kernel = Kernel::default();
    }

    pub fn start(readers: u32, writers: u32) {
        for (count, value) in KERNEL.references.iter().zip([readers, writers, readers + writers]) {
            count.store(value, Relaxed);
        }
    }

    /// As the kernel does it: `announce_unmapping`, and then the count.
    pub fn unmap(page: usize) {
        fence(Release);
        KERNEL.runs.fetch_add(1, Relaxed);
        fence(Release);
        KERNEL.references[page].fetch_sub(1, Relaxed);
    }

    pub fn runs(_: EnvId) -> u32 {
        KERNEL.runs.load(Acquire)
    }

    pub fn page_references(page: usize) -> u32 {
        KERNEL.references[page].load(Acquire)
    }

    pub fn is_alive(_: EnvId) -> bool {
        true
    }

    pub use loom::thread::yield_now;

    pub mod stub {
        use super::*;

        pub fn is_present() -> bool {
            true
        }

        /// It has no time limit here, so a lost wake-up is a deadlock.
        pub fn sleep(word: usize, expected: u32, _microseconds: u32) -> Result<(), ()> {
            // SAFETY: the address is that of the pipe's signal.
            let word = unsafe { &*std::ptr::with_exposed_provenance::<AtomicU32>(word) };
            let lock = KERNEL.lock.lock().or(Err(()))?;
            if word.load(Relaxed) == expected {
                drop(KERNEL.sleepers.wait(lock));
            }
            Ok(())
        }

        pub fn wake(_word: usize) -> Result<(), ()> {
            KERNEL.lock.lock().map(|_lock| KERNEL.sleepers.notify_all()).or(Err(()))
        }
    }
}

loom::lazy_static! {
    static ref RINGS: Rings = Rings::default();
}

fn open(readers: u32, writers: u32) -> &'static Rings {
    sys::start(readers, writers);
    &RINGS
}

fn end(descriptor: usize, holder: u32) -> End {
    End { holder: EnvId(holder), descriptor, data: DATA }
}

fn close(descriptor: usize) {
    sys::unmap(descriptor);
    sys::unmap(DATA);
}

fn write_all(rings: &Rings, end: End, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        bytes = &bytes[rings.write(end, bytes).unwrap()..];
    }
}

fn read_exactly(rings: &Rings, length: usize) -> Vec<u8> {
    let (mut bytes, mut done) = (vec![0; length], 0);
    while done < length {
        done += rings.read(end(READER, 1), &mut bytes[done..]);
    }
    bytes
}

/// The first write may find that the reader knows the wide ring, or not yet.
#[test]
fn bytes_keep_their_order_and_a_sleeping_reader_is_woken() {
    check(3, || {
        let rings = open(1, 1);
        let writer = thread::spawn(|| {
            write_all(rings, end(WRITER, 2), b"a");
            write_all(rings, end(WRITER, 2), b"bc");
        });
        assert_eq!(read_exactly(rings, 3), b"abc");
        writer.join().unwrap();
    });
}

#[test]
fn a_writer_that_waits_for_room_is_woken() {
    check(2, || {
        let (rings, bytes) = (open(1, 1), (0..5000).map(|index| index as u8).collect::<Vec<_>>());
        rings.read(end(READER, 1), &mut []);
        let expected = bytes.clone();
        let writer = thread::spawn(move || write_all(rings, end(WRITER, 2), &bytes));
        assert!(read_exactly(rings, expected.len()) == expected);
        writer.join().unwrap();
    });
}

#[test]
fn the_end_of_the_stream_comes_after_its_last_byte() {
    check(3, || {
        let rings = open(1, 1);
        rings.keep_narrow();
        let writer = thread::spawn(|| {
            write_all(rings, end(WRITER, 2), b"z");
            close(WRITER);
        });
        assert_eq!(rings.read(end(READER, 1), &mut [0]), 1);
        writer.join().unwrap();
        assert_eq!(rings.read(end(READER, 1), &mut [0]), 0);
    });
}

#[test]
fn a_second_reader_that_closes_does_not_look_like_the_writer() {
    check(4, || {
        open(2, 1);
        let sibling = thread::spawn(|| close(READER));
        assert!(!end(READER, 1).is_alone());
        sibling.join().unwrap();
    });
}
