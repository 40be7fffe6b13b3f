//! A directory's entries: in a reply, or in cached pages that clients read by themselves.
//!
//! The cached pages are dropped before any entry of their directory changes. A page is not cached
//! while one of its files is open for writing.

use abi::Error;
use abi::fast_path::ListingPage;
use abi::memory::PAGE_SIZE;
use abi::protocol::Named;

use super::context::{FileSystem, Job};
use super::path::location_of;
use super::status::copy_named;
use crate::cache::{Owner, PageList};
use crate::engine::{self, Dir, Entry};
use crate::ids::HandleId;
use crate::kernel::Machine;
use crate::wait::Step;
use crate::{Kernel, Shared};

/// Keeps one request short.
const MAX_REPLY: u32 = 64 * 1024;
/// One request caches as many pages as the directory has already, within these bounds. So little is
/// wasted on a directory that keeps changing.
const PAGES_A_REQUEST: (usize, usize) = (4, 32);

pub fn read_directory(
    fs: &mut FileSystem<impl Machine>,
    job: &Job,
    handle: HandleId,
    mut cursor: u32,
    length: u32,
) -> Step<u32> {
    let Some(dir) = location_of(&fs.handles[handle])?.existing() else { return Ok(0) };
    let room = length.min(job.caller.attachment).min(MAX_REPLY);
    let mut filled = 0;
    loop {
        let entry = match fs.storage.volume.next_entry(dir, &mut cursor) {
            Ok(Some(entry)) => entry,
            Err(error) if filled == 0 => return Err(error.into()),
            // The entries before an error are given now. The next request meets the error again.
            _ => return Ok(filled),
        };
        let named = Named { next: cursor, ..engine::named(&entry, fs.status_of(&entry)) };
        let end = filled + named.listed_size() as u32;
        if end > room {
            return if filled == 0 { Err(Error::Invalid.into()) } else { Ok(filled) };
        }
        copy_named(&mut fs.storage.kernel, job, filled, named, entry.name())?;
        filled = end;
    }
}

/// An error ends it early. The client then sends `ReadDirectory`, which meets that error too.
pub fn cache_listing(fs: &mut FileSystem<impl Machine>, handle: HandleId, cursor: u32) -> Step<()> {
    let dir = location_of(&fs.handles[handle])?.existing().ok_or(Error::NotFound)?;
    let (owner, cache) = (Owner::directory(dir.key()), &fs.storage.cache);
    if !cache.has_fast_path() {
        return Err(Error::NoSyscall.into());
    }
    let pages = cache.count(owner, PageList::Clean).clamp(PAGES_A_REQUEST.0, PAGES_A_REQUEST.1);
    let mut start = cursor;
    for _ in 0..pages.min(cache.batch_pages() as usize) {
        let Some(index) = ListingPage::number(dir.key(), start) else { break };
        let (cache, kernel) = (&mut fs.storage.cache, &mut fs.storage.kernel);
        let Ok(frame) = cache.find_or_allocate(kernel, owner, index) else { break };
        if cache.is_filled(frame) {
            break;
        }
        let page = kernel.page(frame.page());
        let Some(next) = fill(fs, dir, start - start % ListingPage::CURSORS, page) else {
            fs.storage.cache.discard(&mut fs.storage.kernel, frame);
            break;
        };
        fs.storage.cache.mark_filled(frame);
        start = next;
    }
    Ok(())
}

/// Fills the page that starts at a cursor, unless it cannot be cached. Gives its `next`.
fn fill(fs: &mut FileSystem<impl Machine>, dir: Dir, first: u32, page: Shared<'_>) -> Option<u32> {
    let (mut cursor, mut end) = (first, size_of::<ListingPage>());
    // Clients can read all of the page, which may have held a removed file.
    page.clear();
    let next = loop {
        match &fs.storage.volume.next_entry(dir, &mut cursor) {
            Err(_) => return None,
            Ok(None) => break ListingPage::END,
            Ok(Some(_)) if cursor > first + ListingPage::CURSORS => break cursor - 1,
            Ok(Some(entry)) => end += add(fs, entry, cursor, page.part(end..PAGE_SIZE))?,
        }
    };
    page.store(0, ListingPage { length: (end - size_of::<ListingPage>()) as u32, next });
    Some(next)
}

/// Puts an entry at the start of `room`, and gives the bytes that it takes.
fn add(fs: &FileSystem<impl Machine>, entry: &Entry, next: u32, room: Shared<'_>) -> Option<usize> {
    let status = fs.lasting_status(entry, fs.nodes.find(entry))?;
    let named = Named { next, ..engine::named(entry, status) };
    let size = Some(named.listed_size()).filter(|&size| size <= room.size())?;
    room.store(0, named);
    room.part(size_of::<Named>()..size).write_bytes(entry.name().as_bytes());
    Some(size)
}
