//! The fast path: the kernel's two calls, over the real index, and a client's look at the names.

use std::ops::Range;
use std::sync::atomic::AtomicU32;

use abi::Result;
use abi::descriptor::{Extension, FileId};
use abi::fast_path::{Announcement, CacheKey, ListingPage, MAX_COPY};
use abi::limits::MAX_OPEN_FILES;
use abi::names::{self, EntryTail, NameEntry, ROOT_KEY, Set, TableHeader};
use abi::protocol::{FileStatus, Named, Request};
use cache_index::{Access, Piece, Write};
use fs_server::{Kernel, PageId, Shared};
use zerocopy::FromBytes;

use super::{Descriptor, FakeKernel, Rig};

fn word(page: Shared<'_>, offset: usize) -> &AtomicU32 {
    // SAFETY: pages are aligned, and their cells may be written through a shared reference.
    unsafe { AtomicU32::from_ptr(page.part(offset..offset + 4).as_raw().as_ptr().cast()) }
}

impl Descriptor {
    pub fn cache_key(&self) -> CacheKey {
        CacheKey(self.page.view().load::<u32>(Extension::CACHE_KEY) as u16)
    }

    pub fn announcement(&self) -> Announcement<'_> {
        Announcement::new(word(self.page.view(), Extension::ANNOUNCEMENT))
    }

    /// What `fstat` finds without a request.
    pub fn status(&self) -> Option<FileStatus> {
        let (page, size) = (self.page.view(), self.size() as u32);
        let is_known = page.load::<u32>(Extension::STATUS_LOCK).is_multiple_of(2);
        is_known.then(|| FileStatus { size, ..page.load(Extension::STATUS) })
    }
}

struct Writer<'a>(&'a FakeKernel, &'a [u8]);

impl<'a> Access<'a> for Writer<'a> {
    fn descriptor(&self, slot: u16) -> Option<cache_index::Descriptor<'a>> {
        let page = self.0.page(PageId::descriptor(slot.into()));
        Some(cache_index::Descriptor::new(|offset| word(page, offset)))
    }

    fn copy_in(&mut self, Piece { frame, bytes, in_buffer }: Piece) {
        let source = &self.1[in_buffer..][..bytes.len()];
        self.0.page(PageId::frame(frame.into())).part(bytes).write_bytes(source);
    }

    fn clear(&mut self, frame: u16, bytes: Range<usize>) {
        self.0.page(PageId::frame(frame.into())).part(bytes).clear();
    }
}

impl Rig {
    /// `ReadCached`.
    pub fn read_cached(
        &mut self,
        key: CacheKey,
        at: (u32, usize),
        length: usize,
    ) -> Option<Vec<u8>> {
        let (kernel, mut data) = (self.kernel(), vec![0; length.min(MAX_COPY)]);
        let count = kernel.index?.pages.read(key, at, data.len(), |piece| {
            let source = kernel.page(PageId::frame(piece.frame.into())).part(piece.bytes);
            Shared::from(&mut data[piece.in_buffer..]).copy_from(source);
            true
        })?;
        kernel.fast_calls[0] += usize::from(count > 0);
        Some(data[..count].to_vec())
    }

    /// `WriteCached`, once the server waits. Says whether it has written.
    pub fn write_cached(&mut self, file: &Descriptor, offset: Option<usize>, data: &[u8]) -> bool {
        let is_waiting = self.server.on_idle() > 0;
        let kernel = self.kernel();
        let Some(index) = kernel.index.filter(|_| is_waiting && data.len() <= MAX_COPY) else {
            return false;
        };
        let write = Write {
            descriptor: (file.id.0 as usize % MAX_OPEN_FILES) as u16,
            offset: offset.map(|offset| offset as u32),
            length: data.len() as u32,
        };
        let is_done = index.offers.write(index.pages, &mut Writer(kernel, data), write).is_some();
        kernel.fast_calls[1] += usize::from(is_done);
        is_done
    }

    /// Writes by the kernel if that can, and else by requests.
    pub fn write_as_libuser(
        &mut self,
        file: &Descriptor,
        offset: usize,
        data: &[u8],
    ) -> Result<()> {
        if self.write_cached(file, Some(offset), data) {
            Ok(())
        } else {
            self.write(file, offset, data)
        }
    }

    fn name_table(&mut self, offset: usize) -> Shared<'static> {
        self.kernel().page(PageId::names(offset / 4096)).part(offset % 4096..4096)
    }

    pub fn name_sequence(&mut self) -> u32 {
        self.name_table(0).load::<TableHeader>(0).sequence
    }

    /// What the name table has for a name in the root.
    pub fn published(&mut self, name: &str) -> Option<(FileStatus, CacheKey)> {
        let header: TableHeader = self.name_table(0).load(0);
        let hash = names::hash(ROOT_KEY, name.as_bytes());
        let links: Set = self.name_table(header.set_offset(hash)).load(0);
        links.into_iter().filter_map(|link| link.follow(hash)).find_map(|index| {
            let place = self.name_table(header.entry_offset(index.into()));
            let entry: NameEntry = place.load(0);
            let is_it = (entry.hash, entry.directory, entry.name_length as usize)
                == (hash, ROOT_KEY, name.len());
            is_it.then(|| (entry.status, place.load(EntryTail::offset(name.len()))))
        })
    }

    pub fn open_reusable(&mut self, path: &str) -> Result<Descriptor> {
        Descriptor::from_answer(self.at_path(Request::OpenReusable, FileId::ROOT, 0, &[path]))
    }

    /// A directory's entries from its cached pages alone, or none if a page is missing.
    pub fn cached_listing(&mut self, directory: u32) -> Option<Vec<(String, FileStatus)>> {
        let (mut entries, mut cursor) = (Vec::new(), 0);
        while cursor != ListingPage::END {
            let place = (ListingPage::number(directory, cursor)?, 0);
            let page = self.read_cached(CacheKey::of_directory(directory), place, 4096)?;
            let (header, bytes) = ListingPage::read_from_prefix(&page).ok()?;
            let (mut rest, unused) = bytes.split_at(header.length as usize);
            assert!(unused.iter().all(|&byte| byte == 0), "a listing's page shows nothing else");
            while let Ok((named, name)) = Named::read_from_prefix(rest) {
                let name = String::from_utf8(name[..named.name_length as usize].to_vec()).unwrap();
                entries.push((name, named.status));
                rest = &rest[named.listed_size()..];
            }
            cursor = header.next;
        }
        Some(entries)
    }
}
