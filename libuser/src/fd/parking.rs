//! Opening and closing a file with no request.
//!
//! `close` only *parks* a reusable descriptor: its page stays in the slot, but to everything else it
//! is closed. The next `open` for reading finds its file in the name table, and announces that file
//! in the same page. See [`Announcement`](abi::fast_path::Announcement).

use core::sync::atomic::Ordering::Relaxed;

use abi::fast_path::Announced;

use super::page::DescriptorPage;
use crate::name_table::Found;
use crate::sys;

/// The server's reference to a descriptor's page, and ours.
const SOLE_HOLDER: u16 = 2;

/// Opens a parked descriptor on a file. After a failure the descriptor is closed, but it may no
/// longer be reusable.
#[inline]
pub(super) fn reopen(page: DescriptorPage, found: &Found<'_>) -> Option<()> {
    (is_reusable(page) && is_ours(page)).then_some(())?;
    let (key, status) = (found.cache_key()?, found.status()?);
    // SAFETY: we are its only holder, and the server leaves a reusable descriptor's page alone.
    unsafe { page.refill(key, status, found) };
    // The server may take the descriptor back at any moment after this, and must find it open.
    page.parked().store(0, Relaxed);
    if page.announcement().open(key) && found.is_current() {
        return Some(());
    }
    page.announcement().park(key);
    page.parked().store(1, Relaxed);
    None
}

/// Parks a descriptor that is being closed, if it can be.
#[inline]
pub(super) fn park(page: DescriptorPage) -> bool {
    let is_parked =
        page.cache_key().is_some_and(|key| is_ours(page) && page.announcement().park(key));
    if is_parked {
        page.parked().store(1, Relaxed);
    }
    is_parked
}

/// Whether a descriptor is parked, and has not been taken back. It then holds no file open, so it
/// can be dropped without a request.
#[inline]
pub(super) fn is_reusable(page: DescriptorPage) -> bool {
    page.announcement().get() == Announced::Parked
}

/// A MOS tree's own `fork` and `spawn` share even a parked page.
#[inline]
fn is_ours(page: DescriptorPage) -> bool {
    sys::page_references(page.address()) == SOLE_HOLDER
}
