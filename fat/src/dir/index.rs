//! The name index: for recently used directories, hash tables from names to slots.
//!
//! A table covers a directory's first slots, as many as have been read and fit; a lookup scans
//! the rest. So the index is only ever a short cut, and a hit is checked against the directory.
//! The tables share one arena. A full one starts again, empty and at least twice the size.

use core::ops::Range;

use super::Dir;
use super::room::Holes;
use crate::layout::MAX_DIRECTORY_SLOTS;

const MAX_TABLES: usize = 24;
const FIRST_SIZE: usize = 128;
/// Holds as many keys as a directory has slots.
const MAX_SIZE: usize = 96 << 10;
/// A table used within this many lookups is not evicted to let another grow.
const BUSY: u32 = 64;

/// A cell is 16 bits of hash, never all zeros, above the entry's first slot; or one of these.
const EMPTY: u32 = 0;
const REMOVED: u32 = 1;

/// The hashes of an entry's alias and, if it differs, of its long name.
pub(crate) type Keys = heapless::Vec<u32, 2>;

fn tag(hash: u32) -> u32 {
    (hash << 16).max(1 << 16)
}

struct Table {
    dir: Dir,
    cells: Range<usize>,
    live: usize,
    /// Cells that are not [`EMPTY`].
    used: usize,
    /// Every entry that starts before this slot is in the table, and no other.
    covered: u32,
    last_use: u32,
    holes: Holes,
}

impl Table {
    /// The cells to try for a hash, in order.
    fn probe(&self, hash: u32) -> Probe {
        let home = ((u64::from(hash) * self.cells.len() as u64) >> 32) as usize;
        Probe { cells: self.cells.clone(), next: self.cells.start + home, tag: tag(hash) }
    }
}

fn cells_of<'t>(tables: impl Iterator<Item = &'t Table>) -> usize {
    tables.map(|table| table.cells.len()).sum()
}

/// A search in progress. It ends at an empty cell, and a table always has some.
pub(crate) struct Probe {
    cells: Range<usize>,
    next: usize,
    tag: u32,
}

impl Probe {
    /// The next cell that `is_wanted`, before an empty one that is not.
    fn find(&mut self, arena: &[u32], is_wanted: impl Fn(u32) -> bool) -> Option<usize> {
        while !self.cells.is_empty() {
            let at = self.next;
            self.next = if at + 1 == self.cells.end { self.cells.start } else { at + 1 };
            match arena[at] {
                cell if is_wanted(cell) => return Some(at),
                EMPTY => break,
                _ => {}
            }
        }
        None
    }
}

/// All methods but `select` and `forget` work on the selected directory.
pub(crate) struct NameIndex<'m> {
    arena: &'m mut [u32],
    /// In the order of their cells.
    tables: heapless::Vec<Table, MAX_TABLES>,
    selected: usize,
    clock: u32,
}

impl<'m> NameIndex<'m> {
    pub fn new(arena: &'m mut [u32]) -> Self {
        Self { arena, tables: heapless::Vec::new(), selected: 0, clock: 0 }
    }

    /// Lends the arena out as scratch memory, and forgets what it held.
    pub fn scratch(&mut self) -> &mut [u8] {
        self.tables.clear();
        zerocopy::IntoBytes::as_mut_bytes(self.arena)
    }

    pub fn select(&mut self, dir: Dir) {
        self.clock = self.clock.wrapping_add(1);
        match self.tables.iter().position(|table| table.dir == dir) {
            Some(at) => self.selected = at,
            None => self.add_table(dir, FIRST_SIZE.min(self.arena.len()), Holes::ANYWHERE),
        }
        self.tables[self.selected].last_use = self.clock;
    }

    pub fn forget(&mut self, dir: Dir) {
        self.tables.retain(|table| table.dir != dir);
    }

    pub fn holes(&mut self) -> &mut Holes {
        &mut self.tables[self.selected].holes
    }

    /// The slot where a scan for what the table lacks must start, if it lacks anything.
    pub fn uncovered(&self) -> Option<u32> {
        Some(self.tables[self.selected].covered).filter(|&slot| slot <= MAX_DIRECTORY_SLOTS)
    }

    /// Notes that the scan has reached the directory's end.
    pub fn cover_all(&mut self) {
        self.tables[self.selected].covered = u32::MAX;
    }

    pub fn probe(&self, hash: u32) -> Probe {
        self.tables[self.selected].probe(hash)
    }

