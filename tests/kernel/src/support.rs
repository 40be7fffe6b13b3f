//! What the cases share: raw system calls, a scratch area, and child processes.
//!
//! The cases break Rust's rules on purpose, but only in memory that Rust knows nothing of.

use abi::Result;
use abi::env::EnvId;
use abi::ipc::Span;
use abi::memory::{PAGE_SIZE, PageFlags};
use abi::syscall::Syscall;
use libuser::process::{Fork, fork};
use libuser::sys::{self, stub};

/// The start of 1 GiB that holds nothing else.
pub const SCRATCH: usize = 0x1000_0000;
pub const READ_ONLY: usize = 0;
pub const WRITABLE: usize = PageFlags::WRITABLE.bits() as usize;
pub const SHARED: usize = WRITABLE | PageFlags::LIBRARY.bits() as usize;
pub const COW: usize = PageFlags::COW.bits() as usize;
/// The status of a process that faulted.
pub const FAULTED: u8 = 139;

/// The address of a page of the scratch area.
pub const fn page(index: usize) -> usize {
    SCRATCH + index * PAGE_SIZE
}

pub fn syscall(call: Syscall, given: &[usize]) -> Result<u32> {
    let arguments = core::array::from_fn(|index| given.get(index).copied().unwrap_or(0));
    // SAFETY: cases name only the scratch area, their own buffers, and what is refused.
    abi::Error::check(unsafe { sys::syscall(call, arguments) })
}

pub fn allocate(address: usize, pages: usize, flags: usize) {
    assert_eq!(syscall(Syscall::AllocRange, &[address, pages, flags]), Ok(0));
}

/// `MemMap` within the caller.
pub fn map(from: usize, to: usize, flags: usize) -> Result<u32> {
    syscall(Syscall::MemMap, &[0, from, 0, to, flags])
}

pub fn flags_at(address: usize) -> PageFlags {
    sys::mapping(address).expect("not mapped").flags
}

pub fn peek(address: usize) -> u32 {
    // SAFETY: see the module's note. A fault ends only this process.
    unsafe { (address as *const u32).read_volatile() }
}

pub fn poke(address: usize, value: u32) {
    // SAFETY: as in `peek`.
    unsafe { (address as *mut u32).write_volatile(value) }
}

/// Bytes of the scratch area.
pub fn bytes(address: usize, length: usize) -> &'static mut [u8] {
    // SAFETY: as in `peek`; a case uses one such slice of a range at a time.
    unsafe { core::slice::from_raw_parts_mut(address as *mut u8, length) }
}

pub fn address_of<T: ?Sized>(value: &T) -> usize {
    core::ptr::from_ref(value).cast::<u8>() as usize
}

pub fn span(address: usize, length: usize) -> Span {
    Span { address: address as u32, length: length as u32 }
}

/// Bytes that do not repeat from page to page.
pub fn pattern(index: usize) -> u8 {
    (index % 251) as u8 + 1
}

pub fn hash(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0_u32, |hash, &byte| hash.wrapping_mul(31).wrapping_add(byte.into())) >> 1
}

/// Runs `body` in a child.
pub fn spawn(body: impl FnOnce()) -> EnvId {
    match fork().expect("cannot fork") {
        Fork::Parent(child) => child,
        Fork::Child => {
            body();
            sys::exit(0)
        }
    }
}

pub fn status_of(body: impl FnOnce()) -> u8 {
    stub::wait(spawn(body)).expect("cannot wait")
}

pub fn join(child: EnvId) {
    assert_eq!(stub::wait(child), Ok(0));
}

pub fn kill(child: EnvId) {
    assert_eq!(sys::env_destroy(child), Ok(()));
}

/// A child that never makes a system call, and counts in a shared word.
pub fn spinner(counter: usize) -> EnvId {
    spawn(|| {
        loop {
            poke(counter, peek(counter) + 1);
        }
    })
}

fn env_field(process: EnvId, offset: u32) -> u32 {
    peek(abi::memory::UENVS + process.slot() * sys::env_layout().size as usize + offset as usize)
}

pub fn runs(process: EnvId) -> u32 {
    env_field(process, sys::env_layout().runs)
}

pub fn is_blocked(process: EnvId) -> bool {
    env_field(process, sys::env_layout().status) == abi::env::EnvStatus::Blocked as u32
}

pub fn until_blocked(process: EnvId) {
    while !is_blocked(process) {
        sys::yield_now();
    }
}

/// `IpcTrySend`, until the target takes it.
pub fn send(to: EnvId, value: u32, address: usize, flags: usize) -> Result<u32> {
    loop {
        match syscall(Syscall::IpcTrySend, &[to.0 as usize, value as usize, address, flags]) {
            Err(abi::Error::NotReceiving) => sys::yield_now(),
            outcome => return outcome,
        }
    }
}

pub fn receive(address: usize) -> sys::Message {
    assert_eq!(syscall(Syscall::IpcReceive, &[address]), Ok(0));
    sys::last_message(sys::env_id())
}

pub fn unmap(address: usize, pages: usize) {
    assert_eq!(syscall(Syscall::UnmapRange, &[address, pages]), Ok(0));
}

/// Copies the stack's pages now, for a child that is about to do without the usual handler.
pub fn own_stack() {
    for address in (1..=16).map(|index| abi::memory::USTACKTOP - index * PAGE_SIZE) {
        poke(address, peek(address));
    }
}
