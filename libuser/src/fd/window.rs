//! A file descriptor's data window: which of the file's pages this process has mapped.
//!
//! The window shows one aligned 4 MiB of the file at a time. `read` maps pages as it needs them
//! and drops them as it likes. Once `read_map` has handed out a pointer the window is *held*, and
//! only `close` or another `read_map` takes a page away.

use core::cell::RefMut;
use core::ops::Range;

use abi::limits::{MAX_DESCRIPTORS, MAX_REPLY_PAGES};
use abi::memory::{PAGE_SIZE, WINDOW_SIZE};
use abi::protocol::{MAP_WRITABLE, Request};
use abi::{Error, Result};
use bitset::{BitSet, words_for};

use super::page::DescriptorPage;
use super::slot::Slot;
use crate::local::Local;
use crate::{memory, sys};

const WINDOW_PAGES: usize = WINDOW_SIZE / PAGE_SIZE;

/// What a process knows of one of its windows. Pages are numbered from the window's start.
struct State {
    /// Until this is set the window may hold inherited pages, of an unknown part of a file.
    is_known: bool,
    is_held: bool,
    /// Which 4 MiB of the file it shows.
    part: u32,
    mapped: BitSet<[u32; words_for(WINDOW_PAGES)]>,
    /// No page outside this range is mapped.
    extent: Range<usize>,
}

static STATES: [Local<State>; MAX_DESCRIPTORS] = [const {
    Local::new(State {
        is_known: false,
        is_held: false,
        part: 0,
        mapped: BitSet::EMPTY,
        extent: 0..0,
    })
}; _];

/// One slot's window.
pub(super) struct Window {
    address: usize,
    state: RefMut<'static, State>,
}

/// The part of a file that holds `offset`, and the offset within it.
#[inline]
fn split(offset: u32) -> (u32, usize) {
    (offset / WINDOW_SIZE as u32, offset as usize % WINDOW_SIZE)
}

impl Window {
    #[inline]
    pub fn of(slot: Slot) -> Self {
        Self { address: slot.window_address(), state: STATES[slot.index()].borrow() }
    }

    /// Notes that the slot has a new descriptor, which brought no pages with it.
    #[inline]
    pub fn start_empty(&mut self) {
        self.state.is_known = true;
        // C code can unmap a descriptor's page behind our back, and leave its window.
        self.clear();
    }

    pub fn is_held(&self) -> bool {
        self.state.is_held
    }

    /// Unmaps everything.
    #[inline]
    pub fn clear(&mut self) {
        if !self.state.is_known || !self.state.extent.is_empty() {
            self.unmap_all();
        }
    }

    #[inline(never)]
    fn unmap_all(&mut self) {
        let state = &mut *self.state;
        let extent = core::mem::take(&mut state.extent);
        let pages = if state.is_known { extent } else { 0..WINDOW_PAGES };
        (state.is_known, state.is_held) = (true, false);
        if !pages.is_empty() && sys::has_page_table(self.address) {
            state.mapped.remove_range(pages.clone());
            let address = |page| self.address + page * PAGE_SIZE;
            // SAFETY: only raw pointers lead into a window.
            unsafe { memory::unmap_range(address(pages.start)..address(pages.end)) };
        }
    }

    /// As [`Self::clear`], for a window where the program may have touched pages that were not mapped.
    pub fn clear_with_strays(&mut self) {
        self.state.is_known = false;
        self.clear();
    }

    /// Unmaps the file's pages, and leaves the stray ones.
    pub fn unmap_known_pages(&mut self) {
        let State { mapped, extent, .. } = &mut *self.state;
        while let Some(first) = mapped.first_present(extent.clone()) {
            let end = mapped.first_missing(first..extent.end).unwrap_or(extent.end);
            mapped.remove_range(first..end);
            // SAFETY: only raw pointers lead into a window.
            unsafe {
                memory::unmap_range(
                    self.address + first * PAGE_SIZE..self.address + end * PAGE_SIZE,
                )
            };
        }
    }

