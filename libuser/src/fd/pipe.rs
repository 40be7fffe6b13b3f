//! Pipes, as MOS lays them out: two descriptor pages, and one data page in both their windows.
//!
//! The other end is closed when the data page has no more references than this end's descriptor.
//! So the data page is always mapped before a descriptor, and unmapped after it.

use abi::descriptor::{Device, OpenMode};
use abi::env::EnvId;
use abi::memory::PAGE_SIZE;
use abi::{Error, Result};

use super::file::in_steps;
use super::page::DescriptorPage;
use super::ring::{End, Rings};
use super::slot::{Open, Slot};
use crate::{memory, sys};

const _: () = assert!(size_of::<Rings>() == PAGE_SIZE);

/// Makes one end of a pipe in `slot`: of a new pipe, or of the one whose `other` end exists.
///
/// # Safety
/// The slot must be vacant.
pub(super) unsafe fn create_end(slot: Slot, mode: OpenMode, other: Option<Slot>) -> Result<Slot> {
    let data = slot.window_address();
    // SAFETY: the caller's promise.
    unsafe {
        match other {
            None => sys::mem_alloc(EnvId::SELF, data, memory::SHARED),
            Some(other) => memory::share(other.window_address(), (EnvId::SELF, data)),
        }?;
        DescriptorPage::create(slot.page_address(), Device::Pipe, mode)
            .inspect_err(|_| memory::unmap(data))?;
    }
    Ok(slot)
}

fn rings(slot: &Slot) -> &Rings {
    // SAFETY: an open pipe has its page there, and all of `Rings` may change behind our back.
    unsafe { &*(slot.window_address() as *const Rings) }
}

fn pages_of(end: Open, me: EnvId) -> End {
    End { holder: me, descriptor: end.page.address(), data: end.slot.window_address() }
}

/// Whether nobody holds the other end.
pub(super) fn is_closed(end: Open, me: EnvId) -> bool {
    pages_of(end, me).is_alone()
}

/// Waits for at least one byte, or for the last writer to go.
pub(super) fn read(end: Open, target: &mut [u8]) -> usize {
    rings(&end.slot).read(pages_of(end, sys::env_id()), target)
}

/// Writes everything, unless the last reader goes.
pub(super) fn write(end: Open, source: &[u8]) -> Result<usize> {
    let (rings, pages) = (rings(&end.slot), pages_of(end, sys::env_id()));
    in_steps(source.len(), |done| rings.write(pages, &source[done..]).ok_or(Error::BrokenPipe))
}

/// Keeps writers to the narrow ring, because one of MOS's programs is about to get this end.
pub(super) fn expect_mos_reader(end: Open) {
    if end.page.mode().can_read() {
        rings(&end.slot).keep_narrow();
    }
}

pub(super) fn close_end(slot: Slot, page: DescriptorPage) {
    page.unmap();
    // SAFETY: nothing borrows the rings. The loss of this mapping wakes those who sleep on it.
    unsafe { memory::unmap(slot.window_address()) };
}
