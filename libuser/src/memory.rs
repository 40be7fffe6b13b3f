//! Walking, sharing and unmapping the caller's pages, on either kernel.

use core::cell::UnsafeCell;
use core::ops::Range;

use abi::Result;
use abi::env::EnvId;
use abi::memory::{PAGE_SIZE, PageFlags, TABLE_SPAN};

use crate::sys::{self, stub};

/// A writable page that `fork` and `spawn` leave shared.
pub const SHARED: PageFlags = PageFlags::WRITABLE.union(PageFlags::LIBRARY);

/// Bytes of a shared page. The processes take turns with them, by a lock in the same page.
#[repr(transparent)]
pub struct SharedBytes<const N: usize>(UnsafeCell<[u8; N]>);

impl<const N: usize> SharedBytes<N> {
    /// Fills `target` from byte `start` on.
    pub fn read(&self, start: usize, target: &mut [u8]) {
        let source = self.place(start, target.len());
        // SAFETY: `place` has checked the range, and no reference to these bytes exists.
        unsafe { source.copy_to_nonoverlapping(target.as_mut_ptr(), target.len()) }
    }

    /// Stores `source` from byte `start` on.
    pub fn write(&self, start: usize, source: &[u8]) {
        let target = self.place(start, source.len());
        // SAFETY: as in `read`.
        unsafe { target.copy_from_nonoverlapping(source.as_ptr(), source.len()) }
    }

    fn place(&self, start: usize, length: usize) -> *mut u8 {
        assert!(start <= N && length <= N - start);
        self.0.get().cast::<u8>().wrapping_add(start)
    }
}

/// The flags that a process may ask for, of those that the page at `address` has.
#[inline]
fn own_flags(address: usize) -> Option<PageFlags> {
    sys::mapping(address).map(|page| page.flags & (SHARED | PageFlags::COW))
}

/// The mapped pages of a page-aligned range, from the top down.
///
/// That order puts a pipe's data before its descriptors, so one that is being shared never looks
/// closed.
pub fn mapped_pages(range: Range<usize>) -> impl Iterator<Item = (usize, PageFlags)> {
    let mut address = range.end;
    core::iter::from_fn(move || {
        while address > range.start {
            address -= PAGE_SIZE;
            if !sys::has_page_table(address) {
                address -= address % TABLE_SPAN;
            } else if let Some(flags) = own_flags(address) {
                return Some((address, flags));
            }
        }
        None
    })
}

/// Maps the caller's page at `from` a second time, with the flags that it has.
///
/// # Safety
/// Nothing may rely on what was mapped at the target.
pub unsafe fn share(from: usize, to: (EnvId, usize)) -> Result<()> {
    let flags = own_flags(from).ok_or(abi::Error::Invalid)?;
    // SAFETY: the caller's promise.
    unsafe { sys::mem_map((EnvId::SELF, from), to, flags) }
}

/// Maps new pages of zeros in a page-aligned range. After a failure some of them may be there.
///
/// # Safety
/// Nothing may rely on what was mapped there.
pub unsafe fn allocate(range: Range<usize>, flags: PageFlags) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        if stub::is_present() {
            return stub::alloc_range(range.start, range.len() / PAGE_SIZE, flags);
        }
        range.step_by(PAGE_SIZE).try_for_each(|page| sys::mem_alloc(EnvId::SELF, page, flags))
    }
}

/// Unmaps one page.
///
/// # Safety
/// Nothing may rely on it.
pub unsafe fn unmap(address: usize) {
    // SAFETY: the caller's promise. Only an address outside user space could fail.
    let _ = unsafe { sys::mem_unmap(EnvId::SELF, address) };
}

/// Unmaps whatever is mapped in a page-aligned range.
///
/// # Safety
/// Nothing may rely on it.
pub unsafe fn unmap_range(range: Range<usize>) {
    if stub::is_present() {
        // SAFETY: as for `unmap`.
        let _ = unsafe { stub::unmap_range(range.start, range.len() / PAGE_SIZE) };
    } else {
        // SAFETY: the caller's promise.
        mapped_pages(range).for_each(|(address, _)| unsafe { unmap(address) });
    }
}
