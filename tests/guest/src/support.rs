//! What the cases share: children, shared memory, and files with known contents.

use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use abi::memory::{PAGE_SIZE, PageFlags};
use libuser::fs::{self, AsPath};
use libuser::process::{self, EnvId, Fork};
use libuser::{Fd, File, OpenMode, SeekFrom, sys};

/// This program, on the disk.
pub const PROGRAM: &str = "/tests.b";
pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;

const BOARD_ADDRESS: usize = 0x5000_0000;
/// Addresses that a case may map as it likes.
pub const SCRATCH: usize = 0x5100_0000;

/// A page that all processes share. It stands in for exit statuses, which MOS does not have.
#[repr(C)]
struct Board {
    amount: AtomicU32,
    next_ticket: AtomicU32,
    finished: [AtomicU32; 1000],
}

fn board() -> &'static Board {
    // SAFETY: `start` has mapped it for good, and it is all atomics.
    unsafe { &*(BOARD_ADDRESS as *const Board) }
}

pub fn start(amount: u32) {
    map_shared(BOARD_ADDRESS, size_of::<Board>());
    board().amount.store(amount, SeqCst);
}

/// The plan's number: how much work to do.
pub fn amount() -> u32 {
    board().amount.load(SeqCst)
}

/// Maps zeros that children will share.
pub fn map_shared(address: usize, length: usize) {
    for page in (address..address + length).step_by(PAGE_SIZE) {
        // SAFETY: the tests keep these addresses for this.
        unsafe { sys::mem_alloc(EnvId::SELF, page, PageFlags::WRITABLE | PageFlags::LIBRARY) }
            .unwrap();
    }
}

/// A word that children will share. A case can have one.
pub fn shared_word() -> &'static AtomicU32 {
    let address = SCRATCH - PAGE_SIZE;
    map_shared(address, 1);
    // SAFETY: just mapped.
    unsafe { AtomicU32::from_ptr(address as *mut u32) }
}

pub fn wait_until(mut condition: impl FnMut() -> bool) {
    while !condition() {
        process::yield_now();
    }
}

/// Does nothing until it is killed.
pub fn linger() {
    wait_until(|| false);
}

#[must_use]
pub struct Child {
    pub id: EnvId,
    ticket: u32,
}

/// Runs `job` in a forked process.
pub fn in_child(job: impl FnOnce()) -> Child {
    let ticket = board().next_ticket.fetch_add(1, SeqCst) + 1;
    match process::fork().unwrap() {
        Fork::Parent(id) => Child { id, ticket },
        Fork::Child => {
            job();
            finished(ticket).store(ticket, SeqCst);
            process::exit(0)
        }
    }
}

fn finished(ticket: u32) -> &'static AtomicU32 {
    &board().finished[ticket as usize % board().finished.len()]
}

impl Child {
    /// Waits, and tells whether the job ran to its end.
    pub fn finishes(self) -> bool {
        let status = process::wait(self.id).unwrap();
        status == 0
            && (sys::stub::is_present() || finished(self.ticket).load(SeqCst) == self.ticket)
    }

    #[track_caller]
    pub fn join(self) {
        assert!(self.finishes(), "a child failed");
    }

    pub fn kill(self) {
        process::kill(self.id).unwrap();
        assert!(!self.finishes());
    }
}

/// Runs `job(0)` to `job(N - 1)` at once, each in a process.
#[track_caller]
pub fn in_children<const N: usize>(job: impl Fn(usize)) {
    let children: [Child; N] = core::array::from_fn(|index| in_child(|| job(index)));
    let finished = children.map(Child::finishes);
    assert_eq!(finished, [true; N]);
}

/// A formatted name.
macro_rules! name {
    ($($format:tt)*) => { heapless::format!(320; $($format)*).unwrap() };
}
pub(crate) use name;

/// The byte that a file made with `seed` has at `offset`. No two pages of it are alike.
pub fn byte_at(seed: u32, offset: usize) -> u8 {
    ((offset as u32 ^ seed << 24).wrapping_mul(0x9e37_79b1) >> 24) as u8
}

