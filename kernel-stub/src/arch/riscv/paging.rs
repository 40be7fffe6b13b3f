//! Sv39 page tables, kept as a shadow of the portable ones.
//!
//! What a process maps is copied here at once; the kernel's read-only tables, at their first use.
//!
//! Each core has its own root table, which maps RAM where it is and the devices at [`DEVICES`].
//! A process has the two tables below that, and a switch points the root's first two entries at
//! them. So a core that is in the kernel depends on no process's tables, and another core may
//! free them. There are no ASIDs, since QEMU could only empty its whole TLB anyway.

use core::arch::asm;
use core::cell::Cell;

use abi::Result;
use abi::memory::{PAGE_SIZE, PageFlags, ULIM};
use bitflags::bitflags;

use super::has_several_cores;
use crate::arch::{Global, RAM};
use crate::cores::{Core, PerCore};
use crate::memory::{Entry, Frame, Frames, Requester};

/// QEMU caches no failed translation.
pub const TLB_HOLDS_INVALID_ENTRIES: bool = false;
/// Where the kernel sees physical address 0.
pub(super) const DEVICES: usize = 4 * GIGAPAGE;
/// What one entry of a root covers, and so the most RAM that the kernel uses.
pub(super) const GIGAPAGE: usize = 1 << 30;

const ENTRIES: usize = 512;
/// The entries of a root that cover user space.
const USER_ENTRIES: usize = ULIM / GIGAPAGE;
const SV39: usize = 8 << 60;
const NUMBER_SHIFT: u32 = 10;

bitflags! {
    #[derive(Clone, Copy)]
    struct Bits: usize {
        const VALID = 0x01;
        const READ = 0x02;
        const WRITE = 0x04;
        const EXECUTE = 0x08;
        const USER = 0x10;
        const GLOBAL = 0x20;
        const ACCESSED = 0x40;
        const DIRTY = 0x80;
    }
}

fn pointer_to(physical: usize, bits: Bits) -> usize {
    (physical / PAGE_SIZE) << NUMBER_SHIFT | (bits | Bits::VALID).bits()
}

fn leaf(physical: usize, bits: Bits) -> usize {
    pointer_to(physical, bits | Bits::READ | Bits::ACCESSED | Bits::DIRTY)
}

/// A page of entries, by its address. The RAM that the kernel uses ends below 4 GiB.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Table(u32);

impl Table {
    const NONE: Self = Self(0);

    #[inline(always)]
    fn at(address: usize) -> Self {
        Self(address as u32)
    }

    #[inline(always)]
    fn address(self) -> usize {
        self.0 as usize
    }

    /// The entry with which another table points at it.
    #[inline(always)]
    fn link(self) -> usize {
        pointer_to(self.address(), Bits::empty())
    }

    fn entries(self) -> &'static [Cell<usize>; ENTRIES] {
        // SAFETY: a table's page is this module's alone.
        unsafe { &*(self.address() as *const _) }
    }

    /// Its entry for an address, if it is `level` levels above the leaves.
    fn entry(self, address: usize, level: u32) -> &'static Cell<usize> {
        &self.entries()[address / PAGE_SIZE / ENTRIES.pow(level) % ENTRIES]
    }

    fn below(entry: &Cell<usize>) -> Option<Self> {
        (entry.get() != 0).then(|| Self::at((entry.get() >> NUMBER_SHIFT) * PAGE_SIZE))
    }

    fn allocate(frames: &mut Frames, requester: Requester) -> Result<Self> {
        Ok(Self::at(frames.allocate(requester)?.start() as usize))
    }

    #[inline(always)]
    fn root(core: Core) -> Self {
        #[repr(C, align(4096))]
        struct Root([Global<usize>; ENTRIES]);
        static ROOTS: PerCore<Root> = PerCore([const { Root([const { Global::new(0) }; _]) }; _]);
        Self::at(ROOTS[core].0.as_ptr() as usize)
    }
}

/// Turns paging on for this core, with the kernel alone mapped.
pub(super) fn start() {
    let root = Table::root(Core::this());
    root.entry(RAM, 2).set(leaf(RAM, Bits::WRITE | Bits::EXECUTE | Bits::GLOBAL));
    root.entry(DEVICES, 2).set(leaf(0, Bits::WRITE | Bits::GLOBAL));
    let satp = SV39 | (root.address() / PAGE_SIZE);
    // SAFETY: RAM stays where it was.
    unsafe { asm!("sfence.vma", "csrw satp, {}", "sfence.vma", in(reg) satp) };
}

