//! The one system call that takes no lock, `ReadCached`. So readers of cached files run side by
//! side, and never wait for the server or for a writer.
//!
//! To the other cores, a core in this call is still in user mode. A recall waits until the call is
//! over, so the caller's registers and pages stay as they are. The call uses none of the kernel's
//! state, only what its core noted when it last had the lock. Whatever is more than a plain copy,
//! such as an error or a page that is missing from the buffer, is left to the usual path.

use abi::env::TrapFrame;
use abi::syscall::Syscall;

use super::{Core, PerCore};
use crate::arch::{self, Global};
use crate::kernel::Kernel;
use crate::memory::UserBuffer;
use crate::process::Slot;
use crate::server::CacheReader;
use crate::syscall::INSTRUCTION_SIZE;

#[derive(Clone, Copy)]
struct Caller {
    slot: Slot,
    frame: *mut TrapFrame,
    reader: CacheReader,
}

#[unsafe(link_section = ".data.trap")]
static CALLERS: PerCore<Global<Option<Caller>>> = PerCore([const { Global::new(None) }; _]);

/// Notes the process that this core is about to run.
#[inline(always)]
pub(super) fn prepare(kernel: &mut Kernel, slot: Slot) {
    let frame: *mut TrapFrame = kernel.registers(slot);
    let caller = kernel.cache_reader(slot).map(|reader| Caller { slot, frame, reader });
    CALLERS[Core::this()].set(caller);
}

/// Does a system call and goes back to user mode. It returns if the call needs the lock.
///
/// # Safety
/// The core must have come from user mode, and must not have taken the lock yet.
#[inline(always)]
pub(super) unsafe fn try_syscall() {
    let Some(caller) = CALLERS[Core::this()].get() else { return };
    // SAFETY: no other core touches the frame of a process that counts as in user mode.
    let frame = unsafe { &mut *caller.frame };
    if frame.registers[arch::FIRST_ARGUMENT] == Syscall::ReadCached as usize
        && let Some(count) = read_cached(caller.reader, frame)
    {
        frame.registers[arch::RESULT] = count;
        frame.pc = frame.pc.wrapping_add(INSTRUCTION_SIZE);
        // SAFETY: the process goes on where it was, and its address space is still active.
        unsafe { arch::resume(caller.slot, frame, 0) }
    }
}

#[inline(never)]
fn read_cached(reader: CacheReader, frame: &TrapFrame) -> Option<usize> {
    let [place, page, address, length] =
        *frame.registers[arch::FIRST_ARGUMENT + 1..].first_chunk()?;
    reader.read_if_mapped(place, page as u32, UserBuffer::new(address, length).ok()?)
}
