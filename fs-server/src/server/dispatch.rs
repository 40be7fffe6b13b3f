//! From an operation to the function that does it, by way of the caller's right to the file.

use core::mem::offset_of;

use abi::Error;
use abi::descriptor::{Descriptor, FileId};
use abi::limits::MAX_REPLY_PAGES;
use abi::protocol::Space;
use disk_api::Disk;
use zerocopy::IntoBytes;

use super::save::Saving;
use super::{PAGE, Server, Step};
use crate::handle::{HandleId, Target};
use crate::node::NodeId;
use crate::request::{FileAction, Operation, Path, PathAction, Task};
use crate::{Caller, Kernel, PageId};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn run(
        &mut self,
        caller: Caller,
        operation: Operation<'_>,
        saving: &mut Saving,
    ) -> Step<u32> {
        loop {
            let step = self.run_once(caller, operation, saving);
            // A removed file that only dead clients had open may hold the space.
            if step != Err(Error::NoDisk.into()) || self.orphans == 0 || !self.sweep() {
                return step;
            }
        }
    }

    fn run_once(
        &mut self,
        caller: Caller,
        operation: Operation<'_>,
        saving: &mut Saving,
    ) -> Step<u32> {
        match operation {
            Operation::AtPath(path, action) => self.run_at_path(caller, path, action),
            Operation::Task(task) => self.run_task(caller, task, saving),
            Operation::Space(counts_free) => self.space(caller, counts_free),
            Operation::MapNames(first) => self.map_names(caller, first as usize),
            Operation::Counters => {
                self.sweep();
                self.attach(caller, 0, self.counters().as_mut_bytes()).map(|_| 0)
            }
        }
    }

    fn run_at_path(&mut self, caller: Caller, path: Path<'_>, action: PathAction<'_>) -> Step<u32> {
        match action {
            PathAction::Open(mode, dialect) => return self.open(caller, path, mode, dialect),
            PathAction::Stat => return self.stat(caller, path),
            PathAction::MakeDirectory => self.make_directory(caller, path)?,
            PathAction::Remove(kind) => self.remove(caller, path, kind)?,
            PathAction::Rename(to) => self.rename(caller, path, to)?,
            PathAction::SetTime(time) => self.set_time(caller, path, time)?,
            PathAction::SetAttributes(attributes) => {
                self.set_attributes(caller, path, attributes)?;
            }
        }
        self.commit_unless_writeback().map(|()| 0)
    }

    fn run_task(&mut self, caller: Caller, task: Task, saving: &mut Saving) -> Step<u32> {
        let (handle, action) = match task {
            Task::Sync => return self.sync(saving).map(|()| 0),
            Task::OnFile(file, FileAction::Close) => {
                return self.close(caller, file, saving).map(|()| 0);
            }
            Task::OnFile(file, action) => (self.usable_handle(caller, file)?, action),
        };
        match action {
            FileAction::MosMap { offset } => self.mos_map(caller, handle, offset / PAGE).map(|_| 0),
            FileAction::Map { is_optional: true, .. } if !self.has_pages_to_spare() => {
                Err(Error::NoMemory.into())
            }
            FileAction::Map { offset, pages, writable, .. } => {
                self.map(caller, handle, offset / PAGE, pages, writable)
            }
            FileAction::Read { offset, length } => self.read(caller, handle, offset, length),
            FileAction::Write { offset, length } => self.write(caller, handle, offset, length),
            FileAction::Truncate { size } => self.truncate(handle, size).map(|()| 0),
            FileAction::Sync => self.sync_file(handle, saving).map(|()| 0),
            FileAction::Stat => self.stat_file(caller, handle),
            FileAction::ReadDirectory { cursor, length } => {
                self.read_directory(caller, handle, cursor, length)
            }
            FileAction::DirectoryPath => self.directory_path(caller, handle),
            // MOS's library calls every page dirty; the checksums know which ones are.
            FileAction::MosDirty | FileAction::Close => Ok(0),
        }
    }

    /// The handle behind a file id, if the caller holds its descriptor.
    pub(super) fn held_handle(&mut self, caller: Caller, file: FileId) -> Step<HandleId> {
        let handle = self.handles.find(file).ok_or(Error::BadDescriptor)?;
        if self.handles[handle].holder != Some(caller.id) {
            if !self.kernel.is_mapped_by(caller.id, handle.page()) {
                return Err(Error::BadDescriptor.into());
            }
            self.handles[handle].holder = Some(caller.id);
        }
        Ok(handle)
    }

    /// As [`Self::held_handle`], and not one that its holder has closed and parked.
    pub(super) fn usable_handle(&mut self, caller: Caller, file: FileId) -> Step<HandleId> {
        let handle = self.held_handle(caller, file)?;
        if self.is_parked(handle) { Err(Error::BadDescriptor.into()) } else { Ok(handle) }
    }

    pub(super) fn is_parked(&self, handle: HandleId) -> bool {
        !self.handles[handle].may_have_changed_file()
            && self.kernel.page(handle.page()).load::<u32>(offset_of!(Descriptor, parked)) != 0
    }

    /// The file that a handle may change.
    pub(super) fn writable_node(&mut self, handle: HandleId) -> Step<NodeId> {
        match self.handles[handle].target {
            Target::Directory(_) => Err(Error::IsDirectory.into()),
            Target::File(_) if !self.handles[handle].mode.can_write() => {
                Err(Error::BadDescriptor.into())
            }
            Target::File(_) if self.volume.is_read_only() => Err(Error::ReadOnlyVolume.into()),
            Target::File(node) => Ok(node),
        }
    }

    /// Copies bytes to the caller's attachment, and gives the offset of their end.
    pub(super) fn attach(&mut self, caller: Caller, offset: u32, bytes: &mut [u8]) -> Step<u32> {
        let end = offset + bytes.len() as u32;
        if end > caller.attachment {
            return Err(Error::Invalid.into());
        }
        self.kernel.write_attachment(caller, offset as usize, bytes.into())?;
        Ok(end)
    }

    /// Adds a page to the reply.
    pub(super) fn grant(&mut self, page: PageId, writable: bool) {
        let _ = self.granted.0.push(page);
        self.granted.1 = writable;
    }

    fn space(&mut self, caller: Caller, counts_free: bool) -> Step<u32> {
        self.sweep();
        let free_clusters = if counts_free { self.volume.free_clusters()? } else { 0 };
        let geometry = self.volume.geometry();
        let mut space = Space {
            cluster_size: geometry.cluster_size(),
            total_clusters: geometry.cluster_count(),
            free_clusters,
            fat_bits: geometry.fat_type().bits(),
        };
        self.attach(caller, 0, space.as_mut_bytes()).map(|_| 0)
    }

    fn map_names(&mut self, caller: Caller, first: usize) -> Step<u32> {
        if !self.config.publishes_names {
            return Err(Error::NoSyscall.into());
        }
        let pages = first..self.config.name_pages();
        for index in pages.take(MAX_REPLY_PAGES.min(caller.window as usize)) {
            self.grant(PageId::names(index), false);
        }
        Ok(self.granted.0.len() as u32)
    }
}
