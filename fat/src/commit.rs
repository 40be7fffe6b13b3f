//! The order in which changes reach the disk. No other file decides on a barrier.
//!
//! A power cut keeps any subset of the blocks written since the last barrier, so whatever a block
//! depends on is written a phase earlier. A phase with nothing to write costs nothing.
//!
//! | Phase | Writes | Because |
//! |---|---|---|
//! | 1 | the dirty mark; file data and new directory clusters are out already | what follows may need mending |
//! | 2 | allocations in the FAT, drafts of directory blocks | an entry needs its chain and its whole name |
//! | 3 | directory blocks, FSInfo | |
//! | 4 | a rename's `..`, then its old entry | the new entry must exist first |
//! | 5 | frees, cuts, long slots of removed entries | no entry may lead to a free cluster |
//! | 6 | the clean mark, with no barrier | losing it only costs a check |

use zerocopy::transmute_mut;

use crate::cache::Dirty;
use crate::device::BlockDevice;
use crate::error::{Error, Result};
use crate::layout::{BootSector, VolumeBlock};
use crate::volume::Volume;

/// The boot sector's dirty mark, as the disk has it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    Clean,
    /// Durably set.
    Dirty,
    /// Being changed, or its write failed.
    Unsure,
}

/// What the next commit has to know.
pub(crate) struct CommitState {
    pub mark: Mark,
    /// Something is left that only a repair mends, so the mark must stay.
    pub needs_repair: bool,
    /// Open files that hold clusters which no entry accounts for.
    pub unsettled_files: u32,
    /// No further change may join those that wait: one is a rename, or a commit failed.
    pub sealed: bool,
    /// A name was added after one was removed. They may be equal, and must not both survive.
    pub removals_first: bool,
}

impl CommitState {
    pub const CLEAN: Self = Self {
        mark: Mark::Clean,
        needs_repair: false,
        unsettled_files: 0,
        sealed: false,
        removals_first: false,
    };
}

impl<D: BlockDevice> Volume<'_, D> {
    /// Makes every change so far durable. Then marks the volume clean, unless an open file holds
    /// clusters that its entry does not account for.
    ///
    /// After [`Error::Io`] nothing is forgotten, and a later call can succeed.
    pub fn commit(&mut self) -> Result<()> {
        self.write_out()?;
        if self.can_mark_clean() {
            self.write_mark(false)?;
            self.cache.disk.unflushed = false;
            self.state.mark = Mark::Clean;
        }
        Ok(())
    }

    /// Says that the caller wrote file data, which the next commit must flush.
    pub fn note_data_written(&mut self) {
        self.cache.disk.unflushed = true;
    }

    /// Whether [`commit`](Self::commit) has anything to do.
    pub fn has_unwritten(&self) -> bool {
        self.has_changes() || self.cache.disk.unflushed || self.can_mark_clean()
    }

    /// Whether a dirty mark is on the disk.
    pub fn is_marked_dirty(&self) -> bool {
        self.state.mark != Mark::Clean
    }

    fn has_changes(&self) -> bool {
        self.cache.holds(Dirty::all()) || !self.deferred.is_empty() || self.moving.is_some()
    }

    fn can_mark_clean(&self) -> bool {
        let is_settled = !self.state.needs_repair && self.state.unsettled_files == 0;
        self.is_marked_dirty() && is_settled && !self.is_read_only()
    }

    /// Fails unless the volume may be changed. Ask before writing file data in place.
    pub fn check_writable(&mut self) -> Result<()> {
        if self.is_read_only() { Err(Error::ReadOnlyVolume) } else { self.audit_once() }
    }

    /// Every operation that changes the volume starts here.
    pub(crate) fn begin_change(&mut self) -> Result<()> {
        self.check_writable()?;
        if self.state.sealed { self.write_out() } else { self.make_room() }
    }

    /// Commits if the next step might not fit in memory. Call it only between whole steps.
    pub(crate) fn make_room(&mut self) -> Result<()> {
        if self.cache.is_crowded() || self.deferred.is_crowded() {
            self.write_out()?;
        }
        Ok(())
    }

    /// A commit without the clean mark, for the middle of an operation.
    pub(crate) fn write_out(&mut self) -> Result<()> {
        self.state.sealed = true;
        if self.has_changes() {
            self.write_phases()?;
        }
        self.cache.disk.barrier()?;
        (self.state.sealed, self.state.removals_first) = (false, false);
        Ok(())
    }

    fn write_phases(&mut self) -> Result<()> {
        if self.state.mark != Mark::Dirty {
            self.write_mark(true)?;
        }
        self.cache.disk.barrier()?;
        self.state.mark = Mark::Dirty;

        let removals = if self.state.removals_first { Dirty::REMOVAL } else { Dirty::empty() };
        self.persist(Dirty::TABLE | Dirty::DRAFT | removals)?;

        self.update_info()?;
        self.persist(Dirty::SLOTS)?;

        while self.moving.is_some() {
            self.advance_move()?;
            self.persist(Dirty::SLOTS)?;
        }

        while !self.deferred.is_empty() {
            self.do_next_chore()?;
            if self.deferred.is_empty() || self.cache.is_crowded() {
                self.persist(Dirty::TABLE | Dirty::SLOTS)?;
            }
        }
        Ok(())
    }

    fn persist(&mut self, changes: Dirty) -> Result<()> {
        self.cache.persist(changes, &self.geometry)
    }

    fn write_mark(&mut self, dirty: bool) -> Result<()> {
        self.state.mark = Mark::Unsure;
        self.cache.write_through(VolumeBlock(0), |frame| {
            let boot: &mut BootSector = transmute_mut!(frame);
            boot.set_dirty(dirty);
        })
    }
}
