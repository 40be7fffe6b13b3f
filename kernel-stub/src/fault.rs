//! What becomes of a process that faults.
//!
//! As on MOS, touching an unmapped page maps one of zeros, and a write to a read-only page goes
//! to the process's own handler. Where MOS would panic, the process dies alone.

use core::ops::Range;

use abi::Error;
use abi::env::TrapFrame;
use abi::limits::MAX_DESCRIPTORS;
use abi::memory::{NAME_TABLE, PageFlags, ULIM, USTACKTOP, UTEMP, UTOP, WINDOW_SIZE, WINDOWS};

use crate::arch;
use crate::crash::Fault;
use crate::kernel::Kernel;
use crate::memory::{Access, Requester};

/// libuser's own pages. A stack that grows this far would overwrite open files.
const LIBRARY_AREA: Range<usize> = NAME_TABLE..WINDOWS + MAX_DESCRIPTORS * WINDOW_SIZE;
/// The frames that a handler may need to copy one page, its page tables included.
const FRAMES_FOR_COPY: usize = 4;

impl Kernel {
    pub fn page_fault(&mut self, address: usize, access: Access) {
        self.counters.page_faults += 1;
        if let Err(fault) = self.resolve_page_fault(address, access) {
            self.crash(address, fault);
        }
    }

    fn resolve_page_fault(&mut self, address: usize, access: Access) -> Result<(), Fault> {
        let frame = self.registers(self.current());
        let (pc, stack_pointer) = (frame.pc, frame.registers[arch::STACK_POINTER]);
        if !(UTEMP..ULIM).contains(&address) {
            return Err(Fault::OutsideMemory);
        }
        if LIBRARY_AREA.contains(&stack_pointer) {
            return Err(Fault::StackTooDeep);
        }
        let (space, frames) = self.memory(self.current());
        let entry = space.entry(address);
        if access == Access::Write && entry.is_valid() && !entry.has(PageFlags::WRITABLE) {
            // libuser removes its handler and tries again, if it has no memory for a copy.
            let cannot_copy = entry.has(PageFlags::COW)
                && frames.check_available(FRAMES_FOR_COPY, Requester::Client).is_err();
            let unhandled = if cannot_copy { Fault::OutOfMemory } else { Fault::ReadOnlyPage };
            return self.call_fault_handler(unhandled);
        }
        // On MIPS a page of zeros would run, and so would the next, until no memory was left.
        if address == pc && !entry.is_valid() {
            return Err(Fault::NoCode);
        }
        space.resolve_fault(frames, address).map_err(|error| match error {
            Error::NoMemory => Fault::OutOfMemory,
            _ if address < UTOP => Fault::GuardPage,
            _ => Fault::OutsideMemory,
        })
    }

    /// Pushes the registers on the exception stack, and has the handler run with them.
    fn call_fault_handler(&mut self, unhandled: Fault) -> Result<(), Fault> {
        let slot = self.current();
        let env = self.processes.env(slot);
        let (handler, saved) = (env.fault_handler as usize, env.frame);
        if handler == 0 {
            return Err(unhandled);
        }
        let stack = saved.registers[arch::STACK_POINTER];
        let top = if (USTACKTOP..UTOP).contains(&stack) { stack } else { UTOP };
        let frame = (top - size_of::<TrapFrame>()) & !(arch::HANDLER_FRAME_ALIGNMENT - 1);
        self.write(slot, frame, saved).map_err(|error| match error {
            Error::NoMemory => Fault::OutOfMemory,
            _ => Fault::Other("no room on the exception stack"),
        })?;
        let registers = self.registers(slot);
        registers.registers[arch::FIRST_ARGUMENT] = frame;
        registers.registers[arch::STACK_POINTER] = frame - arch::HANDLER_ARGUMENT_ROOM;
        registers.pc = handler;
        Ok(())
    }
}
