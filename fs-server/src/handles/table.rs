//! The table of handles: who may use one, and when it is free again.

use core::iter::successors;
use core::ops::{Index, IndexMut};

use abi::descriptor::{Descriptor, Device, FileId, FileRecord, OpenMode};
use abi::env::EnvId;
use abi::limits::MAX_OPEN_FILES;
use abi::{Error, Result};
use bitset::{BitSet, words_for};
use heapless::Vec;

use super::descriptor::{DescriptorPage, NO_DIRECTORY};
use super::handle::{Handle, Location, Target};
use crate::arena::Arena;
use crate::engine::Dir;
use crate::ids::{HandleId, NodeId};
use crate::request::Dialect;
use crate::{Config, Kernel, mos};

/// A file id is `generation * MAX_OPEN_FILES + slot`. Each `open` takes the next generation, so the
/// id of a closed file does not name the next file in its slot. This many fit a positive `int`.
const GENERATIONS: u32 = i32::MAX as u32 / MAX_OPEN_FILES as u32;
/// The mappings of a descriptor's page when no client holds it: the server's own.
const SERVER_ONLY: u16 = 1;
/// The server looks at every reusable descriptor before a file changes, so there must not be many.
const MAX_REUSABLE: usize = 128;

/// The handles that are open on one node.
#[derive(Clone, Copy, Default)]
pub(super) struct Siblings {
    pub first: Option<HandleId>,
    pub writers: u16,
    pub lock: Option<IoLock>,
}

/// A request's hold on a file.
#[derive(Clone, Copy)]
pub(super) struct IoLock {
    pub client: EnvId,
    /// None for an `open` that empties the file.
    pub handle: Option<HandleId>,
    /// The file's size when the lock was taken.
    pub size: u32,
    /// Whether the request changes bytes below that size, which clients may be reading.
    pub overwrites: bool,
}

type HandleSet = BitSet<[u32; words_for(MAX_OPEN_FILES)]>;

pub struct HandleTable<'m> {
    slots: &'m mut [Option<Handle>],
    used: HandleSet,
    pub(super) by_node: &'m mut [Siblings],
    pub(super) reusable: &'m mut Vec<HandleId, MAX_REUSABLE>,
    /// The open directories whose listing still follows the directory itself.
    unfrozen_listings: &'m mut Vec<HandleId, MAX_OPEN_FILES>,
    generation: u32,
    /// The handle whose page is in the reply that is being made. No client maps it yet.
    undelivered: Option<HandleId>,
    /// One of a descriptor's several holders has closed it. The last may unmap it without a request.
    has_shared_close: bool,
}

impl<'m> HandleTable<'m> {
    pub fn room_needed(nodes: usize) -> usize {
        Arena::room_for::<Option<Handle>>(MAX_OPEN_FILES)
            + Arena::room_for::<Siblings>(nodes)
            + Arena::room_for::<Vec<HandleId, MAX_REUSABLE>>(1)
            + Arena::room_for::<Vec<HandleId, MAX_OPEN_FILES>>(1)
    }

    pub fn new(arena: &mut Arena<'m>, nodes: usize) -> Self {
        Self {
            slots: arena.table(MAX_OPEN_FILES, || None),
            used: BitSet::EMPTY,
            by_node: arena.table(nodes, Siblings::default),
            reusable: arena.one(Vec::new),
            unfrozen_listings: arena.one(Vec::new),
            generation: 0,
            undelivered: None,
            has_shared_close: false,
        }
    }

    /// The handles that are open now. The table may change while they are used.
    pub fn all(&self) -> impl Iterator<Item = HandleId> + use<> {
        self.used.snapshot().map(HandleId::new)
    }

    pub fn contains(&self, id: HandleId) -> bool {
        self.used.contains(id.index())
    }

    pub fn is_full(&self) -> bool {
        self.used.first_missing(0..MAX_OPEN_FILES).is_none()
    }

    pub fn is_open(&self, node: NodeId) -> bool {
        self.by_node[node.index()].first.is_some()
    }

    pub fn has_writers(&self, node: NodeId) -> bool {
        self.by_node[node.index()].writers > 0
    }

    /// The handles that are open on a node.
    #[inline]
    pub fn siblings(&self, node: NodeId) -> impl Iterator<Item = HandleId> {
        successors(self.by_node[node.index()].first, |&id| self[id].sibling)
    }

