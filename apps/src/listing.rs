//! Names with their status, kept for sorting.
//!
//! FAT allows a directory 65,536 slots of at most 13 characters, so a fixed table holds any
//! directory. It lives on the stack, where only the pages that are used take memory.

use abi::protocol::FileStatus;
use abi::{Error, Result};
use heapless::Vec;

/// Bytes of name that one slot of a directory can stand for: thirteen characters of three.
const SLOT_BYTES: usize = 13 * 3;
/// A full directory, and half as many names again that wait their turn.
pub const MAX_ENTRIES: usize = 65_536 * 3 / 2;

/// What a listing is sorted by. Ties go by name, in byte order.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// The name alone.
    Name,
    /// Newest first.
    Time,
    /// Largest first.
    Size,
}

struct Entry {
    name_start: u32,
    name_end: u32,
    status: FileStatus,
}

/// A table of names.
pub struct Listing {
    entries: Vec<Entry, MAX_ENTRIES>,
    names: Vec<u8, { MAX_ENTRIES * SLOT_BYTES }>,
}

impl Listing {
    /// An empty table.
    #[expect(clippy::new_without_default, reason = "too large to be made in passing")]
    #[inline(always)]
    pub fn new() -> Self {
        Self { entries: Vec::new(), names: Vec::new() }
    }

    /// Adds a name.
    pub fn push(&mut self, name: &[u8], status: FileStatus) -> Result<()> {
        let name_start = self.names.len() as u32;
        self.names.extend_from_slice(name).map_err(|_| Error::NoMemory)?;
        let entry = Entry { name_start, name_end: self.names.len() as u32, status };
        self.entries.push(entry).map_err(|_| Error::NoMemory)
    }

    /// Sorts the names from an index on.
    pub fn sort(&mut self, from: usize, order: Order, reversed: bool) {
        let rank = |entry: &Entry| match order {
            Order::Name => 0,
            Order::Time => entry.status.modified,
            Order::Size => entry.status.size.into(),
        };
        let name = |entry: &Entry| entry.name(&self.names);
        let entries = &mut self.entries[from..];
        entries.sort_unstable_by(|a, b| rank(b).cmp(&rank(a)).then_with(|| name(a).cmp(name(b))));
        if reversed {
            entries.reverse();
        }
    }

    /// The names from an index on, in their present order.
    pub fn iter(&self, from: usize) -> impl Iterator<Item = (&[u8], &FileStatus)> + Clone {
        self.entries[from..].iter().map(|entry| (entry.name(&self.names), &entry.status))
    }

    /// The index that the next name will get.
    pub fn end(&self) -> usize {
        self.entries.len()
    }

    /// Forgets the names that were added since [`end`](Self::end) gave this index.
    pub fn truncate(&mut self, end: usize) {
        if let Some(start) = self.entries[end..].iter().map(|entry| entry.name_start).min() {
            self.names.truncate(start as usize);
        }
        self.entries.truncate(end);
    }
}

impl Entry {
    fn name<'a>(&self, names: &'a [u8]) -> &'a [u8] {
        &names[self.name_start as usize..self.name_end as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_listing(test: fn(&mut Listing)) {
        let thread = std::thread::Builder::new().stack_size(64 << 20);
        thread.spawn(move || test(&mut Listing::new())).unwrap().join().unwrap();
    }

    #[test]
    fn sorts_by_rank_then_name() {
        with_listing(|listing| {
            for (name, size) in [("b", 1), ("c", 2), ("a", 1), ("Z", 0)] {
                listing.push(name.as_bytes(), FileStatus { size, ..Default::default() }).unwrap();
            }
            for (order, reversed, names) in [
                (Order::Name, false, b"Zabc"),
                (Order::Size, false, b"cabZ"),
                (Order::Size, true, b"Zbac"),
            ] {
                listing.sort(0, order, reversed);
                assert!(listing.iter(0).map(|(name, _)| &name[0]).eq(names));
            }
        });
    }

    #[test]
    fn holds_the_fullest_directory_and_refuses_more() {
        with_listing(|listing| {
            let name = "文".repeat(13);
            let mut push = || listing.push(name.as_bytes(), FileStatus::default());
            (0..MAX_ENTRIES).for_each(|_| push().unwrap());
            assert_eq!(push(), Err(Error::NoMemory));
            listing.truncate(1);
            listing.push(name.as_bytes(), FileStatus::default()).unwrap();
            assert_eq!(listing.end(), 2);
        });
    }
}
