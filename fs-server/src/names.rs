//! The server's side of the [name table](abi::names).
//!
//! An entry must be withdrawn, or hidden, before the request that makes it untrue is answered.
//! One link at most leads to an entry, and without it no client finds the entry.

use core::mem::offset_of;

use abi::memory::PAGE_SIZE;
use abi::names::{self, Link, MAX_PUBLISHED_NAME, NameEntry, Set, TableHeader, VISIBLE, WAYS};
use abi::protocol::FileStatus;
use fat::Entry;

use crate::{Kernel, PageId, Shared};

const STATUS: usize = offset_of!(NameEntry, status);

/// An entry that is kept, out of clients' sight, while its file is open for writing.
#[derive(Clone, Copy)]
pub struct Hidden {
    hash: u32,
    index: u16,
}

/// Publishes nothing where the kernel cannot keep pages read-only.
pub struct NameTable(Option<Ring>);

impl NameTable {
    pub fn new(kernel: &impl Kernel, header: Option<TableHeader>) -> Self {
        Self(
            header
                .map(|header| Ring { header, oldest: 0 })
                .inspect(|ring| ring.store_header(kernel)),
        )
    }

    /// Tells clients that a path may now mean another file.
    pub fn raise_epoch(&mut self, kernel: &impl Kernel) {
        if let Some(ring) = &mut self.0 {
            ring.header.epoch = ring.header.epoch.wrapping_add(1);
            ring.store_header(kernel);
        }
    }

    /// Adds or renews an entry.
    pub fn publish(&mut self, kernel: &impl Kernel, entry: &Entry, status: FileStatus) {
        if let Some(hidden) = self.hide(kernel, entry, status) {
            self.reveal(kernel, hidden, status);
        }
    }

    /// Adds or renews an entry, out of sight until [`Self::reveal`].
    pub fn hide(
        &mut self,
        kernel: &impl Kernel,
        entry: &Entry,
        status: FileStatus,
    ) -> Option<Hidden> {
        let (ring, hash) = (self.0.as_mut()?, hash(entry)?);
        ring.change(kernel, |ring| {
            let index =
                ring.find(kernel, hash, entry).unwrap_or_else(|| ring.take_oldest(kernel, hash));
            let (place, name) = (ring.entry(kernel, index), entry.name().as_bytes());
            place.store(0, hash & !VISIBLE);
            place.store(offset_of!(NameEntry, directory), entry.parent().key());
            place.store(STATUS, status);
            place.store(offset_of!(NameEntry, name_length), name.len() as u32);
            place.part(offset_of!(NameEntry, name)..place.size()).write_bytes(name);
            Some(Hidden { hash, index })
        })
    }

    /// Shows a hidden entry, unless its place has gone to another.
    pub fn reveal(&mut self, kernel: &impl Kernel, hidden: Hidden, status: FileStatus) {
        let Some(ring) = &mut self.0 else { return };
        let place = ring.entry(kernel, hidden.index);
        if place.load::<u32>(0) == hidden.hash & !VISIBLE
            && place.load::<FileStatus>(STATUS).id == status.id
        {
            ring.change(kernel, |_| {
                place.store(STATUS, status);
                place.store(0, hidden.hash);
            });
        }
    }

    /// Removes an entry, if it is there.
    pub fn withdraw(&mut self, kernel: &impl Kernel, entry: &Entry) {
        if let (Some(ring), Some(hash)) = (&mut self.0, hash(entry))
            && let Some(index) = ring.find(kernel, hash, entry)
        {
            ring.change(kernel, |ring| {
                ring.relink(kernel, hash, Link::new(hash, index), Link::NONE)
            });
        }
    }
}

/// An entry's hash, if it is one that can be published.
fn hash(entry: &Entry) -> Option<u32> {
    let name = entry.name().as_bytes();
    (name.len() <= MAX_PUBLISHED_NAME).then(|| names::hash(entry.parent().key(), name))
}

struct Ring {
    header: TableHeader,
    /// The entry to be filled next.
    oldest: u16,
}

impl Ring {
    fn part(&self, kernel: &impl Kernel, offset: usize, size: usize) -> Shared<'static> {
        let start = offset % PAGE_SIZE;
        kernel.page(PageId::names(offset / PAGE_SIZE)).part(start..start + size)
    }

    fn set(&self, kernel: &impl Kernel, hash: u32) -> Shared<'static> {
        self.part(kernel, self.header.set_offset(hash), size_of::<Set>())
    }

    fn entry(&self, kernel: &impl Kernel, index: u16) -> Shared<'static> {
        self.part(kernel, self.header.entry_offset(index.into()), size_of::<NameEntry>())
    }

    /// The index of a name's entry, hidden or not.
    fn find(&self, kernel: &impl Kernel, hash: u32, entry: &Entry) -> Option<u16> {
        let links: Set = self.set(kernel, hash).load(0);
        links.into_iter().filter_map(|link| link.follow(hash)).find(|&index| {
            let found: NameEntry = self.entry(kernel, index).load(0);
            found.directory == entry.parent().key()
                && found.name.get(..found.name_length as usize) == Some(entry.name().as_bytes())
        })
    }

    /// Takes the oldest entry from its name, and links it for a new one.
    fn take_oldest(&mut self, kernel: &impl Kernel, hash: u32) -> u16 {
        let index = self.oldest;
        self.oldest = (index + 1) % self.header.entries() as u16;
        let old_hash = self.entry(kernel, index).load::<u32>(0) | VISIBLE;
        self.relink(kernel, old_hash, Link::new(old_hash, index), Link::NONE);
        let link = Link::new(hash, index);
        if !self.relink(kernel, hash, Link::NONE, link) {
            self.set(kernel, hash).store(usize::from(index) % WAYS * size_of::<Link>(), link);
        }
        index
    }

    /// Replaces a link in a hash's set, and says whether it was there.
    fn relink(&self, kernel: &impl Kernel, hash: u32, old: Link, new: Link) -> bool {
        let set = self.set(kernel, hash);
        let way = set.load::<Set>(0).into_iter().position(|link| link == old);
        way.inspect(|way| set.store(way * size_of::<Link>(), new)).is_some()
    }

    /// Makes a change with the sequence odd, since a client can be run in the middle of it.
    fn change<T>(&mut self, kernel: &impl Kernel, edit: impl FnOnce(&mut Self) -> T) -> T {
        self.advance_sequence(kernel);
        let result = edit(self);
        self.advance_sequence(kernel);
        result
    }

    fn advance_sequence(&mut self, kernel: &impl Kernel) {
        self.header.sequence = self.header.sequence.wrapping_add(1);
        self.store_header(kernel);
    }

    fn store_header(&self, kernel: &impl Kernel) {
        kernel.page(PageId::names(0)).store(0, self.header);
    }
}
