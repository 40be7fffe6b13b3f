//! A file in use. It has three sizes, in this order:
//!
//! ```text
//! file.size()  <=  written  <=  size
//! in its entry     sent to      what clients
//!                  the disk     see
//! ```
//!
//! Past `written` its clusters hold whatever was there before, so those pages are never read, and
//! are written strictly in order. The entry catches up only when they all have been.

use abi::protocol::{Attributes, FileStatus};

use crate::cache::{Owner, PAGE, PageCache, PageList};
use crate::engine::{self, Entry, EntryId, File, Timestamp};
use crate::ids::NodeId;

pub struct Node {
    id: NodeId,
    /// Where its directory entry is. An *orphan*, whose name has been removed, has none.
    entry: Option<EntryId>,
    /// What `stat` says, apart from `size` and `modified`.
    status: FileStatus,
    /// When it was last changed, if the entry does not say so yet. Then the file is *dirty*.
    modified: Option<Timestamp>,
    pub(super) size: u32,
    pub(super) written: u32,
    pub(super) file: File,
    /// The kernel has made it longer, and then a disk error kept it from getting its clusters.
    pub(super) lacks_clusters: bool,
}

impl Node {
    pub(super) fn new(id: NodeId, entry: &Entry, file: File) -> Self {
        Self {
            id,
            entry: Some(entry.id()),
            status: engine::status(entry),
            modified: None,
            size: file.size(),
            written: file.size(),
            file,
            lacks_clusters: false,
        }
    }

    pub fn id(&self) -> NodeId {
        self.id
    }

    #[inline(always)]
    pub fn owner(&self) -> Owner {
        Owner::file(self.id)
    }

    pub fn size(&self) -> u32 {
        self.size
    }

    /// Bytes at its end that have never been sent to the disk.
    pub fn unwritten_bytes(&self) -> u32 {
        self.size - self.written
    }

    pub fn is_dirty(&self) -> bool {
        self.modified.is_some()
    }

    pub fn is_orphan(&self) -> bool {
        self.entry.is_none()
    }

    /// What `stat` says now, with the entry's place as the id.
    pub fn status(&self) -> FileStatus {
        let modified = self.modified.map_or(self.status.modified, engine::modified_seconds);
        FileStatus { size: self.size, modified, ..self.status }
    }

    /// The engine's side of the file, which the engine needs when it removes the file's name.
    pub fn file(&mut self) -> &mut File {
        &mut self.file
    }

    /// How many bytes of a page lie within the file.
    pub(super) fn bytes_in_page(&self, index: u32) -> u32 {
        self.size.saturating_sub(index * PAGE).min(PAGE)
    }

    pub(super) fn mark_dirty(&mut self, now: Timestamp) {
        self.status.attributes |= Attributes::ARCHIVE.bits();
        self.modified = Some(now);
    }

    /// Runs `update` with the time of the last change. If that succeeds, the file is clean.
    pub(super) fn mark_clean<E>(
        &mut self,
        update: impl FnOnce(&mut Self, Timestamp) -> Result<(), E>,
    ) -> Result<(), E> {
        if let Some(time) = self.modified {
            update(self, time)?;
            (self.status.modified, self.modified) = (engine::modified_seconds(time), None);
        }
        Ok(())
    }

    /// Follows the file to a new or a changed entry, or to none.
    pub(super) fn set_entry(&mut self, entry: Option<&Entry>) {
        if let Some(entry) = entry {
            self.file.moved_to(entry);
            self.status = engine::status(entry);
        }
        self.entry = entry.map(Entry::id);
    }

    pub(super) fn entry(&self) -> Option<EntryId> {
        self.entry
    }

    pub(super) fn check_invariants(&self, cache: &PageCache<'_>) {
        let (recorded, written, size) = (self.file.size(), self.written, self.size);
        assert!(recorded <= written && written <= size, "sizes {recorded}, {written}, {size}");
        let count = |list| cache.count(self.owner(), list);
        let has_changes =
            written < size || count(PageList::Dirty) + count(PageList::Unwritable) > 0;
        assert!(self.is_dirty() || !has_changes, "a file with changes is marked dirty");
    }
}
