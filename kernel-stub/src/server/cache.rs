//! Copying between a client and the server's page cache, with no switch of address space.
//!
//! The server shares the [index](cache_index) of its cache. The kernel follows it to a frame's
//! number, and then the server's page tables to that frame's memory. It checks every number that it
//! finds there, so a faulty server can harm only its own clients.
//!
//! A read changes nothing in the kernel, so it can also run [without the lock](crate::cores). The
//! server may then be running too. It never unmaps a frame of its cache, and if it ends, so does
//! the run.

use core::mem::{MaybeUninit, offset_of};
use core::ops::Range;
use core::ptr;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Relaxed;

use abi::descriptor;
use abi::fast_path::{CacheKey, MAX_COPY, OFFSET_IS_POSITION};
use abi::ipc::{SharedCache, Span};
use abi::limits::MAX_OPEN_FILES;
use abi::memory::{PAGE_SIZE, PageFlags};
use abi::{Error, Result};
use cache_index::{CacheIndex, Descriptor, Piece, Write};

use crate::kernel::Kernel;
use crate::memory::{Access, Mappings, Page, Pages, UserBuffer};
use crate::process::{Slot, State};

/// The cache that the server has shared.
#[derive(Clone, Copy)]
pub struct Cache {
    index: CacheIndex<'static>,
    /// In the server's address space.
    frames: Pages,
    descriptors: Pages,
    server: Mappings,
}

/// It is set once. It lies outside the [`Kernel`], which only the lock's holder may borrow.
#[unsafe(link_section = ".data.trap")]
static mut CACHE: MaybeUninit<Cache> = MaybeUninit::uninit();

/// All that one client needs to read from the cache.
#[derive(Clone, Copy)]
pub struct CacheReader {
    cache: &'static Cache,
    client: Mappings,
}

impl CacheReader {
    /// `ReadCached`, unless it fails or its buffer has pages that are not yet writable.
    #[inline(always)]
    pub fn read_if_mapped(self, place: usize, page: u32, target: UserBuffer) -> Option<usize> {
        let (Self { cache, client }, buffer) = (self, target.take(MAX_COPY));
        let is_writable = |page: Page| client.entry(page.address()).has(PageFlags::WRITABLE);
        Pages::covering(buffer).iter().all(is_writable).then_some(())?;
        Copier { cache, client, buffer }.read(place, page)
    }
}

impl Kernel {
    pub fn share_cache(&mut self, address: usize) -> Result<usize> {
        let shared: SharedCache = self.read(Slot::SERVER, address)?;
        let pages = |span: Span| Pages::new(span.address as usize, span.length as usize);
        let (frames, descriptors) = (pages(shared.frames)?, pages(shared.descriptors)?);
        let count = u16::try_from(frames.count()).map_err(|_| Error::Invalid)?;
        let memory = UserBuffer::from_span(shared.index)?;
        let words = self.contiguous_words(memory).filter(|_| self.server.cache.is_none());
        // SAFETY: the index is kept only if its frames get a reference that is never dropped.
        let words = words.map(|words| unsafe { &*words });
        let index = words.and_then(|words| CacheIndex::new(words, count)).ok_or(Error::Invalid)?;
        let (space, all_frames) = self.memory(Slot::SERVER);
        for page in Pages::covering(memory).iter() {
            all_frames.share(space.entry(page.address()).frame())?;
        }
        let (place, server) = (&raw mut CACHE, space.mappings());
        // SAFETY: no cache has been shared yet, so there is no reference to it.
        let place = unsafe { &mut *place };
        self.server.cache = Some(place.write(Cache { index, frames, descriptors, server }));
        Ok(0)
    }

    /// Where the kernel sees a buffer of the server's, if that is aligned and contiguous in RAM.
    fn contiguous_words(&self, buffer: UserBuffer) -> Option<*const [AtomicU32]> {
        let space = self.processes[Slot::SERVER].space.mappings();
        let start = buffer.mapped_piece(space, Access::Write)?.cast::<u8>();
        let mut done = 0;
        while done < buffer.len() {
            let piece = buffer.skip(done).mapped_piece(space, Access::Write)?;
            done += Some(piece.len()).filter(|_| piece.cast() == start.wrapping_add(done))?;
        }
        let words = ptr::slice_from_raw_parts(start.cast::<AtomicU32>(), done / size_of::<u32>());
        words.cast::<AtomicU32>().is_aligned().then_some(words)
    }

    #[inline(always)]
    pub fn cache_reader(&self, client: Slot) -> Option<CacheReader> {
        let client = self.processes[client].space.mappings();
        self.server.cache.map(|cache| CacheReader { cache, client })
    }

    #[inline(always)]
    pub fn read_cached(&mut self, place: usize, page: u32, target: UserBuffer) -> Result<usize> {
        self.copier(target.take(MAX_COPY), Access::Write)?.read(place, page).ok_or(Error::Invalid)
    }

