//! Descriptor numbers and their slots. The table of descriptors is the page table itself: a slot is open when its page is mapped,
//! which is how descriptors pass through `fork` and `spawn`, MOS's too.

use core::sync::atomic::Ordering::Relaxed;

use abi::descriptor::Device;
use abi::env::EnvId;
use abi::limits::MAX_DESCRIPTORS;
use abi::memory::{DESCRIPTOR_TABLE, PAGE_SIZE, WINDOW_SIZE, WINDOWS};
use abi::{Error, Result};

use super::page::DescriptorPage;
use super::reported;
use crate::memory;

/// A descriptor's number. Using one that is not open is [`Error::BadDescriptor`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fd(pub u32);

impl Fd {
    #[inline]
    pub(crate) fn lookup(self) -> Result<Open> {
        Slot::of(self)?.lookup()
    }
}

/// A descriptor number that is within the table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Slot(usize);

impl Slot {
    #[inline]
    pub fn of(fd: Fd) -> Result<Self> {
        let index = fd.0 as usize;
        if index < MAX_DESCRIPTORS { Ok(Self(index)) } else { Err(Error::BadDescriptor) }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..MAX_DESCRIPTORS).map(Self)
    }

    /// The slot that `open` would hand out: as on MOS, never the last.
    #[inline]
    pub fn lowest_closed() -> Result<Self> {
        let mut slots = (0..MAX_DESCRIPTORS - 1).map(Self);
        slots.find(|slot| slot.open_page().is_none()).ok_or(Error::MaxOpen)
    }

    pub fn index(self) -> usize {
        self.0
    }

    pub fn fd(self) -> Fd {
        Fd(self.0 as u32)
    }

    pub fn page_address(self) -> usize {
        DESCRIPTOR_TABLE + self.0 * PAGE_SIZE
    }

    pub fn window_address(self) -> usize {
        WINDOWS + self.0 * WINDOW_SIZE
    }

    /// The slot's page, parked or not.
    #[inline]
    pub fn page(self) -> Option<DescriptorPage> {
        DescriptorPage::at(self.page_address())
    }

    /// Whether the slot has a page, though it is closed.
    pub fn is_parked(self) -> bool {
        self.page().is_some() && self.open_page().is_none()
    }

    #[inline]
    fn open_page(self) -> Option<DescriptorPage> {
        self.page().filter(|page| page.parked().load(Relaxed) == 0)
    }

    /// The descriptor in this slot.
    #[inline]
    pub fn lookup(self) -> Result<Open> {
        let page = self.open_page().ok_or(Error::BadDescriptor)?;
        Ok(Open { slot: self, page, device: page.device().ok_or(Error::BadDescriptor)? })
    }
}

/// A descriptor that was open when it was looked up.
#[derive(Clone, Copy)]
pub(crate) struct Open {
    pub slot: Slot,
    pub page: DescriptorPage,
    pub device: Device,
}

impl Open {
    /// This descriptor, if it stands for a file or a directory.
    #[inline]
    pub fn file(self) -> Result<Self> {
        if self.device == Device::File { Ok(self) } else { Err(Error::Invalid) }
    }

    #[inline]
    pub fn readable(self) -> Result<Self> {
        if self.page.mode().can_read() { Ok(self) } else { Err(Error::BadDescriptor) }
    }

    /// This descriptor, for a change to its file.
    #[inline]
    pub fn writable(self) -> Result<Self> {
        reported::note_change(self.slot.index());
        if self.page.mode().can_write() { Ok(self) } else { Err(Error::BadDescriptor) }
    }

    /// Gives this descriptor to a vacant slot of the caller, or of its new child.
    pub fn share(self, process: EnvId, slot: Slot) -> Result<()> {
        // SAFETY: the slot is vacant. A pipe's data goes first, or it could look closed.
        unsafe {
            if self.device == Device::Pipe {
                memory::share(self.slot.window_address(), (process, slot.window_address()))?;
            }
            memory::share(self.page.address(), (process, slot.page_address())).inspect_err(|_| {
                let _ = crate::sys::mem_unmap(process, slot.window_address());
            })
        }
    }
}
