//! Letting the kernel make a file longer: spare frames before, and clusters afterwards.

use abi::{Error, Result};

use super::node::Node;
use crate::cache::PAGE;
use crate::engine;
use crate::kernel::Machine;
use crate::storage::Storage;

impl Node {
    /// Puts frames after the file's end. They are not filled, so they cost little, and they are
    /// evicted like any other.
    pub fn add_spare_frames(&self, storage: &mut Storage<impl Machine>, count: u32) {
        let Storage { kernel, cache, .. } = storage;
        let first = self.size.div_ceil(PAGE);
        let mut spare = first..first + count;
        // Without a frame the kernel refuses the write, and the request then waits for room.
        _ = spare
            .try_for_each(|index| cache.find_or_allocate(kernel, self.owner(), index).map(drop));
    }

    /// Frees the spare frames that were not used.
    pub fn free_spare_frames(&self, storage: &mut Storage<impl Machine>) {
        let Storage { kernel, cache, .. } = storage;
        for index in self.size.div_ceil(PAGE).. {
            match cache.find(self.owner(), index) {
                Some(frame) if !cache.is_filled(frame) => cache.discard(kernel, frame),
                _ => return,
            }
        }
    }

    /// How long the file can get with the clusters that it has.
    pub fn size_without_new_clusters(&self, storage: &Storage<impl Machine>) -> u32 {
        let cluster_size = storage.volume.geometry().cluster_size();
        self.size.checked_next_multiple_of(cluster_size).unwrap_or(u32::MAX)
    }

    /// Notes that the kernel has written to the file, which now has this size.
    pub fn note_kernel_write(&mut self, storage: &mut Storage<impl Machine>, size: u32) {
        self.lacks_clusters |= size > self.size_without_new_clusters(storage);
        self.size = size;
        self.mark_dirty(storage.now());
        // The room was there, so only a disk error can fail this. Write-back meets that again.
        _ = self.take_missing_clusters(storage);
    }

    pub(super) fn take_missing_clusters(
        &mut self,
        storage: &mut Storage<impl Machine>,
    ) -> Result<()> {
        if self.lacks_clusters {
            let reached = storage.volume.reserve(&mut self.file, self.size);
            if reached.map_err(engine::error)? < self.size {
                return Err(Error::NoDisk);
            }
            self.lacks_clusters = false;
        }
        Ok(())
    }
}
