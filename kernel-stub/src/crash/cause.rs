//! From what the processor saw to the mistake that a student would look for.

use core::fmt::{self, Display};

use abi::crash::DIVISION_TRAP;
use abi::env::TrapFrame;
use abi::memory::{PAGE_SIZE, USTACKTOP, UTEMP, UTOP};

use super::Memory;
use crate::arch;

/// An address below this is taken for a field or an element behind a null pointer.
const NULL_REACH: usize = 64 * 1024;
/// When memory runs out, a stack with this many pages is taken for the cause.
const LARGE_STACK_PAGES: usize = 256;

/// What the kernel knows of a fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// Below or above all that a process may use.
    OutsideMemory,
    /// The page between the stack and the exception stack.
    GuardPage,
    ReadOnlyPage,
    /// An instruction was fetched from a page that is not mapped.
    NoCode,
    /// The stack has grown down to libuser's own pages.
    StackTooDeep,
    OutOfMemory,
    /// Any other, in words.
    Other(&'static str),
}

pub(super) fn explain(
    fault: Fault,
    address: usize,
    frame: &TrapFrame,
    memory: Memory,
) -> impl Display {
    let stack_pointer = frame.registers[arch::STACK_POINTER];
    let instruction = memory.read::<u32>(frame.pc);
    let is_fetch = address == frame.pc && (instruction.is_none() || !is_code_aligned(address));
    fmt::from_fn(move |out| {
        let words = match fault {
            _ if is_fetch && address < NULL_REACH => "call through a null pointer",
            _ if is_fetch => "jump to an address that has no code",
            Fault::Other(_) if instruction.is_some_and(is_division_trap) => {
                return out.write_str("division by zero");
            }
            Fault::Other(words) if address == frame.pc => return out.write_str(words),
            _ if is_stack_overflow(fault, address, stack_pointer, memory) => {
                let cause = "stack overflow, from endless recursion or a huge local array";
                let depth = USTACKTOP.wrapping_sub(stack_pointer) >> 20;
                return write!(out, "{cause} ({depth} MiB of stack)");
            }
            _ if address < NULL_REACH => "null pointer",
            Fault::OutsideMemory | Fault::NoCode | Fault::StackTooDeep => "bad pointer",
            Fault::GuardPage => "ran past the top of the stack, as from the end of a local array",
            Fault::ReadOnlyPage => "write to read-only memory, such as a constant or a string",
            Fault::OutOfMemory => "out of memory",
            Fault::Other(words) => words,
        };
        write!(out, "{words} (address {address:#010x})")
    })
}

fn is_code_aligned(address: usize) -> bool {
    address.is_multiple_of(if cfg!(target_arch = "mips") { 4 } else { 2 })
}

fn is_stack_overflow(fault: Fault, address: usize, stack_pointer: usize, memory: Memory) -> bool {
    let stack = stack_pointer.saturating_sub(PAGE_SIZE)..USTACKTOP;
    match fault {
        Fault::StackTooDeep => true,
        Fault::OutOfMemory if stack.contains(&address) => {
            let mut mapped = stack.step_by(PAGE_SIZE).filter(|&page| memory.byte(page).is_some());
            mapped.nth(LARGE_STACK_PAGES).is_some()
        }
        // A local array that is larger than all memory takes the stack pointer out of it.
        _ => !(UTEMP..=UTOP).contains(&stack_pointer),
    }
}

/// On MIPS, compilers check each division with `teq DIVISOR, zero, 7`.
fn is_division_trap(instruction: u32) -> bool {
    const TEQ_REGISTERS: u32 = 0x03ff_0000;
    const TEQ_7: u32 = 7 << 6 | 0x34;
    instruction == DIVISION_TRAP
        || cfg!(target_arch = "mips") && instruction & !TEQ_REGISTERS == TEQ_7
}
