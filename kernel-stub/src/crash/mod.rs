//! A process that cannot go on: what the host is told about it, and its end.

mod cause;

use core::fmt::Write;

use abi::crash::{CrashReport, MAX_CAUSE, MAX_STACK_BYTES, ProgramName};
use abi::limits::MAX_PATH;
use abi::memory::{PAGE_SIZE, PageFlags, USTACKTOP, UTEMP, UTEXT, UTOP};
use adler2::Adler32;
pub use cause::Fault;
use zerocopy::{FromBytes, FromZeros, IntoBytes};

use crate::arch;
use crate::kernel::Kernel;
use crate::memory::Space;
use crate::process::Slot;

/// The exit status of a process that crashed: a shell's for SIGSEGV.
const CRASHED: u8 = 139;

impl Kernel {
    /// Reports the running process's fault at `address`, and ends the process.
    #[cold]
    #[inline(never)]
    pub fn crash(&mut self, address: usize, fault: Fault) {
        let slot = self.current();
        let (env, process) = (self.processes.env(slot), &self.processes[slot]);
        let memory = Memory(&process.space);
        let mut report = CrashReport::new_zeroed();
        report.registers = env.frame.registers.map(|value| value as u64);
        report.pc = env.frame.pc as u64;
        (report.id, report.name) = (env.id.0, self.processes.names[slot.index()]);
        (report.code_pages, report.code_checksum) = memory.code_checksum();
        let mut words = heapless::String::<MAX_CAUSE>::new();
        // The longest explanation fits.
        let _ = write!(words, "{}", cause::explain(fault, address, &env.frame, memory));
        report.cause[..words.len()].copy_from_slice(words.as_bytes());

        let stack_pointer = env.frame.registers[arch::STACK_POINTER];
        let stack = (stack_pointer..USTACKTOP).take(MAX_STACK_BYTES);
        let stack = stack.map(|address| memory.byte(address).unwrap_or(0));
        self.console.report_crash(report.as_bytes().iter().copied().chain(stack));
        self.end_process(slot, CRASHED);
    }

    /// Names a process after the last part of a path.
    pub fn set_name(&mut self, slot: Slot, path: &[u8]) {
        self.processes.names[slot.index()] = last_name(path.iter().copied());
    }

    /// Names a newly spawned process after its first argument. Every `spawn`, MOS's too, leaves
    /// `argc` and `argv` at the stack pointer. By the time of a crash they may be overwritten.
    pub fn take_name_from_arguments(&mut self, slot: Slot) {
        let stack_pointer = self.registers(slot).registers[arch::STACK_POINTER];
        let memory = Memory(&self.processes[slot].space);
        let first = match memory.read::<[usize; 2]>(stack_pointer) {
            Some([count, arguments]) if count > 0 => memory.read::<usize>(arguments),
            _ => None,
        };
        let path = first.into_iter().flat_map(|start| memory.bytes_from(start));
        self.processes.names[slot.index()] =
            last_name(path.take(MAX_PATH).take_while(|&byte| byte != 0));
    }
}

fn last_name(path: impl Iterator<Item = u8>) -> ProgramName {
    let (mut name, mut length) = (ProgramName::new_zeroed(), 0);
    for byte in path {
        if byte == b'/' {
            (name, length) = (ProgramName::new_zeroed(), 0);
        } else if let Some(place) = name.get_mut(length) {
            *place = byte;
            length += 1;
        }
    }
    name
}

/// Reads a process's memory without mapping anything, since there may be no memory left.
#[derive(Clone, Copy)]
struct Memory<'a>(&'a Space);

impl Memory<'_> {
    fn byte(self, address: usize) -> Option<u8> {
        let entry = (UTEMP..UTOP).contains(&address).then(|| self.0.entry(address))?;
        // SAFETY: the byte lies in a frame that the process has mapped.
        entry.is_valid().then(|| unsafe { entry.frame().start().add(address % PAGE_SIZE).read() })
    }

    /// The bytes up to the next unmapped page.
    fn bytes_from(self, start: usize) -> impl Iterator<Item = u8> {
        (start..UTOP).map_while(move |address| self.byte(address))
    }

    fn read<T: FromBytes + IntoBytes>(self, address: usize) -> Option<T> {
        let (mut value, mut bytes) = (T::new_zeroed(), self.bytes_from(address));
        for place in value.as_mut_bytes() {
            *place = bytes.next()?;
        }
        Some(value)
    }

    /// See [`CrashReport::code_pages`].
    fn code_checksum(self) -> (u32, u32) {
        let entries = (UTEXT..UTOP).step_by(PAGE_SIZE).map(|page| self.0.entry(page));
        let code = entries.take_while(|entry| {
            entry.is_valid() && !entry.has(PageFlags::WRITABLE) && !entry.has(PageFlags::COW)
        });
        let (mut pages, mut checksum) = (0, Adler32::new());
        for entry in code {
            // SAFETY: a whole frame that the process has mapped.
            checksum.write_slice(unsafe { &*entry.frame().start().cast::<[u8; PAGE_SIZE]>() });
            pages += 1;
        }
        (pages, checksum.checksum())
    }
}
