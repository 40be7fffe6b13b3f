//! Memory that a client or the disk can change at any moment.
//!
//! The server never holds a `&[u8]` into it: values are copied in and out whole. Where
//! the order matters to a client, the caller uses [`Shared::word`] and a sequence lock.

use core::cell::Cell;
use core::ops::Range;
use core::ptr::{self, NonNull};
use core::sync::atomic::{AtomicU32, Ordering, compiler_fence};

use zerocopy::{FromBytes, Immutable, IntoBytes};

/// A view of such memory.
#[derive(Clone, Copy)]
pub struct Shared<'a>(&'a [Cell<u8>]);

impl<'a> From<&'a [Cell<u8>]> for Shared<'a> {
    fn from(bytes: &'a [Cell<u8>]) -> Self {
        Self(bytes)
    }
}

impl<'a> From<&'a mut [u8]> for Shared<'a> {
    fn from(bytes: &'a mut [u8]) -> Self {
        Self(Cell::from_mut(bytes).as_slice_of_cells())
    }
}

impl<'a> Shared<'a> {
    /// Bytes in the view.
    pub fn size(self) -> usize {
        self.0.len()
    }

    /// A part of the view.
    #[must_use]
    pub fn part(self, range: Range<usize>) -> Self {
        Self(&self.0[range])
    }

    /// The view's address and size, for a system call or a device.
    pub fn as_raw(self) -> NonNull<[u8]> {
        NonNull::slice_from_raw_parts(NonNull::from(self.0).cast(), self.size())
    }

    fn start(self) -> *mut u8 {
        self.as_raw().as_ptr().cast()
    }

    /// Fills the view with zeros.
    pub fn clear(self) {
        // SAFETY: cells may be written through a shared reference.
        unsafe { self.start().write_bytes(0, self.size()) }
    }

    /// Copies `source` to the start of the view.
    pub fn copy_from(self, source: Shared<'_>) {
        let target = self.part(0..source.size());
        // SAFETY: both are cells, and as long as the copy.
        unsafe { ptr::copy(source.start(), target.start(), source.size()) }
    }

    /// Copies `bytes` to the start of the view.
    pub fn write_bytes(self, bytes: &[u8]) {
        let target = self.part(0..bytes.len());
        // SAFETY: the target is cells, and as long as the copy.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), target.start(), bytes.len()) }
    }

    /// Whether the view holds these bytes. Only the server may be able to write it.
    pub(crate) fn equals(self, bytes: &[u8]) -> bool {
        self.0.iter().map(Cell::get).eq(bytes.iter().copied())
    }

    /// The value at `offset`, which is aligned for it.
    #[inline]
    pub fn load<T: FromBytes>(self, offset: usize) -> T {
        compiler_fence(Ordering::SeqCst);
        // SAFETY: `place` checks bounds and alignment, and any bytes make a `T`.
        unsafe { self.place::<T>(offset).read() }
    }

    /// Stores a value at `offset`, which is aligned for it.
    #[inline]
    pub fn store<T: IntoBytes + Immutable>(self, offset: usize, value: T) {
        // SAFETY: `place` checks bounds and alignment, and a `T` has no padding.
        unsafe { self.place::<T>(offset).write(value) };
        compiler_fence(Ordering::SeqCst);
    }

    /// The aligned word at `offset`, for atomic access.
    #[inline]
    pub(crate) fn word(self, offset: usize) -> &'a AtomicU32 {
        // SAFETY: `place` checks bounds and alignment, and cells may be written through a shared
        // reference for as long as they are borrowed.
        unsafe { AtomicU32::from_ptr(self.place(offset)) }
    }

    #[inline]
    fn place<T>(self, offset: usize) -> *mut T {
        let place: *mut T = self.part(offset..offset + size_of::<T>()).start().cast();
        assert!(place.is_aligned());
        place
    }

    /// A 64-bit digest of a word-aligned view, to tell whether a client has stored to it.
    /// Each step maps different words to different states, so a change to one word always shows.
    pub fn checksum(self) -> u64 {
        let (mut mixed, mut history): (u32, u32) = (1, 0);
        for offset in (0..self.size()).step_by(size_of::<[u32; 8]>()) {
            for word in self.load::<[u32; 8]>(offset) {
                mixed = (mixed ^ word).wrapping_mul(0x9e37_79b1).rotate_left(15);
                history = (history ^ history >> 16).wrapping_mul(0x85eb_ca77).wrapping_add(mixed);
            }
        }
        u64::from(mixed) << 32 | u64::from(history)
    }
}
