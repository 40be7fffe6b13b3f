//! The TLB, which `entry.s` refills from the page tables, and its address-space numbers.
//!
//! ASIDs are handed out in turn and never given back, so a new one is a cheap way to forget all
//! of a space's entries. When the 256 run out the TLB is cleared and a new round begins, in which
//! every process gets a new one as it next runs.

use core::arch::asm;

use abi::memory::PAGE_SIZE;
use abi::{Error, Result};

use super::Control;
use crate::arch::RAM;
use crate::memory::{Entry, Frame, Frames, Requester};

/// An entry covers an even and an odd page, and one of them may be unmapped.
pub const TLB_HOLDS_INVALID_ENTRIES: bool = true;

const ENTRIES: usize = 16;
const ASIDS: u64 = 256;
/// Forgetting costs up to a hundred refills, which is little beside this many time slices.
const SLICES_BEFORE_FORGETTING: u32 = 2;
const PAIR_SIZE: usize = 2 * PAGE_SIZE;
/// A page-table entry is an EntryLo above this many bits for software.
const SOFTWARE_BITS: u32 = 6;

const INDEX: Control<0> = Control;
const ENTRY_LOW_EVEN: Control<2> = Control;
const ENTRY_LOW_ODD: Control<3> = Control;
const ENTRY_HIGH: Control<10> = Control;
/// ErrorEPC, from which the refill takes the page directory.
const DIRECTORY: Control<30> = Control;

/// Counts the ASIDs ever handed out; the hardware sees the low byte.
pub struct Mmu {
    next: u64,
    round_start: u64,
    slices: u32,
}

impl Mmu {
    pub const fn new() -> Self {
        Self { next: ASIDS, round_start: ASIDS, slices: 0 }
    }

    /// Notes the end of a time slice.
    pub fn tick(&mut self) {
        self.slices = self.slices.wrapping_add(1);
        if self.slices.is_multiple_of(SLICES_BEFORE_FORGETTING) {
            forget_replaced_entries(ENTRY_HIGH.read() as u64);
        }
    }

    #[cold]
    #[inline(never)]
    fn new_asid(&mut self) -> u64 {
        if self.next == self.round_start + ASIDS {
            self.round_start = self.next;
            clear();
        }
        let asid = self.next;
        self.next += 1;
        forget_replaced_entries(asid);
        asid
    }
}

/// An address space as the hardware knows it. MIPS hardware reads no page tables, so most
/// methods do nothing.
pub struct Translation {
    asid: u64,
}

impl Translation {
    pub const NONE: Self = Self { asid: 0 };
    pub const FIRST_FRAMES: usize = 0;

    pub fn new(_: &mut Frames, _: Requester) -> Result<Self> {
        Ok(Self::NONE)
    }

    pub fn destroy(self, _: &mut Frames) {}

    pub fn prepare(&mut self, _: &mut Frames, _: Requester, _address: usize) -> Result<()> {
        Ok(())
    }

    pub fn set(&mut self, _address: usize, _: Entry) {}

    /// The disk's registers share their page with other devices'.
    pub fn set_device(&mut self, _address: usize, _registers: u32) -> Result<()> {
        Err(Error::Invalid)
    }

    #[inline(always)]
    pub fn activate(&mut self, mmu: &mut Mmu, directory: Frame) -> usize {
        if self.asid < mmu.round_start {
            self.asid = mmu.new_asid();
        }
        DIRECTORY.write(directory.start() as usize);
        (self.asid % ASIDS) as usize
    }

    /// Loads anew the entries that the TLB has for these addresses.
    pub fn refresh(&mut self, mmu: &Mmu, addresses: &[u32], look_up: impl Fn(usize) -> Entry) {
        if self.asid < mmu.round_start {
            return;
        }
        for pair in addresses.iter().map(|&address| address as usize & !(PAIR_SIZE - 1)) {
            ENTRY_HIGH.write(pair | (self.asid % ASIDS) as usize);
            // SAFETY: it only sets Index, whose top bit says that nothing matched.
            unsafe { asm!("tlbp", options(nostack)) };
            if INDEX.read() < ENTRIES {
                write_indexed(look_up(pair), look_up(pair + PAGE_SIZE));
            }
        }
    }

    pub fn forget_all(&mut self, _: &mut Mmu) {
        *self = Self::NONE;
    }
}

fn write_indexed(even: Entry, odd: Entry) {
    ENTRY_LOW_EVEN.write((even.0 >> SOFTWARE_BITS) as usize);
    ENTRY_LOW_ODD.write((odd.0 >> SOFTWARE_BITS) as usize);
    // SAFETY: the kernel's own memory does not go through the TLB.
    unsafe { asm!("tlbwi", options(nostack)) };
}

/// QEMU goes on using up to 112 entries that `tlbwr` has replaced, until the next `tlbwi`. It keeps
/// the first that come. Once pages that are no longer used have those places, each request costs
/// dozens of refills.
fn forget_replaced_entries(asid: u64) {
    clear_entry(0, asid);
}

/// Points an entry at its own pair of kernel pages, which no access can match.
fn clear_entry(index: usize, asid: u64) {
    INDEX.write(index);
    ENTRY_HIGH.write((RAM + index * PAIR_SIZE) | (asid % ASIDS) as usize);
    write_indexed(Entry::NONE, Entry::NONE);
}

pub fn clear() {
    (0..ENTRIES).for_each(|index| clear_entry(index, 0));
}
