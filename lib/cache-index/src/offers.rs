//! Writing to cached files while the server sleeps.
//!
//! 1. Before it waits for an event, the server *offers* the files that are being written. An offer
//!    is a promise that a write within its limits cannot fail.
//! 2. The kernel does such a write as one step: it copies the bytes, gives the new size to each of
//!    the file's descriptors, and logs the frames.
//! 3. When the server wakes, it first withdraws the offers and reads the log. So all its other code
//!    sees these writes as if they had been requests.
//!
//! The two never use this memory at the same time, so only what clients see needs any ordering.

use core::array;
use core::mem::offset_of;
use core::ops::Range;

use abi::descriptor::{self, Extension, FileRecord};
use abi::fast_path::CacheKey;
use abi::limits::MAX_REPLY_PAGES;
use abi::memory::PAGE_SIZE;

use crate::atomic::Ordering::{Relaxed, Release, SeqCst};
use crate::atomic::{AtomicU8, AtomicU16, AtomicU32};
use crate::pages::{Pages, Piece};
use crate::sequence::SequenceLock;

const PAGE: u32 = PAGE_SIZE as u32;

/// The offers, and the log of the frames that have been written.
#[repr(C)]
pub struct Offers {
    file_count: AtomicU32,
    descriptor_count: AtomicU32,
    log_length: AtomicU32,
    /// How long the log may get. That bounds the dirty pages that the server does not know of.
    log_limit: AtomicU32,
    files: [File; Self::MAX_FILES],
    descriptors: [OfferedDescriptor; Self::MAX_DESCRIPTORS],
    log: [AtomicU16; Self::MAX_LOGGED],
}

#[derive(Default)]
#[repr(C)]
struct File {
    size: AtomicU32,
    max_size: AtomicU32,
    key: AtomicU16,
    /// Its part of [`Offers::descriptors`].
    first_descriptor: AtomicU8,
    end_descriptor: AtomicU8,
    is_written: AtomicU8,
}

#[derive(Default)]
#[repr(C)]
struct OfferedDescriptor {
    slot: AtomicU16,
    file: AtomicU8,
    rights: AtomicU8,
}

/// A file that is offered.
#[derive(Clone, Copy, Debug)]
pub struct OfferedFile {
    /// Its pages.
    pub key: CacheKey,
    /// Its size now.
    pub size: u32,
    /// How far it may grow: the disk is sure to have the room.
    pub max_size: u32,
}

/// What may be done through a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Rights {
    /// Nothing. It is only told of the others' writes.
    Watch,
    /// Write anywhere.
    Write,
    /// Write at the end.
    Append,
}

/// A write that a client asks for.
#[derive(Clone, Copy, Debug)]
pub struct Write {
    /// The slot of a descriptor that the client is known to hold.
    pub descriptor: u16,
    /// None is the descriptor's position.
    pub offset: Option<u32>,
    /// Bytes in the client's buffer.
    pub length: u32,
}

/// The words of a descriptor's page that a write changes.
#[derive(Clone, Copy)]
pub struct Descriptor<'a> {
    position: &'a AtomicU32,
    size: &'a AtomicU32,
    version: SequenceLock<'a>,
}

impl<'a> Descriptor<'a> {
    /// `word` gives the word at an offset in the page.
    #[inline(always)]
    pub fn new(word: impl Fn(usize) -> &'a AtomicU32) -> Self {
        let record = offset_of!(descriptor::Descriptor, record);
        Self {
            position: word(offset_of!(descriptor::Descriptor, position)),
            size: word(record + offset_of!(FileRecord, size)),
            version: SequenceLock::new(word(Extension::VERSION)),
        }
    }
}

/// The kernel's access to the server's pages, and to the buffer of a client that writes.
pub trait Access<'a> {
    /// The page of a descriptor's slot.
    fn descriptor(&self, slot: u16) -> Option<Descriptor<'a>>;

    /// Copies from the client's buffer to a frame. This cannot fail.
    fn copy_in(&mut self, piece: Piece);

    /// Fills a part of a frame with zeros.
    fn clear(&mut self, frame: u16, bytes: Range<usize>);
}

