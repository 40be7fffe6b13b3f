//! The order in which changes reach the disk.
//!
//! A *barrier* is a flush of the device. A power cut keeps any subset of the blocks written since
//! the last one, so whatever a block depends on is written a phase earlier. A phase with nothing
//! to write costs nothing.
//!
//! | Phase | Writes | Because |
//! |---|---|---|
//! | 1 | the dirty mark; new directory clusters are out already | what follows may need repair |
//! | 2 | allocations in the FAT, drafts of directory blocks; file data is out already | an entry needs its data, its chain and its whole name |
//! | 3 | directory blocks, FSInfo | |
//! | 4 | a rename's `..`, then its old entry | the new entry must exist first |
//! | 5 | the deferred operations: frees, cuts, long slots of removed entries | no entry may lead to a free cluster |
//! | 6 | the clean mark, with no barrier | losing it only costs a check |
//!
//! Once a volume is mounted, only this file and [`mark`] issue barriers. But an operation whose
//! step must not share a commit with earlier changes asks the [`Committer`] for one first:
//!
//! | Where | Before |
//! |---|---|
//! | `dir/rename.rs` | every rename, which has a commit to itself |
//! | `dir/room.rs` | linking a directory's new cluster from another block of the FAT; using slots that held rubbish, or that the disk may still show as used |
//! | this file | going on when memory or free clusters run short; following a chain that waits to be cut |
//!
//! A directory block that cannot be written, or a block of a second FAT, is *stuck*: it stays
//! dirty, and each commit tries it again. Such a commit still does phases 1 to 3 for all that does
//! not depend on the block, and then fails. Other changes go on meanwhile, except for renames.

use crate::cache::Dirty;
use crate::deferred::{ChainToFree, Deferred, Operation, PendingRename};
use crate::device::BlockDevice;
use crate::disk::retry_once;
use crate::error::{Error, Result};
use crate::layout::{Cluster, VolumeBlock};
use crate::mark;
use crate::table::Table;

/// The dirty mark, as the disk has it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Clean,
    /// Durably set.
    Dirty,
    /// Being changed, or its write failed.
    Unsure,
}

/// Whether further changes may join those that wait for a commit.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Batch {
    Open,
    /// No: a rename has a commit to itself.
    Rename,
    /// No: their commit stopped part-way.
    Failed,
}

/// Knows what the next commit has to do besides writing the cache's dirty blocks, and does it.
pub(crate) struct Committer<'m> {
    deferred: Deferred<'m>,
    rename: Option<PendingRename>,
    mark: Mark,
    /// The disk has something that only a repair puts right, so the dirty mark must stay.
    needs_repair: bool,
    /// Freed chains are leaked, since a file that could not be checked may share them.
    leaks_chains: bool,
    /// Open files that hold clusters which no entry accounts for.
    unsettled_files: u32,
    batch: Batch,
    /// A name was added after one was removed. They may be equal, and must not both survive.
    removals_first: bool,
}

/// What operations tell the next commit, and ask about it.
impl<'m> Committer<'m> {
    pub fn new(operations: &'m mut [Operation]) -> Self {
        Self {
            deferred: Deferred::new(operations),
            rename: None,
            mark: Mark::Clean,
            needs_repair: false,
            leaks_chains: false,
            unsettled_files: 0,
            batch: Batch::Open,
            removals_first: false,
        }
    }

    /// Notes that the volume was mounted with a dirty mark, and has not been repaired.
    pub fn note_unrepaired(&mut self) {
        (self.mark, self.needs_repair) = (Mark::Dirty, true);
    }

    /// Notes that clusters were lost. The volume stays marked dirty, so the next mount frees them.
    pub fn note_leak(&mut self) {
        self.needs_repair = true;
    }

    /// Notes that a bad block hides some files from the checker. No chain is freed from now on.
    pub fn note_hidden_files(&mut self) {
        self.leaks_chains = true;
    }

