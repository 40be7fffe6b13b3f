//! Addresses that come from a process, checked once into types.
//!
//! Holding a [`Page`], [`Pages`] or [`UserBuffer`] proves that it lies between `UTEMP` and `UTOP`
//! and does not wrap. A buffer's bytes are reached a page at a time, by walking the page tables,
//! so the kernel never faults and can reach any process's memory without a switch.

use core::mem::MaybeUninit;
use core::ptr;

use abi::ipc::Span;
use abi::memory::{PAGE_SIZE, USTACKTOP, UTEMP, UTOP};
use abi::{Error, Result};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Access, Frame, Frames, Mappings, Space};
use crate::arch::MAX_CORES;
use crate::kernel::Kernel;
use crate::process::Slot;

/// A page that a process may map.
#[derive(Clone, Copy)]
pub struct Page(u32);

impl Page {
    #[inline(always)]
    pub fn containing(address: usize) -> Result<Self> {
        UserBuffer::new(address, 1).map(UserBuffer::first_page)
    }

    /// For the calls in which address 0 means no page.
    #[inline(always)]
    pub fn optional(address: usize) -> Result<Option<Self>> {
        (address != 0).then(|| Self::containing(address)).transpose()
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0 as usize
    }

    /// Whether it is the page between the two stacks, which a touch does not map.
    pub fn is_guard(self) -> bool {
        self.address() == USTACKTOP
    }
}

/// A run of pages that a process may map.
#[derive(Clone, Copy)]
pub struct Pages(UserBuffer);

impl Pages {
    pub const NONE: Self = Self(UserBuffer::EMPTY);

    #[inline(always)]
    pub fn new(address: usize, count: usize) -> Result<Self> {
        if count > UTOP / PAGE_SIZE || (count > 0 && !address.is_multiple_of(PAGE_SIZE)) {
            return Err(Error::Invalid);
        }
        UserBuffer::new(address, count * PAGE_SIZE).map(Self)
    }

    #[inline(always)]
    pub fn covering(buffer: UserBuffer) -> Self {
        let address = buffer.first_page().0;
        let end = (buffer.address + buffer.length).next_multiple_of(PAGE_SIZE as u32);
        Self(UserBuffer { address, length: end - address })
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.len() / PAGE_SIZE
    }

    /// Its first `count` pages, or all if it has fewer.
    #[inline(always)]
    pub fn take(self, count: usize) -> Self {
        Self(self.0.take(count.min(self.count()) * PAGE_SIZE))
    }

    #[inline(always)]
    pub fn get(self, index: usize) -> Option<Page> {
        (index < self.count()).then(|| Page(self.0.address + (index * PAGE_SIZE) as u32))
    }

    #[inline(always)]
    pub fn iter(self) -> impl Iterator<Item = Page> {
        (0..self.count()).map(move |index| Page(self.0.address + (index * PAGE_SIZE) as u32))
    }
}

impl From<Page> for Pages {
    fn from(page: Page) -> Self {
        Self(UserBuffer { address: page.0, length: PAGE_SIZE as u32 })
    }
}

/// A range of a process's bytes.
#[derive(Clone, Copy)]
pub struct UserBuffer {
    address: u32,
    length: u32,
}

impl UserBuffer {
    pub const EMPTY: Self = Self { address: 0, length: 0 };

    #[inline(always)]
    pub fn new(address: usize, length: usize) -> Result<Self> {
        if length == 0 {
            Ok(Self::EMPTY)
        } else if (UTEMP..UTOP).contains(&address) && length <= UTOP - address {
            Ok(Self { address: address as u32, length: length as u32 })
        } else {
            Err(Error::Invalid)
        }
    }

    #[inline(always)]
    pub fn from_span(span: Span) -> Result<Self> {
        Self::new(span.address as usize, span.length as usize)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.length as usize
    }

    /// Its first `length` bytes, or all if it has fewer.
    #[inline(always)]
    pub fn take(self, length: usize) -> Self {
        Self { length: length.min(self.len()) as u32, ..self }
    }

    /// What follows its first `length` bytes.
    #[inline(always)]
    pub fn skip(self, length: usize) -> Self {
        let length = self.take(length).length;
        Self { address: self.address + length, length: self.length - length }
    }

    #[inline(always)]
    fn first_page(self) -> Page {
        Page(self.address & !(PAGE_SIZE as u32 - 1))
    }

    /// Where the kernel sees the part of a buffer, not empty, that lies in its first page.
    #[inline(always)]
    fn first_piece(self, space: &mut Space, frames: &mut Frames, how: Access) -> Result<*mut [u8]> {
        Ok(self.piece_in(space.touch(frames, self.first_page(), how)?.frame()))
    }

    /// As [`Self::first_piece`], if that needs no change to the space.
    #[inline(always)]
    pub fn mapped_piece(self, space: Mappings, how: Access) -> Option<*mut [u8]> {
        let entry = space.entry(self.first_page().address());
        entry.has(how.flag()).then(|| self.piece_in(entry.frame()))
    }

