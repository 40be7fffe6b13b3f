//! Opening: a path becomes a node, a handle and a descriptor page.

use core::mem::offset_of;

use abi::Error;
use abi::descriptor::{Descriptor, Device, FileRecord, OpenMode};
use abi::memory::WINDOW_SIZE;
use abi::protocol::Attributes;
use disk_api::Disk;
use fat::{Dir, Entry};

use super::path::Place;
use super::{Server, Step, Stop};
use crate::handle::{Handle, HandleId, OpenDirectory, ReadAhead, Target};
use crate::node::{Node, NodeId};
use crate::request::{Dialect, Path};
use crate::{Caller, Kernel, convert};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn open(
        &mut self,
        caller: Caller,
        path: Path<'_>,
        mode: OpenMode,
        dialect: Dialect,
    ) -> Step<u32> {
        // First, so that a refusal for want of a slot has made no file.
        let slot = self.vacant_slot()?;
        let place = self.resolve(caller, path)?;
        let entry = self.find_or_create(place, mode)?;
        let (target, size) = match &entry {
            None => self.open_listing(Dir::ROOT, mode)?,
            Some(entry) => match entry.as_dir() {
                Some(dir) => self.open_listing(dir, mode)?,
                None => self.open_file(entry, mode)?,
            },
        };
        // MOS's library would map on into the next descriptor's window.
        if dialect == Dialect::Mos && size as usize > WINDOW_SIZE {
            return Err(Error::FileTooBig.into());
        }
        let mut handle = Handle {
            id: self.handles.new_file_id(slot),
            target,
            mode,
            dialect,
            holder: Some(caller.id),
            sibling: None,
            shown_size: size,
            read_ahead: ReadAhead::default(),
        };
        if let (Target::File(node), Some(entry)) = (target, &entry) {
            let node = &mut self.nodes[node];
            handle.sibling = node.handles.replace(slot);
            if handle.may_have_changed_file() {
                node.writers += 1;
                node.hidden = self.names.hide(&self.kernel, entry, node.status);
            }
        }
        self.fill_descriptor(slot, &handle, convert::record(entry.as_ref(), size));
        self.handles.insert(slot, handle);
        self.grant(slot.page(), true);
        Ok(0)
    }

    /// A free slot, with a page that no client maps.
    fn vacant_slot(&mut self) -> Step<HandleId> {
        if self.handles.vacancy().is_none() {
            self.sweep();
            self.release_parked(|_| true);
        }
        let slot = self.handles.vacancy().ok_or(Error::MaxOpen)?;
        if self.kernel.references(slot.page()) == 1 {
            self.kernel.page(slot.page()).clear();
        } else {
            self.kernel.allocate(slot.page())?;
        }
        Ok(slot)
    }

    fn find_or_create(&mut self, place: Place<'_>, mode: OpenMode) -> Step<Option<Entry>> {
        let makes_directory = mode.contains(OpenMode::MAKE_DIRECTORY);
        let creates = makes_directory || mode.contains(OpenMode::CREATE);
        match (self.entry_at(place), place.name) {
            (Ok(_), _) if creates && mode.contains(OpenMode::EXCLUSIVE) => {
                Err(Error::FileExists.into())
            }
            (Ok(Some(entry)), _) if makes_directory && entry.as_dir().is_none() => {
                Err(Error::FileExists.into())
            }
            (Err(Stop::Failed(Error::NotFound)), Some(name)) if makes_directory => {
                let entry = self.create_directory(place.dir, name)?;
                self.commit_unless_writeback()?;
                Ok(Some(entry))
            }
            (Err(Stop::Failed(Error::NotFound)), Some(name)) if creates => {
                if place.must_be_directory || mode.contains(OpenMode::DIRECTORY) {
                    return Err(Error::IsDirectory.into());
                }
                let now = self.now();
                Ok(Some(self.volume.create_file(place.dir, name, now)?))
            }
            (found, _) => found,
        }
    }

    fn open_listing(&mut self, dir: Dir, mode: OpenMode) -> Step<(Target, u32)> {
        let would_change = mode.can_write() || mode.contains(OpenMode::TRUNCATE);
        if would_change && !mode.contains(OpenMode::MAKE_DIRECTORY) {
            return Err(Error::IsDirectory.into());
        }
        let size = if mode.contains(OpenMode::DIRECTORY) { 0 } else { self.listing_size(dir)? };
        Ok((Target::Directory(OpenDirectory { dir: Some(dir), size, resume: (0, 0) }), size))
    }

    fn open_file(&mut self, entry: &Entry, mode: OpenMode) -> Step<(Target, u32)> {
        if mode.contains(OpenMode::DIRECTORY) {
            return Err(Error::NotDirectory.into());
        }
        if mode.can_write() || mode.contains(OpenMode::TRUNCATE) {
            self.volume.check_writable()?;
            if entry.attributes().bits() & Attributes::READ_ONLY.bits() != 0 {
                return Err(Error::ReadOnlyFile.into());
            }
        }
        let node = self.node_for(entry)?;
        if mode.contains(OpenMode::TRUNCATE) {
            self.resize(node, 0, None)?;
        }
        Ok((Target::File(node), self.nodes[node].size))
    }

    fn node_for(&mut self, entry: &Entry) -> Step<NodeId> {
        if let Some(node) = self.nodes.find(entry.id()) {
            return Ok(node);
        }
        if self.nodes.is_full() {
            self.drop_closed_node()?;
        }
        let node = Node::new(entry, self.volume.open(entry)?);
        Ok(self.nodes.insert(node).ok_or(Error::MaxOpen)?)
    }

    fn fill_descriptor(&mut self, slot: HandleId, handle: &Handle, record: FileRecord) {
        let directory_key = match handle.target {
            Target::Directory(OpenDirectory { dir: Some(dir), .. }) => dir.key(),
            _ => 0,
        };
        let descriptor = Descriptor {
            device: Device::File as u32,
            // For MOS's library, which does not know the flag.
            position: if handle.mode.contains(OpenMode::APPEND) && !handle.mode.can_read() {
                record.size
            } else {
                0
            },
            mode: handle.mode.bits(),
            file: handle.id,
            record,
            directory_key,
            parked: 0,
            stream: 0,
        };
        self.kernel.page(slot.page()).store(0, descriptor);
    }

    /// Gives a file's size to its descriptors. One from MOS's library sees only its own changes,
    /// since it would take more pages than it has mapped for zeros.
    pub(super) fn show_size(&mut self, node: NodeId, through: Option<HandleId>) {
        let mut next = self.nodes[node].handles;
        while let Some(id) = next {
            let handle = &mut self.handles[id];
            next = handle.sibling;
            if handle.dialect == Dialect::Native || through == Some(id) {
                handle.shown_size = self.nodes[node].size;
                self.restore_size(id);
            }
        }
    }

    /// Puts back the size that a descriptor was last given, whatever its client has stored there.
    pub(super) fn restore_size(&self, handle: HandleId) {
        let size_at = offset_of!(Descriptor, record) + offset_of!(FileRecord, size);
        self.kernel.page(handle.page()).store(size_at, self.handles[handle].shown_size);
    }
}
