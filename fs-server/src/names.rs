//! The server's side of the [name table](abi::names), in which clients find files themselves.
//!
//! An entry must be withdrawn, or hidden, before the request that makes it untrue is answered.
//! A file's entry is *hidden* while the file is open for writing, since its size may then change.
//! A directory's negative entries all end together, when its change count rises.
//! At most one link leads to an entry, and without that link no client finds the entry.

use core::mem::offset_of;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};

use abi::fast_path::CacheKey;
use abi::limits::MAX_NAME;
use abi::memory::PAGE_SIZE;
use abi::names::{
    self, EntryTail, HAS_FAST_PATH, Link, NEGATIVE, NameEntry, PARENT, Set, TableHeader, VISIBLE,
    WAYS,
};
use abi::protocol::{Attributes, FileStatus};
use abi::sequence::SequenceLock;

use crate::arena::Arena;
use crate::cache::Owner;
use crate::engine::{self, Dir, Entry};
use crate::ids::NodeId;
use crate::{Config, Kernel, PageId, Shared};

const HASH: usize = offset_of!(NameEntry, hash);
const DIRECTORY: usize = offset_of!(NameEntry, directory);
const STATUS: usize = offset_of!(NameEntry, status);
const NAME_LENGTH: usize = offset_of!(NameEntry, name_length);
const NAME: usize = offset_of!(NameEntry, name);
const ENTRIES_A_PAGE: usize = PAGE_SIZE / size_of::<NameEntry>();

/// Where an entry was put. It may have been overwritten since.
#[derive(Clone, Copy)]
struct Place {
    hash: u32,
    index: u16,
}

/// What an entry is found by.
#[derive(Clone, Copy)]
struct Key<'a> {
    directory: u32,
    name: &'a [u8],
    hash: u32,
}

impl<'a> Key<'a> {
    fn new(dir: Dir, name: &'a str) -> Self {
        let (directory, name) = (dir.key(), name.as_bytes());
        Self { directory, name, hash: names::hash(directory, name) }
    }

    fn of(entry: &'a Entry) -> Self {
        Self::new(entry.parent(), entry.name())
    }
}

pub struct NameTable<'m> {
    /// None where the kernel cannot keep pages read-only. Then nothing is published.
    ring: Option<Ring>,
    /// For each node: the entry that has its key.
    by_node: &'m mut [Option<Place>],
}

impl<'m> NameTable<'m> {
    pub fn room_needed(nodes: usize) -> usize {
        Arena::room_for::<Option<Place>>(nodes)
    }

    pub fn new(
        arena: &mut Arena<'m>,
        kernel: &impl Kernel,
        config: &Config,
        has_fast_path: bool,
    ) -> Self {
        let ring = config.name_table().map(|shape| {
            header_page(kernel).store(0, shape);
            header_page(kernel).store(HAS_FAST_PATH, u32::from(has_fast_path));
            Ring { shape, oldest: 0 }
        });
        Self { ring, by_node: arena.table(config.nodes(), || None) }
    }

    /// How many pages the table has, if there is one.
    pub fn pages(&self) -> Option<usize> {
        self.ring.as_ref().map(|ring| ring.shape.pages())
    }

    /// Tells the clients that park ordinary descriptors that a path may now mean another file.
    pub fn raise_epoch(&self, kernel: &impl Kernel) {
        if self.ring.is_some() {
            header_page(kernel).word(offset_of!(TableHeader, epoch)).fetch_add(1, SeqCst);
        }
    }

    /// Adds or renews an entry. With its `node`, clients can open the file by themselves.
    pub fn publish(
        &mut self,
        kernel: &impl Kernel,
        entry: &Entry,
        node: Option<NodeId>,
        status: FileStatus,
    ) {
        self.put(kernel, entry, node, status, VISIBLE);
    }

    /// Adds a directory's entry. One that is there already is true, since a change withdraws it.
    pub fn publish_if_missing(&mut self, kernel: &impl Kernel, entry: &Entry) {
        let Some(ring) = &self.ring else { return };
        let found = ring.find(kernel, Key::of(entry)).map(|index| ring.entry(kernel, index));
        if found.is_none_or(|found| found.load::<u32>(DIRECTORY) & NEGATIVE != 0) {
            self.put(kernel, entry, None, engine::status(entry), VISIBLE);
        }
    }

