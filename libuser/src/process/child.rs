//! A process under construction.

use core::mem::ManuallyDrop;
use core::ops::Range;

use abi::env::{EnvId, EnvStatus};
use abi::memory::{PAGE_SIZE, PageFlags, UTEMP};
use abi::syscall::Syscall;
use abi::{Error, Result};

use crate::{memory, sys};

const STACK_POINTER: usize = if cfg!(target_arch = "mips") { 29 } else { 2 };

/// An empty process that is being filled, in order of address. Dropping it destroys it.
pub(super) struct Child {
    id: EnvId,
    /// The child's page that we have at `UTEMP`, and its flags there.
    open_page: Option<(usize, PageFlags)>,
}

impl Child {
    pub fn new() -> Result<Self> {
        // SAFETY: touches no memory, and `start` replaces the child's registers.
        let id = Error::check(unsafe { sys::syscall(Syscall::Exofork, [0; 5]) })?;
        Ok(Self { id: EnvId(id), open_page: None })
    }

    pub fn id(&self) -> EnvId {
        self.id
    }

    /// Gives the child memory for `range`. `source` gets it a piece at a time, with each piece's
    /// offset in the range.
    pub fn fill(
        &mut self,
        range: Range<usize>,
        flags: PageFlags,
        mut source: impl FnMut(usize, &mut [u8]) -> Result<()>,
    ) -> Result<()> {
        let mut address = range.start;
        while address < range.end {
            let offset = address % PAGE_SIZE;
            let length = (PAGE_SIZE - offset).min(range.end - address);
            self.open(address - offset, flags)?;
            // SAFETY: within the page just opened, which the child does not use yet.
            let piece = unsafe { core::slice::from_raw_parts_mut((UTEMP + offset) as _, length) };
            source(address - range.start, piece)?;
            address += length;
        }
        Ok(())
    }

    /// Puts `bytes` in writable memory at `address`, and gives the address after them.
    pub fn write(&mut self, address: usize, bytes: &[u8]) -> Result<usize> {
        let end = address + bytes.len();
        self.fill(address..end, PageFlags::WRITABLE, |offset, piece| {
            piece.copy_from_slice(&bytes[offset..][..piece.len()]);
            Ok(())
        })?;
        Ok(end)
    }

    /// Has the child's `page` at `UTEMP`. Two segments may share a page, and then both their flags.
    fn open(&mut self, page: usize, flags: PageFlags) -> Result<()> {
        let flags = match self.open_page {
            Some((open, old)) if open == page && old.contains(flags) => return Ok(()),
            Some((open, old)) if open == page => old | flags,
            _ => {
                // SAFETY: `UTEMP` is scratch.
                unsafe { sys::mem_alloc(EnvId::SELF, UTEMP, PageFlags::WRITABLE) }?;
                flags
            }
        };
        self.open_page = Some((page, flags));
        // SAFETY: the child has not started.
        unsafe { sys::mem_map((EnvId::SELF, UTEMP), (self.id, page), flags) }
    }

    /// Lets go of `UTEMP`, so that others may use it.
    pub fn finish_filling(&mut self) {
        self.open_page = None;
        // SAFETY: `UTEMP` is scratch.
        unsafe { memory::unmap(UTEMP) };
    }

    pub fn start(self, entry: usize, stack_pointer: usize) -> Result<EnvId> {
        let mut frame = sys::trap_frame(self.id);
        frame.pc = entry;
        frame.registers[STACK_POINTER] = stack_pointer;
        // SAFETY: the frame is the child's, not ours.
        unsafe { sys::set_trap_frame(self.id, &frame) }?;
        sys::set_env_status(self.id, EnvStatus::Runnable)?;
        Ok(ManuallyDrop::new(self).id)
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.finish_filling();
        let _ = sys::env_destroy(self.id);
    }
}