impl Default for Offers {
    fn default() -> Self {
        Self {
            file_count: AtomicU32::default(),
            descriptor_count: AtomicU32::default(),
            log_length: AtomicU32::default(),
            log_limit: AtomicU32::default(),
            files: array::from_fn(|_| File::default()),
            descriptors: array::from_fn(|_| OfferedDescriptor::default()),
            log: array::from_fn(|_| AtomicU16::default()),
        }
    }
}

/// What the server does.
impl Offers {
    /// The most files that are offered at once.
    pub const MAX_FILES: usize = 48;
    /// The most descriptors that they have, together.
    pub const MAX_DESCRIPTORS: usize = 96;
    /// The most frames in the log.
    pub const MAX_LOGGED: usize = MAX_REPLY_PAGES;

    /// Starts a round of offers, in which at most `pages` pages may become dirty.
    pub fn begin(&self, pages: usize) {
        self.log_limit.store(pages.min(Self::MAX_LOGGED) as u32, Relaxed);
    }

    /// Offers a file, with the slots of all its descriptors. Says whether there was room.
    pub fn offer(
        &self,
        offered: OfferedFile,
        descriptors: impl Iterator<Item = (u16, Rights)>,
    ) -> bool {
        let (number, first) = (self.file_count.load(Relaxed), self.descriptor_count.load(Relaxed));
        let Some(file) = self.files.get(number as usize) else { return false };
        let mut end = first;
        for (slot, rights) in descriptors {
            let Some(descriptor) = self.descriptors.get(end as usize) else { return false };
            descriptor.slot.store(slot, Relaxed);
            descriptor.file.store(number as u8, Relaxed);
            descriptor.rights.store(rights as u8, Relaxed);
            end += 1;
        }
        file.size.store(offered.size, Relaxed);
        file.max_size.store(offered.max_size, Relaxed);
        file.key.store(offered.key.0, Relaxed);
        file.first_descriptor.store(first as u8, Relaxed);
        file.end_descriptor.store(end as u8, Relaxed);
        file.is_written.store(0, Relaxed);
        self.file_count.store(number + 1, Relaxed);
        self.descriptor_count.store(end, Relaxed);
        true
    }

    /// Withdraws all offers. Gives each file that has been written, with its new size.
    pub fn withdraw(&self) -> impl Iterator<Item = (CacheKey, u32)> {
        let files = &self.files[..take(&self.file_count)];
        take(&self.descriptor_count);
        let written = files.iter().filter(|file| file.is_written.load(Relaxed) != 0);
        written.map(|file| (CacheKey(file.key.load(Relaxed)), file.size.load(Relaxed)))
    }

    /// Empties the log, and has `visit` see its frames in the order that they were written.
    pub fn take_log(&self, pages: Pages<'_>, mut visit: impl FnMut(u16)) {
        for frame in self.log[..take(&self.log_length)].iter().map(|frame| frame.load(Relaxed)) {
            pages.slot(frame).is_logged.store(0, Relaxed);
            visit(frame);
        }
    }
}

/// Gives a count, and sets it to 0.
fn take(count: &AtomicU32) -> usize {
    let old = count.load(Relaxed);
    count.store(0, Relaxed);
    old as usize
}

