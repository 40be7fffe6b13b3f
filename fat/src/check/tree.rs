//! One walk of the whole tree: every slot is looked at, and every chain claimed.

use super::chain::Chain;
use super::disk::SlotAt;
use super::{Checked, Checker, Problem, Purpose};
use crate::error::Damage;
use crate::layout::{
    Alias, Attributes, Cluster, LongName, LongSlot, Root, ShortSlot, Slot, place_of_dot,
};
use crate::name::MAX_LONG_SLOTS;

/// The long slots since the last slot of another kind.
#[derive(Default)]
pub(super) struct LongSlots {
    name: LongName,
    pub places: heapless::Vec<SlotAt, MAX_LONG_SLOTS>,
}

impl LongSlots {
    fn clear(&mut self) {
        self.name.clear();
        self.places.clear();
    }
}

impl Checker<'_> {
    pub(super) fn walk_tree(&mut self, with_files: bool) -> Checked {
        self.enter_root()?;
        let mut long = LongSlots::default();
        while let Some(depth) = self.walk.depth() {
            let Some(at) = self.walk.next(&mut self.disk)? else {
                self.drop_stray_slots(&mut long, depth)?;
                self.walk.leave();
                continue;
            };
            let raw = self.disk.slot(at)?;
            if self.purpose == Purpose::Full {
                self.check_unused_fields(at, &raw, depth)?;
            }
            match Slot::decode(&raw) {
                Slot::Long(slot) => {
                    if slot.order & LongSlot::LAST != 0 || long.places.is_full() {
                        self.drop_stray_slots(&mut long, depth)?;
                    }
                    long.name.push(slot);
                    long.places.extend([at]);
                }
                Slot::Short(&slot) => {
                    if long.name.slots(&slot.alias) == 0 {
                        self.drop_stray_slots(&mut long, depth)?;
                    }
                    if !slot.is_dot() && (with_files || slot.is_directory()) {
                        self.check_entry(at, slot, &long, depth)?;
                    }
                    long.clear();
                }
                Slot::Free | Slot::Label(_) => self.drop_stray_slots(&mut long, depth)?,
                Slot::End => {
                    self.drop_stray_slots(&mut long, depth)?;
                    self.drop_hidden_slots(depth)?;
                    self.walk.leave();
                }
            }
        }
        Ok(())
    }

    fn enter_root(&mut self) -> Checked {
        let chain = self.root_chain()?;
        self.cut_chain(&chain, 0)?;
        self.walk.restart(chain.length)
    }

    pub(super) fn root_chain(&mut self) -> Checked<Chain> {
        match self.geometry.root() {
            Root::Fixed { .. } => Ok(Chain::default()),
            Root::Chain(first) => self.directory_chain(first),
        }
    }

    /// Reports what is wrong with a chain. Says whether it has now been cut, so that its entry
    /// must follow.
    fn cut_chain(&mut self, chain: &Chain, names: usize) -> Checked<bool> {
        let Some(problem) = chain.problem else { return Ok(false) };
        let mend = self.found(problem, Some(names))?;
        if let Some(last) = chain.last.filter(|_| mend) {
            self.disk.set_next(last, None)?;
        }
        Ok(mend)
    }

    fn drop_stray_slots(&mut self, long: &mut LongSlots, depth: usize) -> Checked {
        if !long.places.is_empty() && self.found(Problem::StrayLongSlots, Some(depth))? {
            self.free_slots(&long.places)?;
        }
        long.clear();
        Ok(())
    }

    fn free_slots(&mut self, places: &[SlotAt]) -> Checked {
        places.iter().try_for_each(|&at| self.disk.patch_slot(at, &[Slot::FREE]))
    }

    fn drop_entry(&mut self, at: SlotAt, long: &LongSlots) -> Checked {
        self.free_slots(&[at])?;
        self.free_slots(&long.places)
    }

    /// Some systems stop at the end mark and others read on, so nothing may follow it.
    fn drop_hidden_slots(&mut self, depth: usize) -> Checked {
        let mut reported = false;
        while self.purpose != Purpose::Audit
            && let Some(at) = self.walk.next(&mut self.disk)?
        {
            if matches!(Slot::decode(&self.disk.slot(at)?), Slot::End | Slot::Free) {
                continue;
            }
            if !reported && !self.found(Problem::HiddenSlots, Some(depth))? {
                break;
            }
            reported = true;
            self.disk.patch_slot(at, &[Slot::END])?;
        }
        Ok(())
    }

    fn check_entry(
        &mut self,
        at: SlotAt,
        mut slot: ShortSlot,
        long: &LongSlots,
        depth: usize,
    ) -> Checked {
        let alias = slot.alias.units(slot.case);
        self.observer.visit(depth, long.name.units(&slot.alias).unwrap_or(&alias));
        let names = depth + 1;
        if self.dirty && slot.is_leaving() {
            let mend = self.found(Problem::HalfRename, Some(names))?;
            if self.moved == Some(at) {
                return if mend { self.drop_entry(at, long) } else { Ok(()) };
            }
            if mend {
                slot.attributes &= !ShortSlot::LEAVING;
                self.disk.set_slot(at, &slot)?;
            }
        }
        if self.purpose == Purpose::Full {
            self.check_alias(at, &mut slot, long, names)?;
        }
        if !slot.is_directory() {
            return self.check_file(at, slot, names);
        }
        if slot.size != 0 && self.found(Problem::NonZeroField, Some(names))? {
            self.disk.set_slot(at, &ShortSlot { size: 0.into(), ..slot })?;
        }
        let number = slot.first_cluster(self.geometry.fat_type());
        let chain = self.subdirectory_chain(number)?;
        let was_cut = self.cut_chain(&chain, names)?;
        if chain.length == 0 {
            return if was_cut { self.drop_entry(at, long) } else { Ok(()) };
        }
        self.walk.enter(Cluster(number), chain.length)?;
        self.check_dots(Cluster(number), &slot, names)
    }

    fn check_file(&mut self, at: SlotAt, mut slot: ShortSlot, names: usize) -> Checked {
        let fat_type = self.geometry.fat_type();
        let chain = self.file_chain(slot.first_cluster(fat_type), slot.size.get())?;
        if !self.cut_chain(&chain, names)? {
            return Ok(());
        }
        let room = chain.length.saturating_mul(self.geometry.cluster_size());
        if chain.length == 0 {
            slot.set_first_cluster(fat_type, 0);
        }
        slot.size.set(slot.size.get().min(room));
        self.disk.set_slot(at, &slot)
    }

    pub(super) fn subdirectory_chain(&mut self, number: u32) -> Checked<Chain> {
        let damage = match self.geometry.cluster(number) {
            // In a `..`, 0 means the root.
            None if number == 0 => Damage::DirectoryCycle(number),
            None => Damage::BadFirstCluster(number),
            Some(first) if self.walk.is_inside(first) => Damage::DirectoryCycle(number),
            Some(first) if self.has_dots(first)? => return self.directory_chain(first),
            Some(_) => Damage::BadDirectory(number),
        };
        Ok(Chain::unusable(damage))
    }

    /// Tells a directory from other data.
    fn has_dots(&mut self, first: Cluster) -> Checked<bool> {
        let slots = self.disk.block(self.geometry.cluster_start(first))?.as_chunks().0;
        let mut slots =
            slots.iter().map(Slot::decode).take_while(|slot| !matches!(slot, Slot::End));
        Ok(slots.any(|slot| matches!(slot, Slot::Short(slot) if slot.is_dot())))
    }

    /// A cut while a directory moves can leave its `..` naming the other parent.
    fn check_dots(&mut self, first: Cluster, entry: &ShortSlot, names: usize) -> Checked {
        let (block, fat_type) = (self.geometry.cluster_start(first), self.geometry.fat_type());
        for (levels_up, alias) in [Alias::DOT, Alias::DOT_DOT].into_iter().enumerate() {
            let index = place_of_dot(self.disk.block(block)?.as_chunks().0, alias, levels_up);
            let (at, wanted) = (SlotAt { block, index }, self.walk.ancestor(levels_up));
            let mut dot = ShortSlot { alias, case: 0, size: 0.into(), ..*entry };
            dot.attributes = Attributes::DIRECTORY.bits();
            dot.set_first_cluster(fat_type, wanted);
            let leads_there =
                |slot: &ShortSlot| slot.is_directory() && slot.first_cluster(fat_type) == wanted;
            let is_wrong = match Slot::decode(&self.disk.slot(at)?) {
                Slot::Short(slot) if slot.alias == alias => !leads_there(slot),
                // A misspelt dot is mended; another entry in its place is not overwritten.
                Slot::Short(slot) => {
                    !slot.is_dot() && (leads_there(slot) || slot.alias.0.contains(&b'.'))
                }
                Slot::Label(_) | Slot::End | Slot::Free => true,
                Slot::Long(_) => false,
            };
            if is_wrong && self.found(Problem::WrongDots, Some(names))? {
                self.disk.set_slot(at, &dot)?;
            }
        }
        Ok(())
    }
}
