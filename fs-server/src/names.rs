//! The server's side of the [name table](abi::names).
//!
//! An entry must be withdrawn, or hidden, before the request that makes it untrue is answered.

use core::mem::offset_of;

use abi::memory::PAGE_SIZE;
use abi::names::{self, MAX_PUBLISHED_NAME, NameEntry, Set, TableHeader, WAYS};
use abi::protocol::FileStatus;
use fat::Entry;

use crate::{Kernel, PageId, Shared};

const SETS_A_PAGE: usize = PAGE_SIZE / size_of::<Set>();
const EMPTY: u32 = 0;
/// No real hash is this small, so no client matches the entry.
const HIDDEN: u32 = 1;

/// An entry that is kept, out of clients' sight, while its file is open for writing.
#[derive(Clone, Copy)]
pub struct Hidden {
    hash: u32,
    way: u8,
}

/// A table of no pages publishes nothing.
pub struct NameTable {
    header: TableHeader,
    /// Turns through the ways, to choose which entry of a full set gives way.
    victim: usize,
}

impl NameTable {
    pub fn new(kernel: &impl Kernel, pages: usize) -> Self {
        let sets = (pages.saturating_sub(1) * SETS_A_PAGE) as u32;
        let table = Self { header: TableHeader { sequence: 0, epoch: 0, sets }, victim: 0 };
        table.store_header(kernel);
        table
    }

    /// Tells clients that a path may now mean another file.
    pub fn raise_epoch(&mut self, kernel: &impl Kernel) {
        self.header.epoch = self.header.epoch.wrapping_add(1);
        self.store_header(kernel);
    }

    /// Adds or renews an entry.
    pub fn publish(&mut self, kernel: &impl Kernel, entry: &Entry, status: FileStatus) {
        self.put(kernel, entry, status, true);
    }

    /// Takes an entry out of sight until [`Self::reveal`].
    pub fn hide(
        &mut self,
        kernel: &impl Kernel,
        entry: &Entry,
        status: FileStatus,
    ) -> Option<Hidden> {
        self.put(kernel, entry, status, false)
    }

    /// Shows a hidden entry again, unless its place has gone to another.
    pub fn reveal(&mut self, kernel: &impl Kernel, hidden: Hidden, status: FileStatus) {
        let slot = self.slot(kernel, hidden.hash, hidden.way.into());
        let status_at = offset_of!(NameEntry, status);
        if slot.load::<u32>(0) == HIDDEN && slot.load::<FileStatus>(status_at).id == status.id {
            self.change(kernel, || {
                slot.store(status_at, status);
                slot.store(0, hidden.hash);
            });
        }
    }

    /// Removes an entry, if it is there.
    pub fn withdraw(&mut self, kernel: &impl Kernel, entry: &Entry) {
        let Some(hash) = self.hash(entry) else { return };
        if let Some(way) = self.find(kernel, hash, entry) {
            let slot = self.slot(kernel, hash, way);
            self.change(kernel, || slot.store(0, EMPTY));
        }
    }

    fn put(
        &mut self,
        kernel: &impl Kernel,
        entry: &Entry,
        status: FileStatus,
        is_visible: bool,
    ) -> Option<Hidden> {
        let hash = self.hash(entry)?;
        self.victim = (self.victim + 1) % WAYS;
        let empty = || (0..WAYS).find(|&way| self.slot(kernel, hash, way).load::<u32>(0) == EMPTY);
        let way = self.find(kernel, hash, entry).or_else(empty).unwrap_or(self.victim);
        let (slot, name) = (self.slot(kernel, hash, way), entry.name().as_bytes());
        self.change(kernel, || {
            slot.store(0, if is_visible { hash } else { HIDDEN });
            slot.store(offset_of!(NameEntry, directory), entry.parent().key());
            slot.store(offset_of!(NameEntry, status), status);
            slot.store(offset_of!(NameEntry, name_length), name.len() as u32);
            slot.part(offset_of!(NameEntry, name)..slot.size()).write_bytes(name);
        });
        Some(Hidden { hash, way: way as u8 })
    }

    /// An entry's hash, if it is one that can be published.
    fn hash(&self, entry: &Entry) -> Option<u32> {
        let name = entry.name().as_bytes();
        (self.header.sets > 0 && name.len() <= MAX_PUBLISHED_NAME)
            .then(|| names::hash(entry.parent().key(), name))
    }

    fn find(&self, kernel: &impl Kernel, hash: u32, entry: &Entry) -> Option<usize> {
        (0..WAYS).find(|&way| {
            let slot = self.slot(kernel, hash, way);
            [hash, HIDDEN].contains(&slot.load(0)) && {
                let found: NameEntry = slot.load(0);
                found.directory == entry.parent().key()
                    && found.name.get(..found.name_length as usize) == Some(entry.name().as_bytes())
            }
        })
    }

    fn slot(&self, kernel: &impl Kernel, hash: u32, way: usize) -> Shared<'static> {
        let set = (hash & (self.header.sets - 1)) as usize;
        let start = set % SETS_A_PAGE * size_of::<Set>() + way * size_of::<NameEntry>();
        kernel
            .page(PageId::names(1 + set / SETS_A_PAGE))
            .part(start..start + size_of::<NameEntry>())
    }

    /// Makes a change with the sequence odd, since a client can be run in the middle of it.
    fn change(&mut self, kernel: &impl Kernel, edit: impl FnOnce()) {
        self.advance_sequence(kernel);
        edit();
        self.advance_sequence(kernel);
    }

    fn advance_sequence(&mut self, kernel: &impl Kernel) {
        self.header.sequence = self.header.sequence.wrapping_add(1);
        self.store_header(kernel);
    }

    fn store_header(&self, kernel: &impl Kernel) {
        if self.header.sets > 0 {
            kernel.page(PageId::names(0)).store(0, self.header);
        }
    }
}