    pub fn leaks_chains(&self) -> bool {
        self.leaks_chains
    }

    /// Notes whether an open file held clusters that no entry accounts for, and whether it does.
    pub fn note_unsettled(&mut self, before: bool, now: bool) {
        debug_assert!(!before || self.unsettled_files > 0, "a file of another volume");
        self.unsettled_files = self.unsettled_files + u32::from(now) - u32::from(before);
    }

    pub fn note_name_added(&mut self, table: &Table<impl BlockDevice>) {
        self.removals_first |= table.cache.holds(Dirty::REMOVAL);
    }

    /// Notes a rename, with what is left to do for it. No other change will share its commit.
    pub fn note_rename(&mut self, rest: Option<PendingRename>) {
        debug_assert!(self.rename.is_none(), "two renames in one commit");
        (self.rename, self.batch) = (rest, Batch::Rename);
    }

    pub fn pending_rename(&self) -> Option<&PendingRename> {
        self.rename.as_ref()
    }

    /// Frees a chain, once the entry that led to it is gone from the disk.
    pub fn free_later(&mut self, table: &mut Table<impl BlockDevice>, chain: ChainToFree) {
        if self.leaks_chains || chain.length() == 0 {
            self.note_leak();
        } else {
            self.deferred.free_chain(table, chain);
        }
    }

    /// Ends the chain from `first` at `tail`, once the disk has the file's smaller size.
    pub fn cut_later(&mut self, first: Cluster, tail: Cluster) {
        self.deferred.cut_chain(first, tail);
    }

    /// Erases the long slots that have a bit in `slots`, once their short slot is gone.
    pub fn erase_later(&mut self, block: VolumeBlock, slots: u16) {
        self.deferred.erase_slots(block, slots);
    }

    pub fn has_deferred(&self) -> bool {
        !self.deferred.is_empty()
    }

    pub fn has_changes(&self, table: &Table<impl BlockDevice>) -> bool {
        table.cache.holds(Dirty::all()) || self.has_deferred() || self.rename.is_some()
    }

    pub fn is_marked_dirty(&self) -> bool {
        self.mark != Mark::Clean
    }

    /// Whether a dirty mark is set that will be needless once all changes are written.
    pub fn can_mark_clean(&self) -> bool {
        self.is_marked_dirty() && !self.needs_repair && self.unsettled_files == 0
    }
}