/// What the kernel does.
impl Offers {
    /// Does all of a write. Or it does none of it, and gives nothing.
    #[inline(always)]
    pub fn write<'a>(
        &self,
        pages: Pages<'_>,
        access: &mut impl Access<'a>,
        write: Write,
    ) -> Option<()> {
        let (file, appends) = self.writable_file(write.descriptor)?;
        let (own, size) = (access.descriptor(write.descriptor)?, file.size.load(Relaxed));
        let position = own.position.load(Relaxed);
        let start = if appends { size } else { write.offset.unwrap_or(position) };
        let end = start.checked_add(write.length).filter(|_| write.length > 0)?;
        // A gap must be filled with zeros, which is the server's work.
        (start <= size && end <= file.max_size.load(Relaxed)).then_some(())?;
        self.check_frames(pages, file, start..end)?;

        let overwrites = start < size;
        if overwrites {
            self.for_each_descriptor(file, access, |each| each.version.begin_write());
        }
        // For a moment the position is ahead of the size. A seek to the end must not use that size.
        own.version.begin_write();
        // Another holder of the descriptor may have read or sought meanwhile, on another core.
        let is_placed = write.offset.is_some()
            || own.position.compare_exchange(position, end, SeqCst, Relaxed).is_ok();
        if is_placed {
            self.copy_in(pages, access, file, start..end);
        }
        let size = file.size.load(Relaxed);
        // No descriptor shows the new size while a reader can still use another's old one.
        self.for_each_descriptor(file, access, |each| each.version.begin_write());
        self.for_each_descriptor(file, access, |each| {
            // A reader that sees the new size also sees the bytes.
            each.size.store(size, Release);
            if overwrites { each.version.end_write() } else { each.version.end_append() }
        });
        is_placed.then_some(())
    }

    /// The file that may be written through a descriptor, and whether only at its end.
    #[inline(always)]
    fn writable_file(&self, slot: u16) -> Option<(&File, bool)> {
        let offered = self.descriptors.get(..self.descriptor_count.load(Relaxed) as usize)?;
        let descriptor = offered.iter().find(|each| each.slot.load(Relaxed) == slot)?;
        let rights = descriptor.rights.load(Relaxed);
        let file = self.files.get(usize::from(descriptor.file.load(Relaxed)))?;
        (rights != Rights::Watch as u8).then_some((file, rights == Rights::Append as u8))
    }

    /// Checks that each page of a range has a frame that can be written, and a place in the log.
    #[inline(always)]
    fn check_frames(&self, pages: Pages<'_>, file: &File, range: Range<u32>) -> Option<()> {
        let (key, size) = (CacheKey(file.key.load(Relaxed)), file.size.load(Relaxed));
        let mut logged = self.log_length.load(Relaxed);
        for page in range.start / PAGE..(range.end - 1) / PAGE + 1 {
            let (_, slot) = pages.find_bounded(key, page)?;
            // Past the file's end a frame has no bytes to lose.
            (slot.is_shown() || page * PAGE >= size).then_some(())?;
            logged += u32::from(slot.is_logged.load(Relaxed) == 0);
        }
        (logged <= self.log_limit.load(Relaxed)).then_some(())
    }

    #[inline(always)]
    fn copy_in<'a>(
        &self,
        pages: Pages<'_>,
        access: &mut impl Access<'a>,
        file: &File,
        range: Range<u32>,
    ) {
        let (key, mut at) = (CacheKey(file.key.load(Relaxed)), range.start);
        while at < range.end
            && let Some((frame, slot)) = pages.find_bounded(key, at / PAGE)
        {
            let count = (PAGE - at % PAGE).min(range.end - at);
            let bytes = (at % PAGE) as usize..(at % PAGE + count) as usize;
            if !slot.is_shown() {
                access.clear(frame, bytes.end..PAGE_SIZE);
            }
            access.copy_in(Piece { frame, bytes, in_buffer: (at - range.start) as usize });
            slot.set_shown(true);
            slot.mark_recent();
            let length = self.log_length.load(Relaxed);
            if slot.is_logged.load(Relaxed) == 0
                && let Some(place) = self.log.get(length as usize)
            {
                place.store(frame, Relaxed);
                self.log_length.store(length + 1, Relaxed);
                slot.is_logged.store(1, Relaxed);
            }
            at += count;
        }
        file.size.store(file.size.load(Relaxed).max(range.end), Relaxed);
        file.is_written.store(1, Relaxed);
    }

    #[inline(always)]
    fn for_each_descriptor<'a>(
        &self,
        file: &File,
        access: &impl Access<'a>,
        mut visit: impl FnMut(Descriptor<'a>),
    ) {
        let (first, end) = (file.first_descriptor.load(Relaxed), file.end_descriptor.load(Relaxed));
        for offered in self.descriptors.get(first.into()..end.into()).unwrap_or_default() {
            access.descriptor(offered.slot.load(Relaxed)).into_iter().for_each(&mut visit);
        }
    }
}