    /// Adds the entry that leads from a directory to its parent.
    pub fn publish_parent(&mut self, kernel: &impl Kernel, dir: Dir, parent: Dir) {
        let (Some(ring), key) = (&mut self.ring, Key::new(dir, PARENT)) else { return };
        if ring.find(kernel, key).is_none() {
            let (id, attributes) = (parent.key().into(), Attributes::DIRECTORY.bits());
            let status = FileStatus { id, attributes, ..FileStatus::default() };
            lock(kernel).write(|| ring.fill(kernel, key, status));
        }
    }

    /// Adds a negative entry: the directory has no such name.
    pub fn publish_negative(&mut self, kernel: &impl Kernel, dir: Dir, name: &str) {
        let Some(ring) = self.ring.as_mut().filter(|_| name.len() <= MAX_NAME) else { return };
        let (key, changes) = (Key::new(dir, name), change_count(kernel, dir).load(Relaxed));
        let status = FileStatus { size: changes, ..FileStatus::default() };
        lock(kernel).write(|| {
            let (_, place) = ring.fill(kernel, key, status);
            place.store(DIRECTORY, key.directory | NEGATIVE);
        });
    }

    /// Ends a directory's negative entries, because it is about to get a new name.
    pub fn withdraw_negatives(&self, kernel: &impl Kernel, dir: Dir) {
        if self.ring.is_some() {
            let changes = change_count(kernel, dir);
            lock(kernel).write(|| changes.store(changes.load(Relaxed).wrapping_add(1), Relaxed));
        }
    }

    /// Adds or renews a file's entry, but keeps it hidden until [`Self::reveal`].
    pub fn hide(&mut self, kernel: &impl Kernel, node: NodeId, entry: &Entry) {
        let status = FileStatus { id: entry.id().to_u64(), ..FileStatus::default() };
        self.put(kernel, entry, Some(node), status, 0);
    }

    /// `visibility` is [`VISIBLE`] or 0.
    fn put(
        &mut self,
        kernel: &impl Kernel,
        entry: &Entry,
        node: Option<NodeId>,
        status: FileStatus,
        visibility: u32,
    ) {
        let Some(ring) = &mut self.ring else { return };
        let key @ Key { hash, name, .. } = Key::of(entry);
        let index = lock(kernel).write(|| {
            let (index, place) = ring.fill(kernel, key, status);
            place.store(HASH, hash & !VISIBLE | visibility);
            let key = node.map_or(CacheKey::NONE, |node| Owner::file(node).0);
            let tail = place.part(EntryTail::offset(name.len())..EntryTail::end(name.len()));
            match tail.size() > size_of::<CacheKey>() {
                true => tail.store(0, EntryTail { key, alias: engine::alias(entry) }),
                false => tail.store(0, key),
            }
            index
        });
        node.inspect(|node| self.by_node[node.index()] = Some(Place { hash, index }));
    }

    /// Shows a file's hidden entry, unless its place has gone to another.
    pub fn reveal(&mut self, kernel: &impl Kernel, node: NodeId, status: FileStatus) {
        let (Some(ring), Some(Place { hash, index })) = (&self.ring, self.by_node[node.index()])
        else {
            return;
        };
        let place = ring.entry(kernel, index);
        if ring.links(kernel, hash).contains(&Link::new(hash, index))
            && place.load::<FileStatus>(STATUS).id == status.id
        {
            lock(kernel).write(|| {
                place.store(STATUS, status);
                place.store(HASH, hash);
            });
        }
    }

    /// Removes an entry, and for a directory also the entry that leads to its parent.
    /// `node` is the entry's file, if that is in use.
    pub fn withdraw(&mut self, kernel: &impl Kernel, entry: &Entry, node: Option<NodeId>) {
        node.inspect(|node| self.by_node[node.index()] = None);
        let Some(ring) = &self.ring else { return };
        let to_parent = entry.as_dir().map(|dir| Key::new(dir, PARENT));
        for key @ Key { hash, .. } in to_parent.into_iter().chain([Key::of(entry)]) {
            ring.unlink(kernel, ring.find(kernel, key).map(|index| Place { hash, index }));
        }
    }

    /// Removes the entry that has a node's key, if there is one.
    pub fn withdraw_node(&mut self, kernel: &impl Kernel, node: NodeId) {
        let place = self.by_node[node.index()].take();
        self.ring.as_ref().inspect(|ring| ring.unlink(kernel, place));
    }
}

fn header_page(kernel: &impl Kernel) -> Shared<'static> {
    kernel.page(PageId::names(0))
}

