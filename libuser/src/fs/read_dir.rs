//! Listing a directory, with full names and times.

use core::ops::ControlFlow;

use abi::Result;
use abi::descriptor::OpenMode;

use super::batch::Batch;
use super::entry::{DirEntry, EntryRef};
use crate::fd::Fd;
use crate::fd::path::AsPath;
use crate::file::File;
use crate::name_table::NameTable;

/// The entries of a directory in the disk's order, without `.` and `..`. It holds a descriptor.
///
/// An entry that is made or removed meanwhile may or may not come; every other comes once.
/// The listing ends after its first error.
#[derive(Debug)]
pub struct ReadDir {
    directory: File,
    batch: Batch,
}

/// Opens a directory for listing.
pub fn read_dir(path: impl AsPath) -> Result<ReadDir> {
    Ok(ReadDir { directory: File::with_mode(path, OpenMode::DIRECTORY)?, batch: Batch::at(0) })
}

/// Shows `visit` a directory's entries from a [cursor](ReadDir::cursor) on, until it breaks. The
/// cursor moves past each entry that was shown.
///
/// This needs no request if the entries are cached, since the directory is then not opened.
pub fn list(
    path: impl AsPath,
    cursor: &mut u32,
    mut visit: impl FnMut(EntryRef<'_>) -> ControlFlow<()>,
) -> Result<()> {
    let (path, mut batch, mut opened) = (path.as_path(), Batch::at(*cursor), None);
    let published = NameTable::for_fast_path().and_then(|table| path.look_up_directory(table));
    loop {
        // Even at the end of a listing, a path that is no directory is an error.
        while batch.needs_more() || published.is_none() && opened.is_none() {
            if let Some(directory) = &opened {
                fill(&mut batch, directory)?;
            } else if !published.is_some_and(|(key, lookup)| {
                batch.fill_from_cache(key).is_some() && lookup.is_current()
            }) {
                batch.restart_at(*cursor);
                opened = Some(File::with_mode(path, OpenMode::DIRECTORY)?);
            }
        }
        let Some(entry) = batch.take()? else { return Ok(()) };
        *cursor = entry.named.next;
        if visit(entry).is_break() {
            return Ok(());
        }
    }
}

fn fill(batch: &mut Batch, directory: &File) -> Result<()> {
    let page = directory.lookup()?.page;
    let key = page.directory_key();
    let is_cached = page.cache_key().is_some()
        && (batch.fill_from_cache(key).is_some()
            || batch.ask_for_caching(page).is_ok() && batch.fill_from_cache(key).is_some());
    if !is_cached {
        return batch.fill_by_request(page);
    }
    // The directory has been removed meanwhile, so its key may have gone to another.
    if page.directory_key() != key {
        batch.end();
    }
    Ok(())
}

impl ReadDir {
    /// The open directory, to [`join`](Fd::join) its entries' names to.
    pub fn fd(&self) -> Fd {
        self.directory.fd()
    }

    /// Where the listing stands: 0 at first. It stays good after the listing is dropped.
    pub fn cursor(&self) -> u32 {
        self.batch.cursor()
    }

    /// Goes on from a [`cursor`](Self::cursor) of the same directory.
    pub fn resume(&mut self, cursor: u32) {
        self.batch.restart_at(cursor);
    }

    /// As the iterator's `next`, without a copy of the entry.
    #[inline]
    pub fn next_ref(&mut self) -> Result<Option<EntryRef<'_>>> {
        while self.batch.needs_more() {
            fill(&mut self.batch, &self.directory).inspect_err(|_| self.batch.end())?;
        }
        self.batch.take()
    }
}

impl Iterator for ReadDir {
    type Item = Result<DirEntry>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_ref().transpose().map(|entry| entry.map(DirEntry::from))
    }
}
