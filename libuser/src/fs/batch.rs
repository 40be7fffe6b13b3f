//! Some entries of a directory, from a cached page or from a reply.

use core::ops::Range;

use abi::Result;
use abi::fast_path::{CacheKey, ListingPage};
use abi::memory::PAGE_SIZE;
use abi::protocol::{MAX_PAGE_ATTACHMENT, Named, Request};
use zerocopy::FromBytes;

use super::entry::{Aligned, EntryRef};
use crate::fd::DescriptorPage;
use crate::sys::stub;

/// Most pages have less than this in them, so the rest is copied only if it is needed.
const USUAL_LENGTH: usize = PAGE_SIZE * 5 / 16;

#[derive(Debug)]
pub(super) struct Batch {
    bytes: Aligned<PAGE_SIZE>,
    unread: Range<usize>,
    /// The cursor of what follows the batch, or [`ListingPage::END`].
    following: u32,
    /// The cursor after the last entry that was taken.
    cursor: u32,
}

impl Batch {
    /// An empty batch, which goes on at a cursor.
    #[inline]
    pub fn at(cursor: u32) -> Self {
        Self { bytes: Aligned([0; _]), unread: 0..0, following: cursor, cursor }
    }

    pub fn restart_at(&mut self, cursor: u32) {
        (self.unread, self.following, self.cursor) = (0..0, cursor, cursor);
    }

    pub fn cursor(&self) -> u32 {
        self.cursor
    }

    /// Whether it is empty, and the directory may have more.
    #[inline]
    pub fn needs_more(&self) -> bool {
        self.unread.is_empty() && self.following != ListingPage::END
    }

    /// Drops the rest of the directory.
    pub fn end(&mut self) {
        (self.unread, self.following) = (0..0, ListingPage::END);
    }

    #[inline]
    pub fn take(&mut self) -> Result<Option<EntryRef<'_>>> {
        let Some(bytes) = self.bytes.0.get(self.unread.clone()).filter(|bytes| !bytes.is_empty())
        else {
            return Ok(None);
        };
        let entry = EntryRef::decode(bytes).inspect_err(|_| {
            (self.unread, self.following) = (0..0, ListingPage::END);
        })?;
        self.unread.start += entry.named.listed_size();
        self.cursor = entry.named.next;
        Ok(Some(entry))
    }

    /// Takes the following entries from the server's cache, if they are there. The server must have
    /// the fast path.
    pub fn fill_from_cache(&mut self, directory: u32) -> Option<()> {
        let number = ListingPage::number(directory, self.following)?;
        let mut length = USUAL_LENGTH;
        let page = loop {
            let target = self.bytes.0.get_mut(..length)?;
            let count =
                stub::read_cached(CacheKey::of_directory(directory), number, 0, target).ok()?;
            let (page, entries) = ListingPage::read_from_prefix(&target[..count]).ok()?;
            if page.length as usize <= entries.len() {
                break page;
            }
            length = Some(PAGE_SIZE).filter(|_| length < PAGE_SIZE)?;
        };
        let start = size_of::<ListingPage>();
        let mut unread = start..start + page.length as usize;
        while let Ok((named, _)) = Named::ref_from_prefix(self.bytes.0.get(unread.clone())?)
            && named.next <= self.following
        {
            unread.start += named.listed_size();
        }
        (self.unread, self.following) = (unread, page.next);
        Some(())
    }

    /// Takes the following entries from a reply.
    pub fn fill_by_request(&mut self, directory: DescriptorPage) -> Result<()> {
        let message = directory.message(Request::ReadDirectory);
        let message = message.range(self.following, MAX_PAGE_ATTACHMENT as u32);
        self.unread = 0..message.receive_bytes(&mut self.bytes.0[..MAX_PAGE_ATTACHMENT])?;
        let (mut rest, mut last) = (self.unread.clone(), ListingPage::END);
        while let Some(Ok((named, _))) = self.bytes.0.get(rest.clone()).map(Named::ref_from_prefix)
        {
            (rest.start, last) = (rest.start + named.listed_size(), named.next);
        }
        self.following = last;
        Ok(())
    }

    /// Has the server cache the following entries.
    pub fn ask_for_caching(&self, directory: DescriptorPage) -> Result<()> {
        directory.message(Request::CacheListing).range(self.following, 0).send()
    }
}
