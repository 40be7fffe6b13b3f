//! Reading and writing a file's data.
//!
//! On the [fast path](abi::fast_path) the kernel copies from and to the server's cache. A read can
//! also copy from pages that are mapped into the window, with no system call at all. That pays for
//! a long run of short reads, and it is the only quick way on MOS's kernel. The rest is requests.

use core::sync::atomic::Ordering::Relaxed;

use abi::descriptor::OpenMode;
use abi::fast_path::OFFSET_IS_POSITION;
use abi::limits::{MAX_DESCRIPTORS, MAX_REPLY_PAGES};
use abi::memory::PAGE_SIZE;
use abi::protocol::{AT_POSITION, MAP_OPTIONAL, READ_WHOLE, Request};
use abi::{Error, Result};

use super::mapping;
use super::slot::{Open, Slot};
use super::window::Window;
use crate::local::Local;
use crate::sys::stub;

/// The most that `read` keeps mapped for one descriptor: the server cannot evict those pages.
const MAX_PINNED: usize = MAX_REPLY_PAGES * PAGE_SIZE;
/// Up to this long, a read that no other follows is cheaper to copy by request than to map and unmap.
const SMALL_READ: usize = 4 * PAGE_SIZE;
/// Up to this long, the system call costs more than a read's copy.
const SHORT_READ: usize = 512;
/// So many system calls cost about as much as the request for a mapping.
const SHORT_READS_BEFORE_MAPPING: u8 = 128;
/// Reads that go by request after the server has had no pages to spare.
const READS_AFTER_REFUSAL: u8 = 32;

/// How a descriptor has been read lately.
#[derive(Clone, Copy)]
struct Pattern {
    /// Where the last read ended.
    next: u32,
    /// Bytes to map next time, even if the read needs fewer.
    ahead: usize,
    /// Reads to go before mapping is tried again.
    pause: u8,
    /// How many short reads have followed one another, without a seek.
    short_reads: u8,
    /// Whether the last read was small and out of sequence, so a request is cheaper than a mapping.
    prefers_request: bool,
}

impl Pattern {
    #[inline(always)]
    fn note_read(&mut self, file: Open, offset: u32, length: usize) {
        let is_scattered = offset != self.next;
        let is_whole_file = self.next == 0 && length == file.page.size() as usize;
        self.prefers_request =
            length <= SMALL_READ && (is_whole_file || is_scattered && is_large(file));
        self.next = offset + length as u32;
        self.ahead = if is_scattered { 0 } else { self.ahead };
        self.short_reads = if is_scattered || length > SHORT_READ {
            0
        } else {
            self.short_reads.saturating_add(1)
        };
    }
}

const NO_PATTERN: Pattern =
    Pattern { next: 0, ahead: 0, pause: 0, short_reads: 0, prefers_request: false };
static PATTERNS: Local<[Pattern; MAX_DESCRIPTORS]> = Local::new([NO_PATTERN; _]);

/// Readies a slot for a descriptor that this process has just made.
#[inline]
pub(super) fn start(slot: Slot) {
    Window::of(slot).start_empty();
    mapping::forget(slot);
    PATTERNS.borrow()[slot.index()] = NO_PATTERN;
}

/// Repeats `step`, which gets the bytes done so far, until `total` are. An error after some
/// progress is left for the next call to meet.
#[inline]
pub(super) fn in_steps(
    total: usize,
    mut step: impl FnMut(usize) -> Result<usize>,
) -> Result<usize> {
    let mut done = 0;
    while done < total {
        match step(done) {
            Err(error) if done == 0 => return Err(error),
            Ok(0) | Err(_) => break,
            Ok(count) => done += count,
        }
    }
    Ok(done)
}

/// Reads at the shared position. Of two processes that race for the same bytes, one tries again.
#[inline]
pub(super) fn read(file: Open, target: &mut [u8]) -> Result<usize> {
    let position = file.page.position();
    loop {
        let start = position.load(Relaxed);
        let count = read_at(file, start, target)?;
        if position.compare_exchange(start, start + count as u32, Relaxed, Relaxed).is_ok() {
            return Ok(count);
        }
    }
}

/// Reads as one step: a write or a truncation comes wholly before it or wholly after it.
#[inline]
pub(super) fn read_at(file: Open, offset: u32, target: &mut [u8]) -> Result<usize> {
    if file.page.mode().contains(OpenMode::DIRECTORY) {
        return Err(Error::IsDirectory);
    }
    if let Some(version) = file.page.version().begin_read() {
        let count = read_in_parts(file, offset, target);
        if file.page.version().is_unchanged(version) {
            return count;
        }
    }
    read_whole(file, offset, target)
}

