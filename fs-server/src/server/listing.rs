//! A directory as MOS reads it: a file of 256-byte records, made up a page at a time.

use abi::descriptor::FileRecord;
use abi::memory::PAGE_SIZE;
use disk_api::Disk;
use fat::Dir;

use super::{Server, Step};
use crate::cache::FrameId;
use crate::handle::{HandleId, OpenDirectory, Target};
use crate::{Kernel, Shared, convert};

const RECORD_SIZE: usize = size_of::<FileRecord>();
const RECORDS_A_PAGE: u32 = (PAGE_SIZE / RECORD_SIZE) as u32;

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn listing_size(&mut self, dir: Dir) -> Step<u32> {
        let (mut cursor, mut size) = (0, 0);
        while self.volume.next_entry(dir, &mut cursor)?.is_some() {
            size += RECORD_SIZE as u32;
        }
        Ok(size)
    }

    /// A page of an open directory's listing.
    pub(super) fn listing_page(
        &mut self,
        handle: HandleId,
        mut directory: OpenDirectory,
        index: u32,
    ) -> Step<FrameId> {
        if let Some(frame) = self.cache.find(handle.listing_owner(), index) {
            return Ok(frame);
        }
        let frame = self.new_frame(handle.listing_owner(), index)?;
        let page = self.kernel.page(frame.page());
        page.clear();
        if let Some(dir) = directory.dir {
            let resume = if directory.resume.0 <= index { directory.resume } else { (0, 0) };
            let filled =
                self.fill_records(page, dir, resume.1, (index - resume.0) * RECORDS_A_PAGE);
            directory.resume = (index + 1, filled.inspect_err(|_| self.discard(frame))?);
            self.handles[handle].target = Target::Directory(directory);
        }
        Ok(frame)
    }

    /// Fills a page with the entries after the first `skipped`, and gives the cursor past them.
    fn fill_records(
        &mut self,
        page: Shared<'_>,
        dir: Dir,
        mut cursor: u32,
        skipped: u32,
    ) -> Step<u32> {
        for count in 0..skipped + RECORDS_A_PAGE {
            let Some(entry) = self.volume.next_entry(dir, &mut cursor)? else { break };
            if let Some(place) = count.checked_sub(skipped) {
                let record = convert::record(Some(&entry), self.status_of(&entry).size);
                page.store(place as usize * RECORD_SIZE, record);
            }
        }
        Ok(cursor)
    }
}