/// A client can run in the middle of a change to the table. This lock lets it find that out.
fn lock(kernel: &impl Kernel) -> SequenceLock<'static> {
    SequenceLock::new(header_page(kernel).word(offset_of!(TableHeader, sequence)))
}

fn change_count(kernel: &impl Kernel, dir: Dir) -> &'static AtomicU32 {
    header_page(kernel).word(names::change_count_offset(dir.key()))
}

/// The entries, which are used again in turn, and the sets of links that lead to them.
struct Ring {
    /// Only its sizes are used.
    shape: TableHeader,
    /// The entry to be filled next.
    oldest: u16,
}

impl Ring {
    /// From an offset in the table to the end of its page.
    fn from(&self, kernel: &impl Kernel, offset: usize) -> Shared<'static> {
        kernel.page(PageId::names(offset / PAGE_SIZE)).part(offset % PAGE_SIZE..PAGE_SIZE)
    }

    fn set(&self, kernel: &impl Kernel, hash: u32) -> Shared<'static> {
        self.from(kernel, self.shape.set_offset(hash))
    }

    fn links(&self, kernel: &impl Kernel, hash: u32) -> Set {
        self.set(kernel, hash).load(0)
    }

    fn entry(&self, kernel: &impl Kernel, index: u16) -> Shared<'static> {
        self.from(kernel, self.shape.entry_offset(index.into()))
    }

    /// Writes a name's entry, but not its tail, over its old entry or else over the oldest.
    fn fill(
        &mut self,
        kernel: &impl Kernel,
        key: Key,
        status: FileStatus,
    ) -> (u16, Shared<'static>) {
        let found = self.find(kernel, key);
        let index = found.unwrap_or_else(|| self.take_oldest(kernel, key.hash, key.name.len()));
        let place = self.entry(kernel, index);
        place.store(HASH, key.hash);
        place.store(DIRECTORY, key.directory);
        place.store(STATUS, status);
        place.store(NAME_LENGTH, key.name.len() as u32);
        place.part(NAME..place.size()).write_bytes(key.name);
        (index, place)
    }

    /// The index of a name's entry, even if that is hidden or negative.
    fn find(&self, kernel: &impl Kernel, Key { directory, name, hash }: Key) -> Option<u16> {
        self.links(kernel, hash).into_iter().filter_map(|link| link.follow(hash)).find(|&index| {
            let found = self.entry(kernel, index);
            found.load::<u32>(DIRECTORY) & !NEGATIVE == directory
                && found.load::<u32>(NAME_LENGTH) as usize == name.len()
                && found.part(NAME..NAME + name.len()).equals(name)
        })
    }

    /// Unlinks the oldest entries, enough for a name of this length, and links the first again.
    fn take_oldest(&mut self, kernel: &impl Kernel, hash: u32, name_length: usize) -> u16 {
        let count = EntryTail::end(name_length).div_ceil(size_of::<NameEntry>());
        while usize::from(self.oldest) % ENTRIES_A_PAGE + count > ENTRIES_A_PAGE {
            self.unlink_oldest(kernel);
        }
        let (index, link) = (self.oldest, Link::new(hash, self.oldest));
        (0..count).for_each(|_| self.unlink_oldest(kernel));
        if !self.relink(kernel, hash, Link::NONE, link) {
            self.set(kernel, hash).store(usize::from(index) % WAYS * size_of::<Link>(), link);
        }
        index
    }

    /// The entry may hold the end of a long name. Then it has no hash, and no link matches.
    fn unlink_oldest(&mut self, kernel: &impl Kernel) {
        let hash = self.entry(kernel, self.oldest).load::<u32>(HASH) | VISIBLE;
        self.relink(kernel, hash, Link::new(hash, self.oldest), Link::NONE);
        self.oldest = (self.oldest + 1) % self.shape.entries() as u16;
    }

    fn unlink(&self, kernel: &impl Kernel, place: Option<Place>) {
        if let Some(Place { hash, index }) = place {
            lock(kernel).write(|| self.relink(kernel, hash, Link::new(hash, index), Link::NONE));
        }
    }

    /// Replaces a link in a hash's set, and says whether it was there.
    fn relink(&self, kernel: &impl Kernel, hash: u32, old: Link, new: Link) -> bool {
        let set = self.set(kernel, hash);
        let way = set.load::<Set>(0).into_iter().position(|link| link == old);
        way.inspect(|way| set.store(way * size_of::<Link>(), new)).is_some()
    }
}
