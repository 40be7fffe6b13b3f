//! The server's address space. Its driver has 0x0800_0000 to 0x0810_0000.

use core::cell::Cell;
use core::mem::MaybeUninit;
use core::slice;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use abi::env::EnvId;
use abi::limits::SERVER_RESERVE;
use abi::memory::{PAGE_SIZE, PageFlags};
use abi::{Error, Result};
use fs_server::{Config, PageId, Shared};
use libuser::sys::{self, stub};

/// The server's tables.
const TABLES: usize = 0x0900_0000;
/// For each client's slot, the page of a reply that it has not yet received.
const PENDING_REPLIES: usize = 0x0f00_0000;
/// The pages that clients may map, by [`PageId`].
const PAGES: usize = 0x1000_0000;
/// The pages of long attachments that come over MOS's IPC.
const ATTACHED: usize = 0x3000_0000;
const _: () = assert!(PAGES + PageId::COUNT as usize * PAGE_SIZE <= ATTACHED);

/// The place of a page that the server shares with clients.
///
/// Holding one proves that the server sees that memory only as [`Shared`], so mapping another page
/// there breaks no reference. If nothing is mapped, a touch maps a page of zeros.
#[derive(Clone, Copy)]
pub struct SharedPage(usize);

impl SharedPage {
    /// The page of a request that was sent with MOS's IPC.
    pub const REQUEST: Self = Self(PAGES - PAGE_SIZE);

    #[inline]
    pub const fn of(page: PageId) -> Self {
        assert!(page.0 < PageId::COUNT);
        Self(PAGES + page.0 as usize * PAGE_SIZE)
    }

    pub const fn pending_reply(client: EnvId) -> Self {
        Self(PENDING_REPLIES + client.slot() * PAGE_SIZE)
    }

    pub const fn attached(place: u16) -> Self {
        Self(ATTACHED + place as usize * PAGE_SIZE)
    }

    pub const fn address(self) -> usize {
        self.0
    }

    #[inline]
    pub fn view(self) -> Shared<'static> {
        // SAFETY: see the type's comment.
        unsafe { slice::from_raw_parts(self.0 as *const Cell<u8>, PAGE_SIZE) }.into()
    }

    /// Maps a new page of zeros here.
    pub fn allocate(self) -> Result<()> {
        check_reserve()?;
        // SAFETY: see the type's comment.
        unsafe { allocate(self.0, 1) }
    }

    /// Maps this page at another place too.
    pub fn share(self, to: Self, flags: PageFlags) -> Result<()> {
        // SAFETY: see the type's comment.
        unsafe { sys::mem_map((EnvId::SELF, self.0), (EnvId::SELF, to.0), flags) }
    }

    pub fn unmap(self) {
        // SAFETY: see the type's comment. Only an address outside user space could fail.
        _ = unsafe { sys::mem_unmap(EnvId::SELF, self.0) };
    }
}

/// Fails if one more page and its page table would come out of the server's reserve. Clients must
/// not be able to use that up by their requests, since the server's stack may have to grow.
pub fn check_reserve() -> Result<()> {
    let is_short = stub::is_present() && (stub::info().free_pages as usize) < SERVER_RESERVE + 2;
    if is_short { Err(Error::NoMemory) } else { Ok(()) }
}

/// Maps new pages of zeros.
///
/// # Safety
/// Nothing may rely on what was mapped there.
unsafe fn allocate(start: usize, pages: usize) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        if stub::is_present() {
            return stub::alloc_range(start, pages, PageFlags::WRITABLE);
        }
        let mut addresses = (start..).step_by(PAGE_SIZE).take(pages);
        addresses.try_for_each(|page| sys::mem_alloc(EnvId::SELF, page, PageFlags::WRITABLE))
    }
}

/// Allocates all that the server starts with, and gives the memory for its tables.
pub fn allocate_for_start(config: &Config, bytes: usize) -> Result<&'static mut [MaybeUninit<u8>]> {
    static HAS_STARTED: AtomicBool = AtomicBool::new(false);
    assert!(!HAS_STARTED.swap(true, Relaxed) && bytes <= PENDING_REPLIES - TABLES);
    let address = |page| SharedPage::of(page).address();
    let pages = bytes.div_ceil(PAGE_SIZE);
    // SAFETY: this runs once, before anything uses these addresses.
    unsafe {
        // The kernel is to read the cache's index, which is one of the tables.
        match stub::is_present() {
            true => stub::alloc_contiguous(TABLES, pages).map(drop)?,
            false => allocate(TABLES, pages)?,
        }
        if config.is_preallocated {
            allocate(address(PageId::descriptor(0)), Config::KEPT_DESCRIPTORS)?;
            allocate(address(PageId::names(0)), config.name_pages())?;
            allocate(address(PageId::frame(0)), config.cache_pages)?;
        }
        Ok(slice::from_raw_parts_mut(TABLES as *mut MaybeUninit<u8>, bytes))
    }
}