    #[inline(always)]
    fn piece_in(self, frame: Frame) -> *mut [u8] {
        let offset = self.address as usize % PAGE_SIZE;
        let length = self.len().min(PAGE_SIZE - offset);
        ptr::slice_from_raw_parts_mut(frame.start().wrapping_add(offset), length)
    }

    /// Calls `visit` with the offset and the bytes of each page's part.
    #[inline(never)]
    fn for_each_piece(
        self,
        (space, frames): (&mut Space, &mut Frames),
        access: Access,
        mut visit: impl FnMut(usize, &mut [u8]),
    ) -> Result<()> {
        let mut done = 0;
        while done < self.len() {
            let piece = self.skip(done).first_piece(space, frames, access)?;
            // SAFETY: the piece lies in a mapped frame. If that is shared, another core may be
            // using it too, but the visitors only copy bytes.
            visit(done, unsafe { &mut *piece });
            done += piece.len();
        }
        Ok(())
    }

    /// Fills the buffer's start, even where it is read-only.
    ///
    /// # Safety
    /// Its pages must be new, and mapped nowhere else.
    pub unsafe fn initialize(
        self,
        space: &mut Space,
        frames: &mut Frames,
        bytes: &[u8],
    ) -> Result<()> {
        self.fill((space, frames), Access::Read, bytes)
    }

    fn fill(self, memory: (&mut Space, &mut Frames), access: Access, bytes: &[u8]) -> Result<()> {
        self.take(bytes.len()).for_each_piece(memory, access, |offset, piece| {
            piece.copy_from_slice(&bytes[offset..][..piece.len()]);
        })
    }
}

impl Kernel {
    /// Copies as much of a process's buffer as fits `target`, and gives that part.
    pub fn read_bytes<'a>(
        &mut self,
        slot: Slot,
        source: UserBuffer,
        target: &'a mut [u8],
    ) -> Result<&'a [u8]> {
        let source = source.take(target.len());
        source.for_each_piece(self.memory(slot), Access::Read, |offset, piece| {
            target[offset..][..piece.len()].copy_from_slice(piece);
        })?;
        Ok(&target[..source.len()])
    }

    /// Copies as much of `bytes` as fits a process's buffer.
    pub fn write_bytes(&mut self, slot: Slot, target: UserBuffer, bytes: &[u8]) -> Result<()> {
        target.fill(self.memory(slot), Access::Write, bytes)
    }

    /// Where the kernel sees a process's `T`, unless that is unaligned or crosses a page's end.
    #[inline(always)]
    fn locate<T>(&mut self, slot: Slot, place: UserBuffer, how: Access) -> Result<Option<*mut T>> {
        let (space, frames) = self.memory(slot);
        let piece = place.first_piece(space, frames, how)?;
        Ok(Some(piece.cast::<T>()).filter(|at| at.is_aligned() && piece.len() == size_of::<T>()))
    }

    /// Reads a value from a process.
    #[inline(always)]
    pub fn read<T: FromBytes + IntoBytes>(&mut self, slot: Slot, address: usize) -> Result<T> {
        let source = UserBuffer::new(address, size_of::<T>())?;
        let mut gathered = MaybeUninit::uninit();
        let value = match self.locate(slot, source, Access::Read)? {
            Some(value) => value,
            None => {
                let value = gathered.write(T::new_zeroed());
                self.read_bytes(slot, source, value.as_mut_bytes())?;
                value
            }
        };
        // SAFETY: it is aligned and whole, and any bytes are a `T`. Another core may be changing
        // them, and a volatile read makes sure that the value that is checked is the one used.
        Ok(unsafe { if MAX_CORES > 1 { value.read_volatile() } else { value.read() } })
    }

    /// Writes a value into a process.
    #[inline(always)]
    pub fn write<T: IntoBytes + Immutable>(
        &mut self,
        slot: Slot,
        address: usize,
        value: T,
    ) -> Result<()> {
        let target = UserBuffer::new(address, size_of::<T>())?;
        match self.locate::<T>(slot, target, Access::Write)? {
            // SAFETY: it is aligned, and whole within a writable page.
            Some(place) => unsafe { place.write(value) },
            None => self.write_bytes(slot, target, value.as_bytes())?,
        }
        Ok(())
    }

    /// Copies from one process to another, as much as the shorter buffer holds.
    #[inline(always)]
    pub fn copy(&mut self, from: (Slot, UserBuffer), to: (Slot, UserBuffer)) -> Result<()> {
        let (mut source, mut target) = (from.1.take(to.1.len()), to.1);
        while source.len() > 0 {
            let (space, frames) = self.memory(to.0);
            let room = target.first_piece(space, frames, Access::Write)?;
            let (space, frames) = self.memory(from.0);
            let piece = source.first_piece(space, frames, Access::Read)?;
            let length = piece.len().min(room.len());
            // SAFETY: both lie in mapped frames, which may be one and the same.
            unsafe { ptr::copy(piece.cast::<u8>(), room.cast::<u8>(), length) };
            (source, target) = (source.skip(length), target.skip(length));
        }
        Ok(())
    }
}
