//! Finds the calls that led to a crash.
//!
//! The libraries carry no unwind tables. So, as a debugger does without them, this reads each
//! function's first instructions to learn how large its frame is and where it keeps its return
//! address. That is a guess, which counts only if a call stands just before the address.

use std::{iter, mem};

use abi::crash::CrashReport;

use super::instruction::{Instruction, Registers, decode};
use super::symbols::Executable;
use crate::board::Board;

const MAX_CALLS: usize = 200;

/// The failed instruction, then an address within each call that led to it.
pub fn calls(program: &Executable, report: &CrashReport, stack: &[u8]) -> Vec<u64> {
    let names = Registers::of(program.board);
    let innermost = Frame {
        pc: report.pc,
        stack_pointer: report.registers[names.stack_pointer],
        frame_pointer: report.registers[names.frame_pointer],
        return_register: Some(report.registers[names.return_address]),
    };
    let unwinder = Unwinder { program, stack_start: innermost.stack_pointer, stack };
    let frames = iter::successors(Some(innermost), |frame| unwinder.caller(frame));
    frames.take(MAX_CALLS).map(|frame| frame.pc).collect()
}

/// A function that is running, or that waits for a call to return.
struct Frame {
    pc: u64,
    stack_pointer: u64,
    frame_pointer: u64,
    /// Known for the innermost function alone.
    return_register: Option<u64>,
}

struct Unwinder<'a> {
    program: &'a Executable<'a>,
    stack_start: u64,
    stack: &'a [u8],
}

impl Unwinder<'_> {
    fn caller(&self, frame: &Frame) -> Option<Frame> {
        // After a wild jump there is no function, and so no frame.
        let layout = Layout::at(self.program, frame.pc).unwrap_or_default();
        let by_stack = frame.stack_pointer.wrapping_sub_signed(layout.stack_pointer);
        // An array of variable length moves the stack pointer by an unknown amount.
        let by_frame = layout.frame_pointer.map(|at| frame.frame_pointer.wrapping_sub_signed(at));
        let saved = |top: u64, offset: Option<i64>| self.word(top.wrapping_add_signed(offset?));
        let resume = |top, return_address: Option<u64>| {
            Some(Frame {
                pc: self.call_before(return_address?)?,
                stack_pointer: top,
                frame_pointer: saved(top, layout.saved_frame_pointer)
                    .unwrap_or(frame.frame_pointer),
                return_register: None,
            })
        };
        let mut tops =
            [by_stack].into_iter().chain(by_frame).filter(|&top| top > frame.stack_pointer);
        let from_stack = tops.find_map(|top| resume(top, saved(top, layout.saved_return_address)));
        from_stack.or_else(|| {
            // After a call, the return register points into this function and not into its caller.
            let caller = resume(by_stack, frame.return_register)?;
            let start = |pc| self.program.function_at(pc).map(|(start, _)| start);
            let is_stale =
                layout.saved_return_address.is_some() && start(caller.pc) == start(frame.pc);
            (!is_stale).then_some(caller)
        })
    }

    fn word(&self, address: u64) -> Option<u64> {
        let bytes =
            self.stack.get(usize::try_from(address.checked_sub(self.stack_start)?).ok()?..)?;
        Some(match self.program.board {
            Board::Mipsel => u32::from_le_bytes(*bytes.first_chunk()?).into(),
            Board::Riscv64 => u64::from_le_bytes(*bytes.first_chunk()?),
        })
    }

    /// The call that returns to an address, if there is one.
    fn call_before(&self, return_address: u64) -> Option<u64> {
        let board = self.program.board;
        // How far back it can be, and its length. On MIPS a delay slot lies between.
        let shapes: &[_] = if board == Board::Mipsel { &[(8, 4)] } else { &[(4, 4), (2, 2)] };
        shapes.iter().find_map(|&(distance, length)| {
            let call =
                return_address.checked_sub(distance).filter(|&at| self.program.is_code(at))?;
            let found = decode(board, self.program.bytes_at(call)?)?;
            (found == (Instruction::Call, length)).then_some(call)
        })
    }
}

/// A function's frame. Each place is an offset from the frame's top: the stack pointer at entry.
#[derive(Default)]
struct Layout {
    stack_pointer: i64,
    frame_pointer: Option<i64>,
    saved_frame_pointer: Option<i64>,
    saved_return_address: Option<i64>,
}

/// What a register is known to hold.
#[derive(Clone, Copy)]
enum Value {
    Number(i64),
    FromTop(i64),
    Unknown,
}

impl Value {
    fn plus(self, other: Self) -> Self {
        use Value::{FromTop, Number, Unknown};
        match (self, other) {
            (Number(a), Number(b)) => Number(a.wrapping_add(b)),
            (FromTop(a), Number(b)) | (Number(b), FromTop(a)) => FromTop(a.wrapping_add(b)),
            _ => Unknown,
        }
    }

    fn negated(self) -> Self {
        if let Self::Number(n) = self { Self::Number(n.wrapping_neg()) } else { Self::Unknown }
    }

    fn offset(self) -> Option<i64> {
        if let Self::FromTop(offset) = self { Some(offset) } else { None }
    }
}

impl Layout {
    /// Follows a function from its start to `pc`, or until it makes a call.
    fn at(program: &Executable, pc: u64) -> Option<Self> {
        let (names, start) = (Registers::of(program.board), program.function_at(pc)?.0);
        let mut code = program.bytes_at(start)?.get(..usize::try_from(pc - start).ok()?)?;
        let (mut layout, mut values) = (Self::default(), [Value::Unknown; 32]);
        let mut previous = Instruction::Other;
        while let Some((instruction, length)) = decode(program.board, code) {
            let is_after_syscall = mem::replace(&mut previous, instruction) == Instruction::Syscall;
            code = &code[length..];
            values[0] = Value::Number(0);
            values[names.stack_pointer] = Value::FromTop(layout.stack_pointer);
            let (to, value) = match instruction {
                Instruction::AddConstant { to, from, constant } => {
                    (to, values[from].plus(Value::Number(constant)))
                }
                Instruction::Add { to, left, right } => (to, values[left].plus(values[right])),
                Instruction::Subtract { to, left, right } => {
                    (to, values[left].plus(values[right].negated()))
                }
                Instruction::Store { value, base, offset } => {
                    layout.note_store(names, value, values[base].plus(Value::Number(offset)));
                    continue;
                }
                Instruction::Call => break,
                Instruction::Syscall | Instruction::Other => continue,
            };
            values[to] = value;
            // Any other rise of the stack pointer belongs to an early return, which was not taken.
            if to == names.stack_pointer
                && let Some(offset) = value.offset()
                && (offset < layout.stack_pointer || is_after_syscall)
            {
                layout.stack_pointer = offset;
            } else if to == names.frame_pointer {
                layout.frame_pointer = layout.frame_pointer.or(value.offset());
            }
        }
        Some(layout)
    }

    fn note_store(&mut self, names: Registers, register: usize, place: Value) {
        if register == names.return_address {
            self.saved_return_address = self.saved_return_address.or(place.offset());
        } else if register == names.frame_pointer {
            self.saved_frame_pointer = self.saved_frame_pointer.or(place.offset());
        }
    }
}
