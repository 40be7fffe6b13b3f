//! What must wait until directory changes are durable: freeing clusters, above all.
//!
//! Until then the cached FAT shows the clusters as taken, so nothing can be written into a cluster
//! that an entry on the disk may still lead to.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::cache::Dirty;
use crate::device::BlockDevice;
use crate::error::Result;
use crate::layout::{Cluster, VolumeBlock};
use crate::volume::Volume;

/// Chores that one operation may add: a chain, and long slots in two blocks.
const SPARE_CHORES: usize = 3;
const MAX_CUTS: usize = 16;

/// A chain to free, or slots to erase.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Chore {
    /// The chain's first cluster, or the slots' block.
    target: u32,
    /// One bit for each slot; none for a chain.
    slots: u32,
}

/// A chain that is to end at `tail`.
#[derive(Clone, Copy)]
struct Cut {
    first: Cluster,
    tail: Cluster,
}

/// A chain that was walked to its end, and so is safe to free.
#[derive(Clone, Copy)]
pub(crate) struct SoundChain {
    first: Cluster,
    length: u32,
}

impl From<Cluster> for SoundChain {
    /// A cluster that was just taken.
    fn from(first: Cluster) -> Self {
        Self { first, length: 1 }
    }
}

pub(crate) struct Deferred<'m> {
    chores: &'m mut [Chore],
    count: usize,
    cuts: heapless::Vec<Cut, MAX_CUTS>,
    clusters: u32,
}

impl<'m> Deferred<'m> {
    pub fn new(chores: &'m mut [Chore]) -> Self {
        Self { chores, count: 0, cuts: heapless::Vec::new(), clusters: 0 }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0 && self.cuts.is_empty()
    }

    /// Whether a commit must make room before the next operation.
    pub fn is_crowded(&self) -> bool {
        self.count + SPARE_CHORES > self.chores.len() || self.cuts.is_full()
    }

    /// How many clusters wait to be freed.
    pub fn clusters(&self) -> u32 {
        self.clusters
    }

    fn push(&mut self, chore: Chore) {
        self.chores[self.count] = chore;
        self.count += 1;
    }

    pub fn erase_slots(&mut self, block: VolumeBlock, slots: u16) {
        self.push(Chore { target: block.0, slots: slots.into() });
    }

    pub fn cut_chain(&mut self, first: Cluster, tail: Cluster) {
        self.cuts.extend([Cut { first, tail }]);
    }
}

impl<D: BlockDevice> Volume<'_, D> {
    /// Commits if the chain from `first` waits to be cut, so that the FAT tells the truth about it.
    pub(crate) fn finish_cut(&mut self, first: Cluster) -> Result<()> {
        if self.deferred.cuts.iter().any(|cut| cut.first == first) {
            self.write_out()?;
        }
        Ok(())
    }

    /// Checks a chain before anything is changed for the sake of freeing it. May commit.
    pub(crate) fn sound_chain(&mut self, first: Cluster) -> Result<SoundChain> {
        self.finish_cut(first)?;
        Ok(SoundChain { first, length: self.chain_length(first)? })
    }

    pub(crate) fn free_later(&mut self, chain: SoundChain) {
        self.deferred.push(Chore { target: chain.first.0, slots: 0 });
        self.deferred.clusters = self.deferred.clusters.saturating_add(chain.length);
        self.adjust_free_count(chain.length as i32);
    }

    /// Does one small piece of the deferred work in the cache. A failure loses none of it.
    pub(crate) fn do_next_chore(&mut self) -> Result<()> {
        if self.damage().is_some() {
            // A chain may be shared with a file that is still wanted.
            (self.deferred.count, self.deferred.clusters) = (0, 0);
            self.deferred.cuts.clear();
        } else if let Some(&Cut { tail, .. }) = self.deferred.cuts.last() {
            self.set_table_entry(tail, self.geometry.fat_type().mask())?;
            self.deferred.cuts.pop();
        } else if let Some(last) = self.deferred.count.checked_sub(1) {
            match self.advance(self.deferred.chores[last])? {
                Some(rest) => self.deferred.chores[last].target = rest.0,
                None => self.deferred.count = last,
            }
        }
        Ok(())
    }

    /// Returns what is left of the chore's chain.
    fn advance(&mut self, chore: Chore) -> Result<Option<Cluster>> {
        if chore.slots != 0 {
            self.erase_slots(VolumeBlock(chore.target), chore.slots as u16, Dirty::SLOTS)?;
            return Ok(None);
        }
        let (freed, rest) = self.free_run(Cluster(chore.target))?;
        self.deferred.clusters = self.deferred.clusters.saturating_sub(freed);
        Ok(rest)
    }
}