/// Has the server do the read while it keeps writers out, since one has overlapped it.
#[cold]
fn read_whole(file: Open, offset: u32, target: &mut [u8]) -> Result<usize> {
    match file.page.message(Request::Read).range(offset, READ_WHOLE).receive_whole(target) {
        Err(Error::NoMemory) => in_steps(target.len(), |done| {
            read_by_request(file, offset.saturating_add(done as u32), &mut target[done..])
        }),
        count => count,
    }
}

#[inline(always)]
fn read_in_parts(file: Open, offset: u32, target: &mut [u8]) -> Result<usize> {
    let total = target.len().min(file.page.size().saturating_sub(offset) as usize);
    let target = &mut target[..total];
    let mapped = Window::of(file.slot).read(offset, target).unwrap_or(0);
    if mapped == total {
        PATTERNS.borrow()[file.slot.index()].next = offset + total as u32;
        return Ok(total);
    }
    read_unmapped(file, offset, target, mapped)
}

/// Fills `target`, whose first `mapped` bytes have come from the window already.
fn read_unmapped(file: Open, offset: u32, target: &mut [u8], mapped: usize) -> Result<usize> {
    let mut window = Window::of(file.slot);
    let pattern = &mut PATTERNS.borrow()[file.slot.index()];
    pattern.note_read(file, offset, target.len());
    in_steps(target.len(), |done| {
        if done < mapped {
            return Ok(mapped);
        }
        let (offset, rest) = (offset + done as u32, &mut target[done..]);
        if let Some(count) = window.read(offset, rest) {
            return Ok(count);
        }
        let key =
            file.page.cache_key().filter(|_| pattern.short_reads < SHORT_READS_BEFORE_MAPPING);
        let (page, start) = (offset / PAGE_SIZE as u32, offset as usize % PAGE_SIZE);
        match key.and_then(|key| stub::read_cached(key, page, start, rest).ok()) {
            Some(0) => read_by_request(file, offset, rest),
            Some(count) => Ok(count),
            None => read_by_mapping(file, &mut window, pattern, offset, rest),
        }
    })
}

#[inline(never)]
fn read_by_mapping(
    file: Open,
    window: &mut Window,
    pattern: &mut Pattern,
    offset: u32,
    target: &mut [u8],
) -> Result<usize> {
    if !pattern.prefers_request {
        map_ahead(file, window, pattern, offset, target.len());
    }
    window.read(offset, target).map_or_else(|| read_by_request(file, offset, target), Ok)
}

fn is_large(file: Open) -> bool {
    file.page.size() as usize > MAX_PINNED
}

/// Tries to map what a read needs, and more each time that the reads run on.
fn map_ahead(file: Open, window: &mut Window, pattern: &mut Pattern, offset: u32, needed: usize) {
    if pattern.pause > 0 || window.is_held() {
        // Meanwhile the kernel can copy, if there is a fast path.
        (pattern.pause, pattern.short_reads) = (pattern.pause.saturating_sub(1), 0);
        return;
    }
    if is_large(file) {
        window.clear();
    }
    let length = needed.max(pattern.ahead).min(file.page.size().saturating_sub(offset) as usize);
    if window.map(file.page, offset, length, MAP_OPTIONAL).is_ok() {
        pattern.ahead = (length.clamp(PAGE_SIZE, MAX_PINNED) * 4).min(MAX_PINNED);
    } else {
        window.clear();
        (pattern.ahead, pattern.pause) = (0, READS_AFTER_REFUSAL);
    }
}

fn read_by_request(file: Open, offset: u32, target: &mut [u8]) -> Result<usize> {
    file.page.message(Request::Read).range(offset, target.len() as u32).receive_bytes(target)
}

/// Writes as one step, at `offset` or without one at the shared position.
#[inline]
pub(super) fn write(file: Open, offset: Option<u32>, source: &[u8]) -> Result<usize> {
    if file.page.cache_key().is_some()
        && offset != Some(OFFSET_IS_POSITION)
        && let Ok(count @ 1..) =
            stub::write_cached(file.page.address(), offset.unwrap_or(OFFSET_IS_POSITION), source)
    {
        return Ok(count);
    }
    write_by_request(file, offset, source)
}

fn write_by_request(file: Open, offset: Option<u32>, source: &[u8]) -> Result<usize> {
    let message = |done: usize| {
        let (offset, flags) =
            offset.map_or((0, AT_POSITION), |at| (at.saturating_add(done as u32), 0));
        file.page.message(Request::Write).range(offset, (source.len() - done) as u32).flags(flags)
    };
    if file.page.has_whole_transfers() && !source.is_empty() {
        match message(0).send_whole(source) {
            Err(Error::NoMemory) => {}
            count => return count,
        }
    }
    // The server is an old one, or it has no memory to keep all of the source's pages.
    in_steps(source.len(), |done| message(done).send_bytes(&source[done..]))
}