    /// The first slot of the next entry that may have the name.
    pub fn next_match(&self, probe: &mut Probe) -> Option<u32> {
        let tag = probe.tag;
        probe.find(self.arena, |cell| cell & !0xFFFF == tag).map(|at| self.arena[at] & 0xFFFF)
    }

    pub fn is_full(&self) -> bool {
        let table = &self.tables[self.selected];
        table.used + 2 > table.cells.len() / 4 * 3
    }

    /// Adds the entry in `slots` to a table that is not full.
    pub fn insert(&mut self, keys: &Keys, slots: Range<u32>) {
        let table = &mut self.tables[self.selected];
        for &hash in keys {
            if let Some(at) = table.probe(hash).find(self.arena, |cell| cell <= REMOVED) {
                table.used += usize::from(self.arena[at] == EMPTY);
                table.live += 1;
                self.arena[at] = tag(hash) | slots.start;
            }
        }
        table.covered = table.covered.max(slots.end);
    }

    /// Takes note of a new entry.
    pub fn added(&mut self, keys: &Keys, slots: Range<u32>) {
        if slots.start >= self.tables[self.selected].covered {
            return;
        }
        if !self.is_full() {
            self.insert(keys, slots);
        } else if !self.start_again(0) {
            self.resize(self.tables[self.selected].cells.len());
        }
    }

    /// Takes note that the entry in `slots` is gone.
    pub fn removed(&mut self, keys: &Keys, slots: Range<u32>) {
        let table = &mut self.tables[self.selected];
        table.holes.note(slots.start);
        for &hash in keys {
            let wanted = tag(hash) | slots.start;
            if let Some(at) = table.probe(hash).find(self.arena, |cell| cell == wanted) {
                self.arena[at] = REMOVED;
                table.live -= 1;
            }
        }
    }

    /// Empties a full table, if it can then hold more than it does. Says whether it did.
    /// `slots` is the directory's length, as far as it is known.
    pub fn start_again(&mut self, slots: u32) -> bool {
        let table = &self.tables[self.selected];
        let size = table.cells.len();
        let busy =
            self.tables.iter().filter(|other| other.dir != table.dir && self.age(other) < BUSY);
        // Some room stays free, so that a visit to a small directory evicts no large table.
        let available = (self.arena.len() / 16 * 15).saturating_sub(cells_of(busy));
        if table.live < table.used / 2 {
            // Starting again rescans the covered slots, so the table must last about as many.
            let rescanned = self.uncovered().unwrap_or(0) as usize;
            self.resize(size.max(rescanned.min(available)));
            return true;
        }
        // If the rest is like the part that is covered, this is the last time.
        let expected = table.live * slots.div_ceil(table.covered.max(1)) as usize;
        let larger = (2 * size).max(expected / 2 * 3).min(MAX_SIZE).min(available);
        let is_worthwhile = larger > size + size / 8;
        if is_worthwhile {
            self.resize(larger);
        }
        is_worthwhile
    }

    fn age(&self, table: &Table) -> u32 {
        self.clock.wrapping_sub(table.last_use)
    }

    fn resize(&mut self, size: usize) {
        let Table { dir, holes, .. } = self.tables.remove(self.selected);
        self.add_table(dir, size, holes);
    }

    fn add_table(&mut self, dir: Dir, size: usize, holes: Holes) {
        if self.tables.is_full() {
            // A large table is dear to rebuild, so it may be that much older.
            self.evict(|age, size| age / (size / FIRST_SIZE).max(1) as u32);
        }
        while cells_of(self.tables.iter()) + size > self.arena.len() {
            self.evict(|age, _| age);
        }
        let mut start = self.tables.last().map_or(0, |table| table.cells.end);
        if start + size > self.arena.len() {
            start = self.compact();
        }
        let cells = start..start + size;
        self.arena[cells.clone()].fill(EMPTY);
        self.selected = self.tables.len();
        let last_use = self.clock;
        self.tables.extend([Table { dir, cells, live: 0, used: 0, covered: 0, last_use, holes }]);
    }

    fn evict(&mut self, staleness: fn(u32, usize) -> u32) {
        let stalest =
            self.tables.iter().max_by_key(|table| staleness(self.age(table), table.cells.len()));
        if let Some(dir) = stalest.map(|table| table.dir) {
            self.forget(dir);
        }
    }

    /// Closes the gaps between tables, and returns where the last one ends.
    fn compact(&mut self) -> usize {
        self.tables.iter_mut().fold(0, |start, table| {
            if table.cells.start != start {
                self.arena.copy_within(table.cells.clone(), start);
                table.cells = start..start + table.cells.len();
            }
            table.cells.end
        })
    }
}
