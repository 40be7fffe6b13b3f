//! The index of the server's page cache, which the server shares with the kernel.
//!
//! With it the kernel can copy between a client's buffer and a cached page, and the server does not
//! have to run. The kernel knows nothing of FAT, of names or of the disk. It sees numbered pages,
//! and whatever it cannot do at once it refuses. The client then sends a request.
//!
//! | Part | Written by | The kernel uses it |
//! |---|---|---|
//! | [`Pages`]: which frame holds which page | the server | at any time, under sequence locks |
//! | [`Offers`]: which files may be written, and the log of those writes | both | only while the server waits for an event |
//!
//! Both sides' code is here, so that the host's tests run what the boards run.
#![no_std]

mod offers;
mod pages;

use core::sync::atomic;
use core::{mem, slice};

use abi::fast_path::CacheKey;
use abi::sequence;
use atomic::{AtomicU16, AtomicU32};
pub use offers::{Access, Descriptor, OfferedFile, Offers, Rights, Write};
use pages::Slot;
pub use pages::{Pages, Piece};

/// A view of the index's memory.
#[derive(Clone, Copy)]
pub struct CacheIndex<'a> {
    /// Which frame holds which page.
    pub pages: Pages<'a>,
    /// Which files may be written.
    pub offers: &'a Offers,
}

/// The part of the index whose size is fixed. The slots follow it, and then the buckets.
#[repr(C)]
struct Header {
    offers: Offers,
    readable: [AtomicU32; CacheKey::COUNT / u32::BITS as usize],
}

impl<'a> CacheIndex<'a> {
    /// The words of memory that the index of so many frames takes.
    pub const fn words_for(frames: usize) -> usize {
        let buckets = frames.next_power_of_two() * size_of::<AtomicU16>();
        (size_of::<Header>() + frames * size_of::<Slot>() + buckets).div_ceil(size_of::<u32>())
    }

    /// The index that lies in `memory`, if that is large enough. Zeros are an empty index.
    pub fn new(memory: &'a [AtomicU32], frames: u16) -> Option<Self> {
        const { assert!(mem::align_of::<Header>() == 4 && mem::align_of::<Slot>() == 4) };
        let frames = usize::from(frames);
        let start = memory.get(..Self::words_for(frames))?.as_ptr().cast::<Header>();
        // SAFETY: the three parts lie one after another within `memory`, and are aligned. They are
        // all atomics, so any bits are valid, and others may change them.
        unsafe {
            let slots = slice::from_raw_parts(start.add(1).cast::<Slot>(), frames);
            let buckets =
                slice::from_raw_parts(slots.as_ptr_range().end.cast(), frames.next_power_of_two());
            let Header { offers, readable } = &*start;
            Some(Self { pages: Pages::new(readable, buckets, slots), offers })
        }
    }
}
