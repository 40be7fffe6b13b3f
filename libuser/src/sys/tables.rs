//! The tables that the kernel maps read-only into every process.

use core::mem::offset_of;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::Acquire;
use core::sync::atomic::fence;

use abi::env::{EnvId, EnvLayout, EnvStatus, SERVER_SLOT, TrapFrame};
use abi::memory::{PAGE_SIZE, PageFlags, PageRecord, TABLE_SPAN, UENVS, ULIM, UPAGES, UVPD, UVPT};
use abi::syscall::Syscall;
use volatile::{VolatilePtr, VolatileRef};
use zerocopy::FromBytes;

/// What students change in their kernels. A MOS tree's build puts in its own, from `layout.c`.
#[repr(C)]
struct KernelLayout {
    env: EnvLayout,
    page_record_size: u32,
    page_references: u32,
    /// The kernel's number for each of MOS's system calls.
    syscalls: [u32; 18],
}

#[unsafe(link_section = ".env_layout")]
static LAYOUT: KernelLayout = KernelLayout {
    env: EnvLayout::STANDARD,
    page_record_size: size_of::<PageRecord>() as u32,
    page_references: offset_of!(PageRecord, references) as u32,
    syscalls: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17],
};

/// Reads a field of [`LAYOUT`] from memory, since the value compiled in may have been replaced.
#[inline(always)]
fn current<T: Copy>(field: &'static T) -> T {
    VolatileRef::from_ref(field).as_ptr().read()
}

/// The running kernel's number for a system call.
#[inline(always)]
pub fn syscall_number(call: Syscall) -> usize {
    LAYOUT.syscalls.get(call as usize).map_or(call as usize, |number| current(number) as usize)
}

/// Where the running kernel keeps a process's fields.
pub fn env_layout() -> EnvLayout {
    current(&LAYOUT.env)
}

/// # Safety
/// The address must lie in one of the kernel's tables, and be aligned for a `T`.
#[inline]
unsafe fn load<T: Copy + FromBytes>(address: usize) -> T {
    // SAFETY: the caller's promise, and any bytes are a `T`.
    unsafe { VolatilePtr::new_read_only(NonNull::new_unchecked(address as *mut T)) }.read()
}

/// Makes the load that gave `value` an acquire load. It is for the values that the kernel changes
/// from another core: the caller then also sees what was stored before the change.
#[inline(always)]
fn acquired<T>(value: T) -> T {
    if cfg!(target_arch = "riscv64") {
        fence(Acquire);
    }
    value
}

/// A field of a slot's record. `offset` picks its place from the [`env_layout`].
#[inline]
fn env_field<T: Copy + FromBytes>(slot: usize, offset: fn(EnvLayout) -> u32) -> T {
    let layout = env_layout();
    let address = UENVS + slot * layout.size as usize + offset(layout) as usize;
    assert!(address < UPAGES && address.is_multiple_of(align_of::<T>()));
    // SAFETY: checked just above.
    unsafe { load(address) }
}

/// Whether a process exists.
pub fn is_alive(process: EnvId) -> bool {
    let slot = process.slot();
    // The status first. Otherwise it could be that of the slot's next process.
    acquired(env_field::<u32>(slot, |at| at.status)) != EnvStatus::Free as u32
        && EnvId(acquired(env_field(slot, |at| at.id))) == process
}

/// A count that rises whenever another process may have unmapped a page: when this one is switched
/// to, and when another core unmaps one.
pub(crate) fn runs(process: EnvId) -> u32 {
    acquired(env_field(process.slot(), |at| at.runs))
}

/// The registers of a process that is not running.
pub(crate) fn trap_frame(process: EnvId) -> TrapFrame {
    env_field(process.slot(), |at| at.frame)
}

/// The file server's id.
pub fn server_id() -> EnvId {
    EnvId(env_field(SERVER_SLOT, |at| at.id))
}

/// What [`ipc_receive`](super::ipc_receive) got.
#[derive(Clone, Copy, Debug)]
pub struct Message {
    /// The sender.
    pub from: EnvId,
    /// The value.
    pub value: u32,
    /// The flags that the sender gave. MOS sets `VALID` even when no page came.
    pub flags: PageFlags,
}

/// The last message that `receiver` got.
pub fn last_message(receiver: EnvId) -> Message {
    let slot = receiver.slot();
    Message {
        from: EnvId(env_field(slot, |at| at.ipc_from)),
        value: env_field(slot, |at| at.ipc_value),
        flags: PageFlags::from_bits_retain(env_field(slot, |at| at.ipc_flags)),
    }
}

/// A page that the caller has mapped.
#[derive(Clone, Copy, Debug)]
pub struct Mapping {
    /// The physical page, counted from the start of RAM.
    pub frame: u32,
    /// How it is mapped.
    pub flags: PageFlags,
}

/// Whether the page table for `address` exists. Without it nothing in its 4 MiB is mapped.
#[inline]
pub fn has_page_table(address: usize) -> bool {
    // SAFETY: an entry of the page directory, which covers every address below `ULIM`.
    address < ULIM
        && unsafe { load::<u32>(UVPD + address / TABLE_SPAN * 4) } & PageFlags::VALID.bits() != 0
}

/// What the caller has mapped at `address`.
#[inline]
pub fn mapping(address: usize) -> Option<Mapping> {
    let place = has_page_table(address).then_some(UVPT + address / PAGE_SIZE * 4)?;
    // SAFETY: an entry of a page table that exists.
    let entry: u32 = unsafe { load(place) };
    let flags = PageFlags::from_bits_truncate(entry);
    flags.contains(PageFlags::VALID).then_some(Mapping { frame: entry / PAGE_SIZE as u32, flags })
}

/// How many mappings the page at `address` has in all processes; 0 if the caller has none.
///
/// If it shows that a process has unmapped the page, the caller also sees that process's stores.
#[inline]
pub fn page_references(address: usize) -> u16 {
    mapping(address).map_or(0, |page| {
        let record = page.frame * current(&LAYOUT.page_record_size);
        // SAFETY: every mapped frame has a record.
        acquired(unsafe { load(UPAGES + (record + current(&LAYOUT.page_references)) as usize) })
    })
}