/// Committing, and the steps that may have to.
impl Committer<'_> {
    /// Gets ready for an operation that changes the volume.
    pub fn begin_change(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        if self.batch != Batch::Open {
            self.write_possible(table)?;
        }
        self.make_room(table)
    }

    /// Commits if the next step might not fit in memory. Call it only between whole steps.
    #[inline]
    pub fn make_room(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        if self.is_crowded(table) {
            self.write_possible(table)?;
        }
        // Stuck blocks, and what waits for them, may fill the memory.
        if self.is_crowded(table) { Err(Error::Io) } else { Ok(()) }
    }

    fn is_crowded(&self, table: &Table<impl BlockDevice>) -> bool {
        table.cache.is_crowded() || self.deferred.is_crowded()
    }

    /// A free cluster, the one after `tail` if possible. Commits if only that can free one.
    pub fn find_free(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        tail: Option<Cluster>,
    ) -> Result<Cluster> {
        match table.find_free(tail) {
            Err(Error::NoSpace | Error::Io) if table.has_pending_frees() => {
                self.write_back(table)?;
                table.find_free(tail)
            }
            outcome => outcome,
        }
    }

    /// Commits if the chain from `first` waits to be cut, so that the FAT shows its true end.
    pub fn finish_cut(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        first: Cluster,
    ) -> Result<()> {
        if self.deferred.will_cut(first) { self.write_back(table) } else { Ok(()) }
    }

    /// Checks a chain before anything is changed for the sake of freeing it. May commit.
    pub fn chain_to_free(
        &mut self,
        table: &mut Table<impl BlockDevice>,
        first: Cluster,
    ) -> Result<ChainToFree> {
        self.finish_cut(table, first)?;
        ChainToFree::walk(table, first)
    }

    /// Phases 1 to 5: a commit without the clean mark.
    pub fn write_back(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        self.write_possible(table)?;
        if table.cache.has_stuck() { Err(Error::Io) } else { Ok(()) }
    }

    /// Like [`Self::write_back`], but succeeds if only stuck blocks, and what waits for them, are
    /// left. So all allocations are then durable.
    pub fn write_possible(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        // It counts as failed until it has succeeded.
        if self.batch == Batch::Open {
            self.batch = Batch::Failed;
        }
        if self.has_changes(table) {
            self.write_phases(table)?;
        }
        table.cache.disk.barrier()?;
        table.cache.check_invariants();
        debug_assert_eq!(self.has_changes(table), table.cache.has_stuck());
        self.batch = Batch::Open;
        self.removals_first &= table.cache.has_stuck();
        Ok(())
    }

    /// Phase 6, which may follow [`Self::write_back`] if [`Self::can_mark_clean`].
    pub fn mark_clean(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        debug_assert!(self.can_mark_clean() && !self.has_changes(table));
        self.write_mark(table, false)?;
        table.cache.disk.skip_barrier();
        self.mark = Mark::Clean;
        Ok(())
    }

    fn write_phases(&mut self, table: &mut Table<impl BlockDevice>) -> Result<()> {
        if self.mark != Mark::Dirty {
            self.write_mark(table, true)?;
        }
        table.cache.disk.barrier_for_metadata()?;
        self.mark = Mark::Dirty;

        table.cache.retry_stuck();
        let removals = if self.removals_first { Dirty::REMOVAL } else { Dirty::empty() };
        persist_possible(table, Dirty::TABLE | Dirty::DRAFT | removals)?;
        if self.batch == Batch::Rename && table.cache.has_stuck() {
            return Err(Error::Io);
        }

        table.cache.disk.barrier()?;
        table.write_info();
        persist_possible(table, Dirty::SLOTS)?;
        if table.cache.has_stuck() {
            // The later phases may depend on any directory block.
            return if self.batch == Batch::Rename { Err(Error::Io) } else { Ok(()) };
        }

        while let Some(rename) = self.rename {
            self.rename = rename.advance(table)?;
            persist(table, Dirty::SLOTS)?;
        }
        // Any rename is whole on the disk now, so a later failure is an ordinary one.
        self.batch = Batch::Failed;

        while self.has_deferred() {
            // On a damaged volume a chain may be shared with a file that is still wanted, and an
            // unreadable block would fail every later commit. A leak is the smaller harm.
            if table.damage().is_some() || retry_once(|| self.deferred.advance(table)).is_err() {
                self.deferred.abandon(table);
                self.note_leak();
            }
            if !self.has_deferred() || table.cache.is_crowded() {
                persist(table, Dirty::TABLE | Dirty::SLOTS)?;
            }
        }
        Ok(())
    }

    fn write_mark(&mut self, table: &mut Table<impl BlockDevice>, dirty: bool) -> Result<()> {
        self.mark = Mark::Unsure;
        mark::write(table, dirty)
    }
}

/// Writes the blocks with any of these changes, then a barrier. Only then do they count as
/// written, so after a failure all are written again.
fn persist(table: &mut Table<impl BlockDevice>, changes: Dirty) -> Result<()> {
    persist_possible(table, changes)?;
    if table.cache.has_stuck() { Err(Error::Io) } else { Ok(()) }
}

/// Like [`persist`], but stuck blocks are no error.
fn persist_possible(table: &mut Table<impl BlockDevice>, changes: Dirty) -> Result<()> {
    if table.cache.holds(changes) {
        table.cache.write(changes, &table.geometry)?;
        table.cache.disk.barrier()?;
        table.cache.mark_written(changes);
    }
    Ok(())
}
