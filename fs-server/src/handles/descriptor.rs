//! The server's accesses to a descriptor's page. A client may change that page at any moment.

use core::mem::offset_of;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Release, SeqCst};

use abi::descriptor::{Descriptor, Extension, FileId, FileRecord};
use abi::fast_path::{Announcement, CacheKey};
use abi::protocol::FileStatus;
use abi::sequence::SequenceLock;

use crate::ids::HandleId;
use crate::{Kernel, Shared};

/// No directory has this key, since a cluster's number has 28 bits.
pub(super) const NO_DIRECTORY: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub struct DescriptorPage(Shared<'static>);

impl DescriptorPage {
    pub fn of(kernel: &impl Kernel, handle: HandleId) -> Self {
        Self(kernel.page(handle.page()))
    }

    /// The client can put any number here, as it can in a request.
    fn position_word(self) -> &'static AtomicU32 {
        self.0.word(offset_of!(Descriptor, position))
    }

    pub fn position(self) -> u32 {
        self.position_word().load(SeqCst)
    }

    /// Gives the old position.
    pub fn replace_position(self, position: u32) -> u32 {
        self.position_word().swap(position, SeqCst)
    }

    /// Gives the old position.
    pub fn advance_position(self, bytes: u32) -> u32 {
        self.position_word().fetch_add(bytes, SeqCst)
    }

    /// Sets the position, unless a client has moved it away from `expected`.
    pub fn correct_position(self, expected: u32, position: u32) {
        _ = self.position_word().compare_exchange(expected, position, SeqCst, SeqCst);
    }

    pub(super) fn fill(self, descriptor: Descriptor) {
        self.0.store(0, descriptor);
        self.0.store(Extension::ABILITIES, Extension::WHOLE_TRANSFERS);
    }

    /// A reader that sees the new size also sees the bytes that were stored before it.
    pub(super) fn set_size(self, size: u32) {
        let size_at = offset_of!(Descriptor, record) + offset_of!(FileRecord, size);
        self.0.word(size_at).store(size, Release);
    }

    /// Tells a client that sends no request when the file changes under it.
    pub fn version(self) -> SequenceLock<'static> {
        SequenceLock::new(self.0.word(Extension::VERSION))
    }

    pub(super) fn set_cache_key(self, key: CacheKey, file: FileId) {
        self.0.store(Extension::CACHE_KEY, key.in_descriptor(file));
    }

    pub(super) fn announcement(self) -> Announcement<'static> {
        Announcement::new(self.0.word(Extension::ANNOUNCEMENT))
    }

    /// With none, `fstat` has to ask.
    pub(super) fn set_status(self, status: Option<FileStatus>) {
        let lock = SequenceLock::new(self.0.word(Extension::STATUS_LOCK));
        match status {
            Some(status) => lock.write(|| self.0.store(Extension::STATUS, status)),
            None => lock.begin_write(),
        }
    }

    pub(super) fn is_marked_parked(self) -> bool {
        self.0.word(offset_of!(Descriptor, parked)).load(SeqCst) != 0
    }

    /// A new directory can get the key of a removed one. The holders of the removed one must not
    /// find the new one's files in the name table.
    pub(super) fn erase_directory_key(self) {
        self.0.store(offset_of!(Descriptor, directory_key), NO_DIRECTORY);
    }
}