    #[inline(always)]
    pub fn write_cached(&mut self, page: Page, offset: u32, source: UserBuffer) -> Result<usize> {
        // At any other time the server may be in the middle of changing the file.
        if self.processes[Slot::SERVER].state() != State::Serving || source.len() > MAX_COPY {
            return Ok(0);
        }
        let mut copier = self.copier(source, Access::Read)?;
        let write = Write {
            descriptor: copier.descriptor_at(page).ok_or(Error::BadDescriptor)?,
            offset: Some(offset).filter(|&offset| offset != OFFSET_IS_POSITION),
            length: source.len() as u32,
        };
        let CacheIndex { pages, offers } = copier.cache.index;
        Ok(offers.write(pages, &mut copier, write).map_or(0, |()| source.len()))
    }

    /// This maps all of the caller's buffer, so that no copy can stop in the middle.
    #[inline(always)]
    fn copier(&mut self, buffer: UserBuffer, access: Access) -> Result<Copier> {
        let cache = self.server.cache.ok_or(Error::BadEnv)?;
        let (space, frames) = self.memory(self.current());
        for page in Pages::covering(buffer).iter() {
            space.touch(frames, page, access)?;
        }
        Ok(Copier { cache, client: space.mappings(), buffer })
    }
}

/// The two address spaces of one copy. It changes no state of the kernel's.
struct Copier {
    cache: &'static Cache,
    client: Mappings,
    buffer: UserBuffer,
}

impl Copier {
    /// `place` is `key * PAGE_SIZE` plus the offset in the first page.
    #[inline(always)]
    fn read(&self, place: usize, page: u32) -> Option<usize> {
        let key = CacheKey(u16::try_from(place / PAGE_SIZE).ok()?);
        let (pages, mut copied) = (self.cache.index.pages, 0);
        let copy_out = |piece: Piece| {
            copied = piece.in_buffer + piece.bytes.len();
            self.copy(piece, Access::Write)
        };
        let count = pages.read(key, (page, place % PAGE_SIZE), self.buffer.len(), copy_out)?;
        if copied > count {
            erase(self.client, self.buffer.take(copied).skip(count));
        }
        Some(count)
    }

    /// Where the kernel sees one of a run of the server's pages.
    #[inline(always)]
    fn server_page(&self, pages: Pages, number: u16) -> Option<*mut u8> {
        let entry = self.cache.server.entry(pages.get(number.into())?.address());
        entry.has(PageFlags::WRITABLE).then(|| entry.frame().start())
    }

    /// The slot of the descriptor that the client maps here. To map the page is to hold it.
    #[inline(always)]
    fn descriptor_at(&self, page: Page) -> Option<u16> {
        let entry = Some(self.client.entry(page.address())).filter(|entry| entry.is_valid())?;
        let start = entry.frame().start();
        // SAFETY: an aligned word of a mapped frame.
        let file = unsafe { word(start, offset_of!(descriptor::Descriptor, file)) }.load(Relaxed);
        let slot = (file as usize % MAX_OPEN_FILES) as u16;
        (self.server_page(self.cache.descriptors, slot)? == start).then_some(slot)
    }

    /// `access` is what is done to the client's buffer. Says whether all pages were there.
    #[inline(always)]
    fn copy(&self, piece: Piece, access: Access) -> bool {
        let Some(page) = self.server_page(self.cache.frames, piece.frame) else { return false };
        let mut cached = page.wrapping_add(piece.bytes.start);
        let mut rest = self.buffer.skip(piece.in_buffer).take(piece.bytes.len());
        while rest.len() > 0 {
            let Some(own) = rest.mapped_piece(self.client, access) else { return false };
            let (from, to) = match access {
                Access::Read => (own.cast(), cached),
                Access::Write => (cached, own.cast()),
            };
            // SAFETY: both lie in mapped frames, which may be one and the same.
            unsafe { ptr::copy(from, to, own.len()) };
            (cached, rest) = (cached.wrapping_add(own.len()), rest.skip(own.len()));
        }
        true
    }
}

impl<'a> cache_index::Access<'a> for Copier {
    #[inline(always)]
    fn descriptor(&self, slot: u16) -> Option<Descriptor<'a>> {
        let page = self.server_page(self.cache.descriptors, slot)?;
        // SAFETY: the offsets are those of a descriptor's words, and its page is mapped.
        Some(Descriptor::new(|offset| unsafe { word(page, offset) }))
    }

    #[inline(always)]
    fn copy_in(&mut self, piece: Piece) {
        self.copy(piece, Access::Read);
    }

    #[inline(always)]
    fn clear(&mut self, frame: u16, bytes: Range<usize>) {
        if let Some(page) = self.server_page(self.cache.frames, frame) {
            // SAFETY: a part of a mapped frame.
            unsafe { page.add(bytes.start).write_bytes(0, bytes.len()) };
        }
    }
}

/// Undoes a copy from a frame that went to another page meanwhile: it may be another file's.
#[cold]
fn erase(client: Mappings, mut rest: UserBuffer) {
    while let Some(piece) = rest.mapped_piece(client, Access::Write).filter(|_| rest.len() > 0) {
        // SAFETY: a part of a mapped frame.
        unsafe { piece.cast::<u8>().write_bytes(0, piece.len()) };
        rest = rest.skip(piece.len());
    }
}

/// # Safety
/// `page` must stay mapped while the word is used, and `offset` be that of an aligned word in it.
#[inline(always)]
unsafe fn word<'a>(page: *mut u8, offset: usize) -> &'a AtomicU32 {
    // SAFETY: the caller's promise.
    unsafe { AtomicU32::from_ptr(page.add(offset).cast()) }
}
