//! The tables that the kernel maps read-only into every process.

use core::mem::offset_of;
use core::ptr::NonNull;

use abi::env::{EnvId, EnvLayout, EnvStatus, SERVER_SLOT, TrapFrame};
use abi::memory::{PAGE_SIZE, PageFlags, PageRecord, TABLE_SPAN, UENVS, ULIM, UPAGES, UVPD, UVPT};
use volatile::VolatilePtr;
use zerocopy::FromBytes;

/// A section of its own, so that a MOS tree can put its `struct Env`'s offsets in.
#[unsafe(link_section = ".env_layout")]
static ENV_LAYOUT: EnvLayout = EnvLayout::STANDARD;

/// Where the running kernel keeps a process's fields.
pub fn env_layout() -> EnvLayout {
    // SAFETY: a plain static; volatile because the value compiled in may have been replaced.
    unsafe { (&raw const ENV_LAYOUT).read_volatile() }
}

#[inline]
fn load<T: Copy>(address: usize) -> T {
    // SAFETY: callers pass aligned addresses in the kernel's tables, and integer types.
    unsafe { VolatilePtr::new_read_only(NonNull::new_unchecked(address as *mut T)) }.read()
}

/// The field at one of [`env_layout`]'s offsets in a slot's record.
pub(crate) fn env_field<T: Copy + FromBytes>(slot: usize, offset: u32) -> T {
    load(UENVS + slot * env_layout().size as usize + offset as usize)
}

/// Whether a process exists.
pub fn is_alive(process: EnvId) -> bool {
    let (slot, layout) = (process.slot(), env_layout());
    EnvId(env_field(slot, layout.id)) == process
        && env_field::<u32>(slot, layout.status) != EnvStatus::Free as u32
}

/// How often a process has been switched to.
pub(crate) fn runs(process: EnvId) -> u32 {
    env_field(process.slot(), env_layout().runs)
}

/// The registers of a process that is not running.
pub(crate) fn trap_frame(process: EnvId) -> TrapFrame {
    env_field(process.slot(), env_layout().frame)
}

/// The file server's id.
pub fn server_id() -> EnvId {
    EnvId(env_field(SERVER_SLOT, env_layout().id))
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
    let (slot, layout) = (receiver.slot(), env_layout());
    Message {
        from: EnvId(env_field(slot, layout.ipc_from)),
        value: env_field(slot, layout.ipc_value),
        flags: PageFlags::from_bits_retain(env_field(slot, layout.ipc_flags)),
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
    address < ULIM && load::<u32>(UVPD + address / TABLE_SPAN * 4) & PageFlags::VALID.bits() != 0
}

/// What the caller has mapped at `address`.
#[inline]
pub fn mapping(address: usize) -> Option<Mapping> {
    let entry: u32 = has_page_table(address).then(|| load(UVPT + address / PAGE_SIZE * 4))?;
    let flags = PageFlags::from_bits_truncate(entry);
    flags.contains(PageFlags::VALID).then_some(Mapping { frame: entry / PAGE_SIZE as u32, flags })
}

/// How many mappings the page at `address` has in all processes; 0 if the caller has none.
#[inline]
pub fn page_references(address: usize) -> u16 {
    mapping(address).map_or(0, |page| {
        let record = UPAGES + page.frame as usize * size_of::<PageRecord>();
        load(record + offset_of!(PageRecord, references))
    })
}
