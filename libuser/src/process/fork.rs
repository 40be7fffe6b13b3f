//! `fork`, done in user space as on MOS: both processes share each page until one writes to it.

use abi::env::{EnvId, EnvStatus, TrapFrame};
use abi::memory::{PAGE_SIZE, PageFlags, UCOW, USTACKTOP, UTEMP};
use abi::syscall::Syscall;
use abi::{Error, Result};

use crate::name_table::{self, NameTable};
use crate::{debug, fd, io, memory, sys};

/// The exit status after a bad write, which is a shell's for a segmentation fault.
const FAULT_STATUS: u8 = 139;

/// Which of the two processes [`fork`] has returned in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fork {
    /// The old one, with the new one's id.
    Parent(EnvId),
    /// The new one.
    Child,
}

/// Makes a copy of the caller. The two share their descriptors, positions included.
pub fn fork() -> Result<Fork> {
    fd::close_parked();
    // SAFETY: the handler resolves the fault or exits.
    unsafe { sys::set_fault_handler(EnvId::SELF, on_write_fault) }?;
    match EnvId(Error::check(split())?) {
        EnvId::SELF => {
            NameTable::forget();
            io::take_lost_output();
            fd::reported::note_sync(false);
            Ok(Fork::Child)
        }
        child => Ok(Fork::Parent(child)),
    }
}

/// Gives `Exofork`'s result, in both processes.
///
/// The child has the registers of the moment of that call, but the stack of a later one. So the
/// parent must leave this frame alone until then: it does its work in another, and no tail call
/// may replace this one.
#[inline(never)]
fn split() -> i32 {
    // SAFETY: touches no memory, and the child starts only once it has a copy of ours.
    let status = unsafe { sys::syscall(Syscall::Exofork, [0; 5]) };
    if status <= 0 {
        return status;
    }
    let status = start_copy(EnvId(status as u32));
    core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
    status
}

#[inline(never)]
fn start_copy(child: EnvId) -> i32 {
    // The name table is cheaper to map again than to copy, and most children never want it.
    let areas = [name_table::AREA.end..USTACKTOP, UTEMP..name_table::AREA.start];
    let mut pages = areas.into_iter().flat_map(memory::mapped_pages);
    let started = pages
        .try_for_each(|(address, flags)| share_page(child, address, flags))
        // SAFETY: as in `fork`.
        .and_then(|()| unsafe { sys::set_fault_handler(child, on_write_fault) })
        .and_then(|()| sys::set_env_status(child, EnvStatus::Runnable));
    match started {
        Ok(()) => child.0 as i32,
        Err(error) => {
            let _ = sys::env_destroy(child);
            error.status()
        }
    }
}

fn share_page(child: EnvId, address: usize, flags: PageFlags) -> Result<()> {
    let ours = (EnvId::SELF, address);
    let is_private = !flags.contains(PageFlags::LIBRARY) && !flags.is_empty();
    // SAFETY: the child has not started, and our page keeps its contents. Ours is marked second,
    // and even if it was marked before: if it is the stack, a fault in between has unmarked it.
    unsafe {
        sys::mem_map(ours, (child, address), if is_private { PageFlags::COW } else { flags })?;
        if is_private { sys::mem_map(ours, ours, PageFlags::COW) } else { Ok(()) }
    }
}

/// Runs on the exception stack, and may write no other memory.
extern "C" fn on_write_fault(frame: &TrapFrame) -> ! {
    let page = frame.bad_address - frame.bad_address % PAGE_SIZE;
    let reason = if !sys::mapping(page).is_some_and(|page| page.flags.contains(PageFlags::COW)) {
        "the page is read-only"
    } else {
        // SAFETY: the frame is the kernel's record of where we were. Success does not return.
        let resumed =
            unshare(page).and_then(|()| unsafe { sys::set_trap_frame(EnvId::SELF, frame) });
        resumed.err().unwrap_or(Error::Unspecified).message()
    };
    if sys::stub::is_present() {
        // With no handler the write faults again, and kernel-stub reports the crash in full.
        // SAFETY: as above.
        unsafe {
            sys::syscall(Syscall::SetFaultHandler, [0; 5]);
            let _ = sys::set_trap_frame(EnvId::SELF, frame);
        }
    }
    let (id, address, pc) = (sys::env_id().0, frame.bad_address, frame.pc);
    debug::report(format_args!(
        "[{id:08x}] cannot write {address:#010x} at pc {pc:#010x}: {reason}\n"
    ));
    sys::exit(FAULT_STATUS)
}

/// Makes a copy-on-write page the caller's own.
fn unshare(page: usize) -> Result<()> {
    let (ours, scratch) = ((EnvId::SELF, page), (EnvId::SELF, UCOW));
    // SAFETY: `UCOW` is kept for this, and the page keeps its contents.
    unsafe {
        if sys::page_references(page) == 1 {
            return sys::mem_map(ours, ours, PageFlags::WRITABLE);
        }
        sys::mem_alloc(EnvId::SELF, UCOW, PageFlags::WRITABLE)?;
        (UCOW as *mut u8).copy_from_nonoverlapping(page as *const u8, PAGE_SIZE);
        sys::mem_map(scratch, ours, PageFlags::WRITABLE)?;
        sys::mem_unmap(EnvId::SELF, UCOW)
    }
}
