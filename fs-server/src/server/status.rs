//! Telling about files: `stat`, directory entries with their full names, a directory's path.

use core::mem::offset_of;

use abi::Error;
use abi::descriptor::Descriptor;
use abi::limits::{MAX_NAME, MAX_PATH};
use abi::protocol::{FileStatus, Named};
use disk_api::Disk;
use fat::{Dir, Entry};
use zerocopy::IntoBytes;

use super::path::Place;
use super::{Server, Step};
use crate::handle::{HandleId, Target};
use crate::request::Path;
use crate::{Caller, Kernel, convert};

/// Entries of a listing start at multiples of this.
const ALIGNMENT: u32 = 8;
/// Keeps one request short.
const MAX_LISTING: u32 = 64 * 1024;
/// No directory has this key: a cluster's number has 28 bits.
const RETIRED_KEY: u32 = u32::MAX;

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// An entry's status, with what the server knows and the disk does not yet.
    pub(super) fn status_of(&self, entry: &Entry) -> FileStatus {
        match self.nodes.find(entry.id()) {
            Some(node) => self.nodes[node].current_status(),
            None => convert::status(entry),
        }
    }

    pub(super) fn stat(&mut self, caller: Caller, path: Path<'_>) -> Step<u32> {
        let place = self.resolve(caller, path)?;
        let Some(entry) = self.entry_at(place)? else {
            let named =
                Named { status: convert::root_status(), name_length: 1, ..Named::default() };
            return self.attach_named(caller, 0, named, "/");
        };
        let status = self.status_of(&entry);
        if self.nodes.find(entry.id()).is_none_or(|node| self.nodes[node].writers == 0) {
            self.names.publish(&self.kernel, &entry, status);
        }
        self.attach_named(caller, 0, convert::named(&entry, status), entry.name())
    }

    pub(super) fn stat_file(&mut self, caller: Caller, handle: HandleId) -> Step<u32> {
        let status = match self.handles[handle].target {
            Target::File(node) => self.nodes[node].current_status(),
            Target::Directory(_) => {
                let dir = self.open_directory(handle)?;
                let entry = self.entry_at(Place { dir, name: None, must_be_directory: true })?;
                entry.as_ref().map_or_else(convert::root_status, convert::status)
            }
        };
        self.attach_named(caller, 0, Named { status, ..Named::default() }, "")
    }

    pub(super) fn read_directory(
        &mut self,
        caller: Caller,
        handle: HandleId,
        mut cursor: u32,
        length: u32,
    ) -> Step<u32> {
        let Target::Directory(directory) = self.handles[handle].target else {
            return Err(Error::NotDirectory.into());
        };
        let Some(dir) = directory.dir else { return Ok(0) };
        let room = length.min(caller.attachment).min(MAX_LISTING);
        let mut filled = 0;
        loop {
            let entry = match self.volume.next_entry(dir, &mut cursor) {
                Ok(Some(entry)) => entry,
                // The next request meets the error again, after the entries before it.
                Err(error) if filled == 0 => return Err(error.into()),
                _ => return Ok(filled),
            };
            let size = (size_of::<Named>() + entry.name().len()) as u32;
            let end = filled + size.next_multiple_of(ALIGNMENT);
            if end > room {
                return if filled == 0 { Err(Error::Invalid.into()) } else { Ok(filled) };
            }
            let named = Named { next: cursor, ..convert::named(&entry, self.status_of(&entry)) };
            self.attach_named(caller, filled, named, entry.name())?;
            filled = end;
        }
    }

    fn attach_named(&mut self, caller: Caller, offset: u32, named: Named, name: &str) -> Step<u32> {
        let mut bytes: heapless::Vec<u8, { size_of::<Named>() + MAX_NAME }> = heapless::Vec::new();
        let _ = bytes.extend_from_slice(named.as_bytes());
        let _ = bytes.extend_from_slice(name.as_bytes());
        self.attach(caller, offset, &mut bytes)
    }

    /// Builds the path from its end. Its length limit also bounds a walk round a damaged `..`.
    pub(super) fn directory_path(&mut self, caller: Caller, handle: HandleId) -> Step<u32> {
        let mut dir = self.open_directory(handle)?;
        let mut path = [b'/'; MAX_PATH - 1];
        let mut start = path.len();
        while dir != Dir::ROOT {
            let entry = self.volume.entry_of(dir)?;
            let name = entry.name().as_bytes();
            start = start.checked_sub(name.len() + 1).ok_or(Error::NameTooLong)?;
            path[start + 1..][..name.len()].copy_from_slice(name);
            dir = entry.parent();
        }
        let start = start.min(path.len() - 1);
        self.attach(caller, 0, &mut path[start..])
    }

    /// Keeps a removed directory's holders from finding, in the name table, the files of a new
    /// directory that gets its cluster.
    pub(super) fn retire_directory_key(&self, handle: HandleId) {
        self.kernel.page(handle.page()).store(offset_of!(Descriptor, directory_key), RETIRED_KEY);
    }
}
