//! What the cache shares with the kernel, for the [fast path](abi::fast_path).

use cache_index::Offers;

use super::frame::State;
use super::{Owner, PageCache};
use crate::ids::FrameId;

impl<'m> PageCache<'m> {
    /// Whether the kernel copies for clients.
    #[inline]
    pub fn has_fast_path(&self) -> bool {
        self.offers.is_some()
    }

    /// Says whether every client may read an owner's pages.
    pub fn set_readable(&mut self, owner: Owner, is_readable: bool) {
        self.frames.pages().set_readable(owner.0, is_readable);
    }

    /// Sets the [mark](State::READ_AHEAD_MARK) on a page, if that is being read.
    pub fn mark_for_read_ahead(&mut self, owner: Owner, index: u32) {
        let is_being_read = |&frame: &FrameId| self.frames[frame].is(State::READING);
        if let Some(frame) = self.find(owner, index).filter(is_being_read) {
            self.frames.set(frame, State::READ_AHEAD_MARK);
        }
    }

    /// Where files are offered for writing.
    #[inline]
    pub fn offers(&self) -> Option<&'m Offers> {
        self.offers
    }

    /// Marks dirty the pages that the kernel has written.
    pub fn collect_kernel_writes(&mut self) {
        if let Some(offers) = self.offers {
            offers
                .take_log(self.frames.pages(), |frame| self.mark_dirty(FrameId::new(frame.into())));
        }
    }
}