    /// Replaces the stray pages among `length` bytes at `offset` by the file's own, and copies what
    /// was stored to them. A stray page began as zeros, so a zero that was stored does not show.
    pub fn adopt_strays(&mut self, file: DescriptorPage, offset: u32, length: usize) -> Result<()> {
        let start = split(offset).1;
        let end = start + length.min(WINDOW_SIZE - start);
        for page in (start / PAGE_SIZE..end.div_ceil(PAGE_SIZE)).filter(|_| file.mode().can_write())
        {
            let address = self.address + page * PAGE_SIZE;
            if !self.state.mapped.contains(page) && sys::mapping(address).is_some() {
                let bytes = address as *mut [u8; PAGE_SIZE];
                // SAFETY: the page is mapped, and only raw pointers lead into a window.
                let stored = unsafe { bytes.read() };
                self.map(file, offset - start as u32 + (page * PAGE_SIZE) as u32, 1, MAP_WRITABLE)?;
                for (index, &byte) in stored.iter().enumerate().filter(|(_, byte)| **byte != 0) {
                    // SAFETY: as above, and it is now the file's page, writable.
                    unsafe { bytes.cast::<u8>().add(index).write(byte) };
                }
            }
        }
        Ok(())
    }

    /// As much of the `length` bytes at the file's `offset` as is mapped without a gap.
    #[inline]
    pub fn find(&self, offset: u32, length: usize) -> *mut [u8] {
        let (part, start) = split(offset);
        let limit =
            if part == self.state.part { start + length.min(WINDOW_SIZE - start) } else { 0 };
        let gap = self.state.mapped.first_missing(start / PAGE_SIZE..limit.div_ceil(PAGE_SIZE));
        let found = gap.map_or(limit, |page| page * PAGE_SIZE).saturating_sub(start);
        core::ptr::slice_from_raw_parts_mut((self.address + start) as *mut u8, found)
    }

    /// Copies as much as [`Self::find`] finds, unless that is nothing.
    #[inline(always)]
    pub fn read(&self, offset: u32, target: &mut [u8]) -> Option<usize> {
        let source = (!self.state.extent.is_empty()).then(|| self.find(offset, target.len()));
        let source = source.filter(|source| !source.is_empty())?;
        // SAFETY: the source is mapped and no longer than `target`.
        unsafe { target.as_mut_ptr().copy_from_nonoverlapping(source.cast(), source.len()) };
        Some(source.len())
    }

    /// Maps the page that holds `offset`, and as much of `length` bytes as one request gives.
    pub fn map(
        &mut self,
        file: DescriptorPage,
        offset: u32,
        length: usize,
        flags: u32,
    ) -> Result<()> {
        let (part, start) = split(offset);
        if part != self.state.part || !self.state.is_known {
            self.clear();
            self.state.part = part;
        }
        let first = start / PAGE_SIZE;
        let end = (start + length.clamp(1, WINDOW_SIZE - start)).div_ceil(PAGE_SIZE);
        let wanted = if sys::stub::is_present() { MAX_REPLY_PAGES.min(end - first) } else { 1 };
        let message = file.message(Request::Map).range(offset, wanted as u32).flags(flags);
        // SAFETY: only raw pointers lead into a window, and a held page is replaced by itself.
        let given = unsafe { message.receive_pages(self.address + first * PAGE_SIZE, wanted) }?;
        if given == 0 {
            return Err(Error::NoMemory);
        }
        self.note_mapped(first..first + given);
        Ok(())
    }

    fn note_mapped(&mut self, pages: Range<usize>) {
        let state = &mut *self.state;
        state.mapped.insert_range(pages.clone());
        let old = if state.extent.is_empty() { &pages } else { &state.extent };
        state.extent = old.start.min(pages.start)..old.end.max(pages.end);
    }

    /// Maps `length` bytes at `offset`, cut at the window's end, and keeps them mapped.
    pub fn hold(&mut self, file: DescriptorPage, offset: u32, length: usize) -> Result<*mut [u8]> {
        let (part, start) = split(offset);
        let length = length.min(WINDOW_SIZE - start);
        let flags = if file.mode().can_write() { MAP_WRITABLE } else { 0 };
        let was_held = self.is_held() && part == self.state.part;
        if !was_held && flags == MAP_WRITABLE {
            // What `read` mapped is read-only, and an old stray page must not get into this file.
            self.clear_with_strays();
        }
        loop {
            let found = self.find(offset, length);
            if found.len() == length {
                self.state.is_held = true;
                return Ok(found);
            }
            let (next, rest) = (offset + found.len() as u32, length - found.len());
            if let Err(error) = self.map(file, next, rest, flags) {
                if !was_held {
                    self.clear();
                }
                return Err(error);
            }
        }
    }
}
