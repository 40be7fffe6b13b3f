//! MIPS32 release 1 on the Malta board: MOS's own registers and conventions.
//!
//! The kernel runs in kseg0, which needs no TLB. QEMU has neither caches nor hazards, so there
//! is no code for them.

mod board;
mod clock;
mod one_core;
mod tlb;

use core::arch::global_asm;
use core::ffi::{CStr, c_char};
use core::mem::offset_of;
use core::ops::Range;

use abi::env::TrapFrame;
use abi::memory::ULIM;
pub use board::{
    disk_kind, disk_port, power_off, rearm_disk_interrupt, uart_address, uart_model,
    unmask_disk_interrupt,
};
pub use clock::{microseconds, set_timer};
use elf::file::Class;
pub use one_core::*;
pub use tlb::{Mmu, TLB_HOLDS_INVALID_ENTRIES, Translation};

use super::{Interrupt, Machine, Trap};
use crate::memory::{Access, Entry};
use crate::process::Slot;

pub const ELF_KIND: (u16, Class) = (elf::abi::EM_MIPS, Class::ELF32);
pub const RAM_PHYSICAL: u32 = 0;

pub const RESULT: usize = 2;
pub const FIRST_ARGUMENT: usize = 4;
pub const ARGUMENT_REGISTERS: usize = 4;
pub const STACK_POINTER: usize = 29;
pub const HANDLER_FRAME_ALIGNMENT: usize = 4;
/// MOS leaves a fault handler one word, in which to spill its argument.
pub const HANDLER_ARGUMENT_ROOM: usize = 4;

const INTERRUPTS_ENABLED: usize = 0x01;
const EXCEPTION_LEVEL: usize = 0x02;
const USER_MODE: usize = 0x10;
/// Interrupt lines, which have the same bits in Status and Cause.
const BOARD_LINE: usize = 1 << 10;
const TIMER_LINE: usize = 1 << 15;
const IDLE_STATUS: usize = BOARD_LINE | TIMER_LINE | INTERRUPTS_ENABLED;
pub const USER_STATUS: usize = IDLE_STATUS | USER_MODE | EXCEPTION_LEVEL;

global_asm!(
    include_str!("entry.s"),
    TABLE_FLAGS = const Entry::TABLE_FLAGS,
    IDLE_STATUS = const IDLE_STATUS,
    USER_STATUS = const USER_STATUS,
    HI = const offset_of!(TrapFrame, hi),
    LO = const offset_of!(TrapFrame, lo),
    PC = const offset_of!(TrapFrame, pc),
    trap = sym crate::kernel::trap,
    start = sym start,
);

unsafe extern "C" {
    fn enter_user(frame: *mut TrapFrame, asid: usize) -> !;
    fn idle();
}

/// A register of coprocessor 0, by its number.
struct Control<const NUMBER: u8>;

impl<const NUMBER: u8> Control<NUMBER> {
    #[inline(always)]
    fn read(self) -> usize {
        let value;
        // SAFETY: reading one has no effect.
        unsafe {
            core::arch::asm!(".set noat", "mfc0 {}, ${}", out(reg) value, const NUMBER, options(nostack))
        };
        value
    }

    #[inline(always)]
    fn write(self, value: usize) {
        // SAFETY: those named in this layer steer the timer and the TLB, and the kernel's own
        // memory depends on neither.
        unsafe {
            core::arch::asm!(".set noat", "mtc0 {}, ${}", in(reg) value, const NUMBER, options(nostack))
        };
    }
}

const BAD_ADDRESS: Control<8> = Control;
const CAUSE: Control<13> = Control;

/// # Safety
/// Only `_start` may call this, with the arguments that QEMU's loader gave it.
unsafe extern "C" fn start(arguments: *const *const c_char, ram_bytes: usize) -> ! {
    // SAFETY: QEMU's loader passes the kernel's name and its command line.
    let command_line = unsafe { CStr::from_ptr(*arguments.add(1)) };
    let image = find_image(command_line).unwrap_or(super::RAM..super::RAM);
    tlb::clear();
    clock::calibrate();
    let machine = Machine { ram_bytes, image, disk_registers: board::start() };
    // SAFETY: this is the first entry, and the loader described the machine.
    unsafe { crate::boot::start(&machine) }
}

/// The loader gives the RAM disk's place as `rd_start=0x… rd_size=…`.
fn find_image(command_line: &CStr) -> Option<Range<usize>> {
    let words = command_line.to_str().ok()?.split(' ');
    let value = |key| words.clone().find_map(|word| word.strip_prefix(key));
    let start = u64::from_str_radix(value("rd_start=0x")?, 16).ok()? as usize;
    Some(start..start + value("rd_size=")?.parse::<usize>().ok()?)
}

/// # Safety
/// The frame must be the process's own, and its address space must be active.
#[inline(always)]
pub unsafe fn resume(_: Slot, frame: *mut TrapFrame, asid: usize) -> ! {
    // SAFETY: the frame runs in user mode whatever it holds, and it lives in the process table.
    unsafe { enter_user(frame, asid) }
}

pub fn wait_for_interrupt() {
    // SAFETY: it returns like a function, with interrupts off again.
    unsafe { idle() }
}

const fn exception_code(cause: usize) -> usize {
    (cause >> 2) & 0x1f
}

#[inline(always)]
pub fn is_syscall(cause: usize) -> bool {
    exception_code(cause) == 8
}

pub fn decode_trap(_: Slot, frame: &mut TrapFrame) -> Trap {
    (frame.cause, frame.bad_address) = (CAUSE.read(), BAD_ADDRESS.read());
    let address = frame.bad_address;
    let at_instruction = |reason| Trap::Fatal { address: frame.pc, reason };
    match exception_code(frame.cause) {
        0 => Trap::Interrupt,
        1 | 3 => Trap::Page { address, access: Access::Write },
        2 => Trap::Page { address, access: Access::Read },
        4 | 5 if address >= ULIM => Trap::Fatal { address, reason: "bad pointer" },
        4 | 5 => Trap::Fatal { address, reason: "bad or unaligned pointer" },
        9 | 13 => at_instruction("breakpoint or trap instruction"),
        10 => at_instruction("illegal instruction"),
        11 => at_instruction("privileged or floating-point instruction"),
        12 => at_instruction("arithmetic overflow"),
        _ => at_instruction("unexpected exception"),
    }
}

pub fn take_interrupt() -> Option<Interrupt> {
    match CAUSE.read() {
        cause if cause & TIMER_LINE != 0 => Some(Interrupt::Timer),
        cause if cause & BOARD_LINE != 0 => board::acknowledge_interrupt(),
        _ => None,
    }
}

/// The 4Kc has no floating-point unit.
pub fn reset_float_state(_: Slot) {}

/// See [`reset_float_state`].
pub fn copy_float_state(_parent: Slot, _child: Slot) {}