    /// Visits a file's handles whose pages the server keeps up to date.
    #[inline]
    pub(super) fn for_each_kept_current(
        &mut self,
        kernel: &impl Kernel,
        node: NodeId,
        mut visit: impl FnMut(HandleId, &mut Handle, DescriptorPage),
    ) {
        let mut next = self.by_node[node.index()].first;
        while let Some(id) = next {
            next = self[id].sibling;
            if !self[id].is_reusable {
                visit(id, &mut self[id], DescriptorPage::of(kernel, id));
            }
        }
    }

    pub(super) fn join_siblings(&mut self, id: HandleId) {
        let Some(node) = self[id].node() else { return };
        self.by_node[node.index()].writers += u16::from(self[id].is_writer());
        self[id].sibling = self.by_node[node.index()].first.replace(id);
    }

    pub(super) fn leave_siblings(&mut self, id: HandleId) {
        let (Some(node), next) = (self[id].node(), self[id].sibling) else { return };
        self.by_node[node.index()].writers -= u16::from(self[id].is_writer());
        let mut link = &mut self.by_node[node.index()].first;
        while let Some(earlier) = link.filter(|&earlier| earlier != id) {
            link = &mut self.slots[earlier.index()].as_mut().expect(IS_OPEN).sibling;
        }
        *link = next;
    }

    /// A free slot, with a page of zeros that no client maps.
    pub fn prepare_slot(&self, kernel: &mut impl Kernel, client: EnvId) -> Result<HandleId> {
        let free_from = |slot| self.used.first_missing(slot..MAX_OPEN_FILES);
        let mut id = HandleId::new(free_from(0).ok_or(Error::MaxOpen)?);
        while kernel.references(id.page()) != SERVER_ONLY {
            let Err(error) = kernel.allocate(id.page()) else { return Ok(id) };
            // With no memory for a new page, another slot may still have its own. But a client
            // that keeps the pages of closed descriptors must not take those too.
            let is_hoarder =
                kernel.references(id.page()) > 0 && kernel.is_mapped_by(client, id.page());
            let next = free_from(id.index() + 1).filter(|&slot| slot < Config::KEPT_DESCRIPTORS);
            id = HandleId::new(next.filter(|_| !is_hoarder).ok_or(error)?);
        }
        kernel.page(id.page()).clear();
        Ok(id)
    }

    /// Puts a handle into a prepared slot, and fills in its descriptor.
    pub fn insert(
        &mut self,
        kernel: &impl Kernel,
        slot: HandleId,
        target: Target,
        (holder, mode, dialect): (EnvId, OpenMode, Dialect),
        record: FileRecord,
    ) {
        self.generation = self.generation % GENERATIONS + 1;
        let file_id = FileId(self.generation * MAX_OPEN_FILES as u32 + slot.index() as u32);
        let directory_key = match target {
            Target::Directory(ref open) => open.location.existing().map_or(NO_DIRECTORY, Dir::key),
            Target::File(..) => 0,
        };
        DescriptorPage::of(kernel, slot).fill(Descriptor {
            device: Device::File as u32,
            position: mos::first_position(mode, &record),
            mode: mode.bits(),
            file: file_id,
            record,
            directory_key,
            parked: 0,
            stream: 0,
        });
        let handle = self.slots[slot.index()].insert(Handle {
            file_id,
            target,
            mode,
            dialect,
            holder: Some(holder),
            sibling: None,
            shown_size: record.size,
            first_size: record.size,
            is_reusable: false,
            maps_writable: false,
        });
        match handle.node().map(|node| self.by_node[node.index()].lock) {
            Some(Some(lock)) if lock.overwrites => {
                DescriptorPage::of(kernel, slot).version().begin_write();
            }
            None if record.size > 0 => {
                assert!(self.unfrozen_listings.push(slot).is_ok(), "a handle is listed once");
            }
            _ => {}
        }
        self.join_siblings(slot);
        self.used.insert(slot.index());
        self.undelivered = Some(slot);
    }

    /// Notes that the reply has gone, so that the kernel now counts the mapping of its page.
    pub fn reply_sent(&mut self) {
        self.undelivered = None;
    }

    /// Takes a handle out.
    pub fn remove(&mut self, kernel: &mut impl Kernel, id: HandleId) -> Handle {
        self.take_back(kernel, id);
        self.leave_siblings(id);
        let handle = self.slots[id.index()].take().expect(IS_OPEN);
        self.used.remove(id.index());
        if handle.node().is_none() {
            self.unfrozen_listings.retain(|&other| other != id);
        }
        if id.index() >= Config::KEPT_DESCRIPTORS {
            kernel.free(id.page());
        }
        handle
    }

