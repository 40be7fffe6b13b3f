//! A descriptor's page. Other processes and the server write it too, so no field is borrowed as
//! plain memory.

use core::mem::offset_of;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed};

use abi::Result;
use abi::descriptor::{Descriptor, Device, Extension, FileId, FileRecord, OpenMode};
use abi::env::EnvId;
use abi::fast_path::{Announcement, CacheKey};
use abi::limits::MAX_MOS_NAME;
use abi::memory::{PAGE_SIZE, WORKING_DIRECTORY};
use abi::protocol::{FileStatus, Request};
use abi::sequence::SequenceLock;
use abi::syscall::Stream;

use crate::name_table::Found;
use crate::request::Message;
use crate::{memory, sys};

/// The address of a mapped [`Descriptor`], in the range that this library keeps for them.
#[derive(Clone, Copy)]
pub(crate) struct DescriptorPage(usize);

/// The word of a [`Descriptor`]'s field.
macro_rules! field {
    ($page:expr, $($name:ident).+) => {
        $page.word(offset_of!(Descriptor, $($name).+))
    };
}

impl DescriptorPage {
    #[inline]
    fn word(&self, offset: usize) -> &AtomicU32 {
        assert!(offset < PAGE_SIZE && offset.is_multiple_of(size_of::<u32>()));
        // SAFETY: an aligned word of a mapped page, which we access only atomically.
        unsafe { AtomicU32::from_ptr((self.0 + offset) as *mut u32) }
    }

    /// The page at `address`, if one is mapped.
    #[inline]
    pub fn at(address: usize) -> Option<Self> {
        sys::mapping(address).map(|_| Self(address))
    }

    /// Sends a request to open a file, and has its page mapped at `address`.
    ///
    /// # Safety
    /// Nothing may rely on what was mapped there.
    pub unsafe fn receive(address: usize, message: &Message<'_>) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { message.receive_pages(address, 1) }.map(|_| Self(address))
    }

    /// Makes a descriptor that the server has no part in.
    ///
    /// # Safety
    /// Nothing may rely on what was mapped at `address`.
    pub(super) unsafe fn create(address: usize, device: Device, mode: OpenMode) -> Result<Self> {
        // SAFETY: the caller's promise.
        unsafe { sys::mem_alloc(EnvId::SELF, address, memory::SHARED) }?;
        let page = Self(address);
        field!(page, device).store(device as u32, Relaxed);
        field!(page, mode).store(mode.bits(), Relaxed);
        Ok(page)
    }

    /// The working directory's page, unless that is the root.
    #[inline]
    pub fn working_directory() -> Option<Self> {
        Self::at(WORKING_DIRECTORY)
    }

    /// Tells the server, then lets go of a file's page.
    pub fn close_file(self) -> Result<()> {
        let closed = self.message(Request::Close).send();
        self.unmap();
        closed
    }

    pub fn unmap(self) {
        // SAFETY: this consumes the handle, and callers keep no borrow of a field.
        unsafe { memory::unmap(self.0) }
    }

    /// A request about this file.
    pub fn message(self, request: Request) -> Message<'static> {
        Message::on_file(request, self.file())
    }

    pub fn address(self) -> usize {
        self.0
    }

    #[inline]
    pub fn device(self) -> Option<Device> {
        Device::from_number(field!(self, device).load(Relaxed))
    }

    #[inline]
    pub fn mode(self) -> OpenMode {
        OpenMode::from_bits_retain(field!(self, mode).load(Relaxed))
    }

    #[inline]
    pub fn file(self) -> FileId {
        FileId(field!(self, file).load(Relaxed))
    }

    #[inline]
    pub fn size(self) -> u32 {
        // The server stores a file's new bytes before its new size.
        field!(self, record.size).load(Acquire)
    }

    /// The size, after the end of any write that has already moved the position.
    pub fn settled_size(self) -> u32 {
        while self.version().begin_read().is_none() {
            // The answer does not matter, only that it comes after the write.
            _ = self.message(Request::Read).send();
        }
        self.size()
    }

    /// Tells whether the file has changed while its mapped pages were being read.
    #[inline]
    pub fn version(&self) -> SequenceLock<'_> {
        SequenceLock::new(self.word(Extension::VERSION))
    }

    /// The key of the file's cached pages, if there is a fast path.
    #[inline]
    pub fn cache_key(self) -> Option<CacheKey> {
        let word = self.word(Extension::CACHE_KEY).load(Relaxed);
        CacheKey(word as u16).if_any().filter(|key| key.in_descriptor(self.file()) == word)
    }

    #[inline]
    pub fn announcement(&self) -> Announcement<'_> {
        Announcement::new(self.word(Extension::ANNOUNCEMENT))
    }

    /// The file's status, if the page has it.
    #[inline]
    pub fn status(self) -> Option<FileStatus> {
        self.cache_key().and(self.version().begin_read())?;
        let lock = SequenceLock::new(self.word(Extension::STATUS_LOCK));
        let sequence = lock.begin_read()?;
        // SAFETY: aligned within the page, and any bytes are a valid status.
        let status = unsafe { ((self.0 + Extension::STATUS) as *const FileStatus).read_volatile() };
        let status = FileStatus { size: self.size(), ..status };
        lock.is_unchanged(sequence).then_some(status)
    }

    /// Fills in a parked descriptor for another file, as the server does at `open`.
    ///
    /// # Safety
    /// Nobody else may be using the page.
    #[inline]
    pub(super) unsafe fn refill(self, key: CacheKey, status: FileStatus, found: &Found<'_>) {
        let record = self.0 + offset_of!(Descriptor, record);
        // SAFETY: the caller's promise. Both lie within the page, and are aligned.
        let (old_name, old_status) = unsafe {
            (
                &mut *(record as *mut [u8; MAX_MOS_NAME]),
                &mut *((self.0 + Extension::STATUS) as *mut _),
            )
        };
        *old_name = [0; _];
        found.copy_mos_name(old_name);
        *old_status = status;
        field!(self, record.size).store(status.size, Relaxed);
        self.position().store(0, Relaxed);
        self.word(Extension::CACHE_KEY).store(key.in_descriptor(self.file()), Relaxed);
    }

    /// Whether the server takes a read or a write of any size as one step.
    #[inline]
    pub fn has_whole_transfers(self) -> bool {
        self.word(Extension::ABILITIES).load(Relaxed) & Extension::WHOLE_TRANSFERS != 0
    }

    #[inline]
    pub fn is_directory(self) -> bool {
        field!(self, record.is_directory).load(Relaxed) != 0
    }

    #[inline]
    pub fn directory_key(self) -> u32 {
        field!(self, directory_key).load(Relaxed)
    }

    #[inline]
    pub fn position(&self) -> &AtomicU32 {
        field!(self, position)
    }

    #[inline]
    pub fn parked(&self) -> &AtomicU32 {
        field!(self, parked)
    }

    pub fn stream(self) -> Stream {
        Stream::from_number(field!(self, stream).load(Relaxed)).unwrap_or(Stream::Output)
    }

    pub fn set_stream(self, stream: Stream) {
        field!(self, stream).store(stream as u32, Relaxed);
    }

    pub fn record(self) -> FileRecord {
        // SAFETY: within the page, and any bytes are a valid record.
        unsafe { ((self.0 + offset_of!(Descriptor, record)) as *const FileRecord).read() }
    }
}
