//! The server's address space. Its driver has 0x0800_0000 to 0x0810_0000.

use core::cell::Cell;
use core::mem::MaybeUninit;
use core::slice;

use abi::Result;
use abi::env::EnvId;
use abi::memory::{PAGE_SIZE, PageFlags};
use fs_server::{Config, PageId, Shared};
use libuser::sys::{self, stub};

/// The server's tables.
const TABLES: usize = 0x0900_0000;
/// For each client's slot, the page of a reply that it has not yet received.
const HELD_PAGES: usize = 0x0f00_0000;
/// The page of a request sent with MOS's IPC.
pub const REQUEST: usize = 0x0fff_f000;
/// The pages that clients may map, by [`PageId`].
const PAGES: usize = 0x1000_0000;

pub const fn address(page: PageId) -> usize {
    PAGES + page.0 as usize * PAGE_SIZE
}

pub const fn held_page(client: EnvId) -> usize {
    HELD_PAGES + client.slot() * PAGE_SIZE
}

/// Bytes of the page at [`REQUEST`], or of those at an [`address`].
#[inline]
pub fn view(address: usize, length: usize) -> Shared<'static> {
    // SAFETY: these addresses are only ever used as cells, and touching one that is not mapped
    // maps a page of zeros.
    unsafe { slice::from_raw_parts(address as *const Cell<u8>, length) }.into()
}

/// Maps new pages of zeros at one of this module's addresses.
pub fn allocate(start: usize, pages: usize) -> Result<()> {
    // SAFETY: no reference points there but a `view`, whose bytes may change.
    unsafe {
        if stub::is_present() {
            return stub::alloc_range(start, pages, PageFlags::WRITABLE);
        }
        let mut addresses = (start..).step_by(PAGE_SIZE).take(pages);
        addresses.try_for_each(|page| sys::mem_alloc(EnvId::SELF, page, PageFlags::WRITABLE))
    }
}

/// Unmaps the page at one of this module's addresses.
pub fn free(address: usize) {
    // SAFETY: as in `allocate`.
    let _ = unsafe { sys::mem_unmap(EnvId::SELF, address) };
}

/// Allocates all that the server starts with, and gives the memory for its tables. Called once.
pub fn allocate_for_start(config: &Config, bytes: usize) -> Result<&'static mut [MaybeUninit<u8>]> {
    if config.is_preallocated {
        allocate(address(PageId::descriptor(0)), Config::KEPT_DESCRIPTORS)?;
        allocate(address(PageId::names(0)), config.name_pages())?;
        allocate(address(PageId::frame(0)), config.cache_pages)?;
    }
    allocate(TABLES, bytes.div_ceil(PAGE_SIZE))?;
    // SAFETY: just mapped, and handed out this once.
    Ok(unsafe { slice::from_raw_parts_mut(TABLES as *mut MaybeUninit<u8>, bytes) })
}