    /// The handle behind a file id, if the client holds its descriptor.
    pub fn held_by(
        &mut self,
        kernel: &mut impl Kernel,
        client: EnvId,
        file_id: FileId,
    ) -> Result<HandleId> {
        let id = HandleId::new(file_id.0 as usize % MAX_OPEN_FILES);
        let handle = self.slots[id.index()].as_mut().filter(|handle| handle.file_id == file_id);
        let holder = &mut handle.ok_or(Error::BadDescriptor)?.holder;
        if *holder != Some(client) && !kernel.is_mapped_by(client, id.page()) {
            return Err(Error::BadDescriptor);
        }
        *holder = Some(client);
        Ok(id)
    }

    /// Notes that a holder is closing its descriptor, and says whether it is the last one.
    pub fn note_close(&mut self, kernel: &mut impl Kernel, id: HandleId) -> bool {
        self[id].holder = None;
        let is_last = kernel.references(id.page()) <= SERVER_ONLY + 1;
        self.has_shared_close |= !is_last;
        is_last
    }

    /// Whether a descriptor may have been abandoned though no process has ended.
    pub fn has_shared_close(&self) -> bool {
        self.has_shared_close
    }

    pub fn take_shared_close(&mut self) -> bool {
        core::mem::take(&mut self.has_shared_close)
    }

    /// Whether no client holds a descriptor any more.
    pub fn is_abandoned(&self, kernel: &mut impl Kernel, id: HandleId) -> bool {
        self.undelivered != Some(id) && kernel.references(id.page()) == SERVER_ONLY
    }

    /// Puts back the size that a descriptor was last given, whatever its client has stored there.
    pub fn restore_size(&self, kernel: &impl Kernel, id: HandleId) {
        DescriptorPage::of(kernel, id).set_size(self[id].shown_size);
    }

    /// A handle whose listing must be frozen before `dir` changes. Each is given once.
    pub fn take_unfrozen_listing(&mut self, dir: Dir) -> Option<HandleId> {
        let lists_dir = |&id: &HandleId| match &self[id].target {
            Target::Directory(open) => open.location.existing() == Some(dir),
            Target::File(..) => false,
        };
        let place = self.unfrozen_listings.iter().position(lists_dir)?;
        Some(self.unfrozen_listings.swap_remove(place))
    }

    /// Notes that a directory has been removed from its parent.
    pub fn forget_directory(&mut self, kernel: &impl Kernel, removed: Dir, parent: Dir) {
        for id in self.all() {
            if let Target::Directory(open) = &mut self[id].target
                && open.location.dir == removed
            {
                let levels_removed = open.location.levels_removed.saturating_add(1);
                open.location = Location { dir: parent, levels_removed };
                DescriptorPage::of(kernel, id).erase_directory_key();
            }
        }
    }

    /// Panics unless each node's list, count of writers and lock are true.
    pub fn check_invariants(&self) {
        let mut listed = 0;
        for (node, siblings) in self.by_node.iter().enumerate() {
            let handles = || self.siblings(NodeId::new(node));
            assert!(handles().all(|id| self[id].node() == Some(NodeId::new(node))));
            assert_eq!(
                handles().filter(|&id| self[id].is_writer()).count(),
                siblings.writers.into()
            );
            let holder = siblings.lock.and_then(|lock| lock.handle);
            assert!(siblings.lock.is_none() || handles().any(|id| Some(id) == holder));
            listed += handles().count();
        }
        assert_eq!(self.all().filter_map(|id| self[id].node()).count(), listed);
        assert_eq!(self.all().filter(|&id| self[id].is_reusable).count(), self.reusable.len());
    }
}

const IS_OPEN: &str = "no id outlives its handle";

impl Index<HandleId> for HandleTable<'_> {
    type Output = Handle;

    fn index(&self, id: HandleId) -> &Handle {
        self.slots[id.index()].as_ref().expect(IS_OPEN)
    }
}

impl IndexMut<HandleId> for HandleTable<'_> {
    fn index_mut(&mut self, id: HandleId) -> &mut Handle {
        self.slots[id.index()].as_mut().expect(IS_OPEN)
    }
}