/// For each core, the first table of the translation that its TLB is right for, if any.
/// A translation is current on at most one core: the one on which it last ran.
pub struct Mmu(PerCore<Table>);

impl Mmu {
    pub const fn new() -> Self {
        Self(PerCore([Table::NONE; _]))
    }

    /// Notes the end of a time slice. This TLB needs no looking after.
    pub fn tick(&mut self) {}
}

/// An address space as the hardware knows it.
pub struct Translation {
    /// The tables below the root.
    middles: [Table; USER_ENTRIES],
}

impl Translation {
    pub const NONE: Self = Self { middles: [Table::NONE; _] };
    pub const FIRST_FRAMES: usize = USER_ENTRIES;

    /// The caller has made sure of [`Self::FIRST_FRAMES`].
    pub fn new(frames: &mut Frames, requester: Requester) -> Result<Self> {
        let middles = [Table::allocate(frames, requester)?, Table::allocate(frames, requester)?];
        Ok(Self { middles })
    }

    pub fn destroy(self, frames: &mut Frames) {
        // SAFETY: this translation holds the one reference to each of its tables, and ends here.
        let mut free = |table: Table| unsafe { frames.release(Frame::at(table.address())) };
        for middle in self.middles {
            middle.entries().iter().filter_map(Table::below).for_each(&mut free);
            free(middle);
        }
    }

    /// The entry that points at the last table for an address below `ULIM`.
    #[inline(always)]
    fn middle_entry(&self, address: usize) -> &'static Cell<usize> {
        self.middles[address / GIGAPAGE % USER_ENTRIES].entry(address, 1)
    }

    /// Makes the table for an address.
    #[inline]
    pub fn prepare(
        &mut self,
        frames: &mut Frames,
        requester: Requester,
        address: usize,
    ) -> Result<()> {
        let entry = self.middle_entry(address);
        if Table::below(entry).is_none() {
            entry.set(Table::allocate(frames, requester)?.link());
        }
        Ok(())
    }

    /// Copies an entry for an address that has been prepared.
    #[inline]
    pub fn set(&mut self, address: usize, entry: Entry) {
        let mut bits = Bits::USER | Bits::EXECUTE;
        bits.set(Bits::WRITE, entry.has(PageFlags::WRITABLE));
        let shadow = leaf(entry.frame().start() as usize, bits);
        self.set_leaf(address, if entry.is_valid() { shadow } else { 0 });
    }

    pub fn set_device(&mut self, address: usize, registers: u32) -> Result<()> {
        self.set_leaf(address, leaf(registers as usize, Bits::USER | Bits::WRITE));
        Ok(())
    }

    #[inline]
    fn set_leaf(&mut self, address: usize, value: usize) {
        if let Some(table) = Table::below(self.middle_entry(address)) {
            table.entry(address, 0).set(value);
        }
    }

    /// Has this core use the translation. `resume` needs no token.
    #[inline(always)]
    pub fn activate(&mut self, mmu: &mut Mmu, _directory: Frame) -> usize {
        let core = Core::this();
        if mmu.0[core] != self.middles[0] {
            if has_several_cores() {
                self.forget_all(mmu);
            }
            mmu.0[core] = self.middles[0];
            for (entry, middle) in Table::root(core).entries().iter().zip(self.middles) {
                entry.set(middle.link());
            }
            // SAFETY: it only makes this core read the tables again.
            unsafe { asm!("sfence.vma", options(nostack)) };
        }
        0
    }

    /// QEMU flushes its whole TLB even for one page, so a single fence is enough.
    pub fn refresh(&mut self, mmu: &mut Mmu, _addresses: &[u32], _: impl Fn(usize) -> Entry) {
        self.forget_all(mmu);
    }

    /// Whichever core runs it next will first empty its TLB.
    #[inline(never)]
    pub fn forget_all(&mut self, mmu: &mut Mmu) {
        for current in mmu.0.0.iter_mut().filter(|current| **current == self.middles[0]) {
            *current = Table::NONE;
        }
    }
}
