//! Recognising a rename that was cut short.
//!
//! The old entry is marked before the new one is written, and only one rename is under way at a
//! time. So a marked entry that shares its first cluster with another is no cross-link, but the
//! name to drop.

use super::disk::SlotAt;
use super::{Checked, Checker};
use crate::layout::{Cluster, ShortSlot, Slot};

impl Checker<'_> {
    /// The old entry of a rename whose new entry exists.
    pub(super) fn find_moved_entry(&mut self) -> Checked<Option<SlotAt>> {
        let fat_type = self.geometry.fat_type();
        let contents = |slot: &ShortSlot| (slot.first_cluster(fat_type), slot.is_directory());
        let is_old = |slot: &ShortSlot| slot.is_leaving() && slot.first_cluster(fat_type) != 0;
        let Some((at, old)) = self.find_entry(&is_old)? else { return Ok(None) };
        let is_new = |slot: &ShortSlot| !slot.is_leaving() && contents(slot) == contents(&old);
        Ok(self.find_entry(&is_new)?.map(|_| at))
    }

    fn find_entry(
        &mut self,
        wanted: &dyn Fn(&ShortSlot) -> bool,
    ) -> Checked<Option<(SlotAt, ShortSlot)>> {
        self.claims.restart(Cluster::FIRST);
        self.restart_at_root()?;
        while self.walk.depth().is_some() {
            let Some(at) = self.walk.next(&mut self.disk)? else {
                self.walk.leave();
                continue;
            };
            match Slot::decode(&self.disk.slot(at)?) {
                Slot::End => self.walk.leave(),
                Slot::Short(slot) if slot.is_dot() => {}
                Slot::Short(slot) if wanted(slot) => return Ok(Some((at, *slot))),
                Slot::Short(slot) if slot.is_directory() => {
                    let first = slot.first_cluster(self.geometry.fat_type());
                    if let length @ 1.. = self.subdirectory_chain(first)?.length {
                        self.walk.enter(Cluster(first), length)?;
                    }
                }
                _ => {}
            }
        }
        Ok(None)
    }
}
