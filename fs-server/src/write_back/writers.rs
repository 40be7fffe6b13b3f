//! How much writers may make dirty, by requests and through the kernel.

use abi::Error;

use super::{DirtyFile, WriteBack};
use crate::cache::{Counts, PageCache, PageList};
use crate::ids::NodeId;
use crate::nodes::Node;
use crate::wait::{Step, Wait};

/// Frames that unwritable pages never take, so that files can still be read.
const FRAMES_FOR_READING: usize = 2;

impl WriteBack<'_> {
    /// Makes a request wait before it makes a file longer, or more of it dirty, while another one
    /// waits for that file. Otherwise the file might never be finished.
    pub fn yield_to_sync(&self, id: NodeId) -> Step<()> {
        self.file(id).ticket.map_or(Ok(()), |ticket| Err(Wait::WriteBack(id, ticket).into()))
    }

    /// Makes a writer wait while too much is dirty. The heavy writers wait first, so that the
    /// disk's pace slows them and not everybody.
    ///
    /// Unwritable pages count as dirty. When they alone reach the ceiling, the files that own them
    /// take no more data. Other files go on, a request at a time, for as long as there are frames.
    pub fn throttle(&self, cache: &PageCache<'_>, node: &Node) -> Step<()> {
        self.yield_to_sync(node.id())?;
        let request_pages = request_pages(cache);
        let is_heavy = cache.count(node.owner(), PageList::Dirty) > request_pages;
        let margin = if is_heavy { 2 * request_pages } else { request_pages };
        let Counts { dirty, unwritable, busy, .. } = *cache.counts();
        if dirty + unwritable + margin <= self.dirty_ceiling {
            Ok(())
        } else if dirty > 0
            || unwritable + busy + request_pages + FRAMES_FOR_READING > cache.capacity()
        {
            Err(cache.wait_for_room())
        } else if cache.count(node.owner(), PageList::Unwritable) > 0 {
            Err(Error::Io.into())
        } else {
            Ok(())
        }
    }

    /// Notes that a client is writing to a file, and says whether the kernel may go on with that.
    pub fn note_writing(&mut self, id: NodeId) -> bool {
        self.being_written.contains(&id) || self.being_written.push(id).is_ok()
    }

    pub fn being_written(&self) -> &[NodeId] {
        &self.being_written
    }

    /// Drops the files that are not `is_open`, and those whose next write must be a request.
    pub fn retain_being_written(&mut self, is_open: impl Fn(NodeId) -> bool) {
        let is_undisturbed = |file: DirtyFile| file.ticket.is_none() && file.failure.is_none();
        self.being_written.retain(|&id| {
            !self.has_last_commit_failed
                && self.files[id.index()].is_some_and(is_undisturbed)
                && is_open(id)
        });
    }

    /// How many more pages may become dirty before [`Self::throttle`] would stop any writer.
    pub fn room_for_dirty_pages(&self, cache: &PageCache<'_>) -> usize {
        let Counts { dirty, unwritable, .. } = *cache.counts();
        self.dirty_ceiling.saturating_sub(dirty + unwritable + 2 * request_pages(cache))
    }
}

/// The most pages that one run of a write makes dirty.
fn request_pages(cache: &PageCache<'_>) -> usize {
    cache.batch_pages() as usize + 2
}