pub fn fill(seed: u32, offset: usize, bytes: &mut [u8]) {
    (offset..).zip(bytes).for_each(|(at, byte)| *byte = byte_at(seed, at));
}

#[track_caller]
pub fn assert_filled(seed: u32, offset: usize, bytes: &[u8]) {
    let wrong = (offset..).zip(bytes).find(|&(at, &byte)| byte != byte_at(seed, at));
    assert_eq!(wrong, None, "a wrong byte, with its offset");
}

/// Writes the first `length` bytes of a seed's.
#[track_caller]
pub fn write_filled(fd: Fd, seed: u32, length: usize) {
    let mut buffer = [0; 20_000];
    for offset in (0..length).step_by(buffer.len()) {
        let piece = &mut buffer[..(length - offset).min(20_000)];
        fill(seed, offset, piece);
        fd.write_all(piece).unwrap();
    }
}

/// Reads to the end, which must be the first `length` bytes of a seed's.
#[track_caller]
pub fn expect_filled(fd: Fd, seed: u32, length: usize) {
    let (mut buffer, mut offset) = ([0; 13_000], 0);
    while let count @ 1.. = fd.read(&mut buffer).unwrap() {
        assert_filled(seed, offset, &buffer[..count]);
        offset += count;
    }
    assert_eq!(offset, length);
}

#[track_caller]
pub fn put_filled(path: impl AsPath, seed: u32, length: usize) {
    let file = File::create(path).unwrap();
    write_filled(*file, seed, length);
    file.close().unwrap();
}

#[track_caller]
pub fn expect_filled_file(path: impl AsPath, seed: u32, length: usize) {
    expect_filled(*File::open(path).unwrap(), seed, length);
}

#[track_caller]
pub fn put(path: impl AsPath, contents: impl AsRef<[u8]>) {
    let file = File::create(path).unwrap();
    file.write_all(contents.as_ref()).unwrap();
    file.close().unwrap();
}

/// Reads to the end, which must be `contents`.
#[track_caller]
pub fn expect_rest(fd: Fd, contents: impl AsRef<[u8]>) {
    let mut buffer = [0; KIB];
    let length = fd.readn(&mut buffer).unwrap();
    assert_eq!(&buffer[..length], contents.as_ref(), "{}", libuser::lossy(&buffer[..length]));
}

#[track_caller]
pub fn expect_file(path: impl AsPath, contents: impl AsRef<[u8]>) {
    expect_rest(*File::open(path).unwrap(), contents);
}

#[track_caller]
pub fn open_rw(path: impl AsPath) -> File {
    File::with_mode(path, OpenMode::READ_WRITE).unwrap()
}

pub fn position(fd: Fd) -> u64 {
    fd.seek(SeekFrom::Current(0)).unwrap()
}

/// Requests that the server gets while `job` runs.
pub fn requests_during(job: impl FnOnce()) -> u32 {
    let before = fs::counters().unwrap().requests;
    job();
    fs::counters().unwrap().requests - before - 1
}

pub fn cache_size() -> usize {
    fs::counters().unwrap().cache_pages as usize * PAGE_SIZE
}

/// Reads more than the cache holds, so that it forgets all that is not mapped.
pub fn flush_cache() {
    if !sys::stub::is_present() {
        // There the cache is 24 MiB and the disk slow: filling it would take most of a minute.
        return fs::sync().unwrap();
    }
    let file = File::create("filler").unwrap();
    file.truncate(2 * cache_size() as u64).unwrap();
    while file.read(&mut [0; 32 * KIB]).unwrap() > 0 {}
}

pub fn remove_tree(path: &str) {
    for entry in fs::read_dir(path).unwrap() {
        let entry = entry.unwrap();
        let path = heapless::format!(1024; "{path}/{}", entry.name()).unwrap();
        if entry.status().is_directory() {
            remove_tree(&path);
        } else {
            fs::remove(&path).unwrap();
        }
    }
    fs::remove(path).unwrap();
}
