//! RV64 on QEMU's `virt` board or its HiFive Unleashed, in supervisor mode above OpenSBI.

/// Reads a control register.
macro_rules! read_csr {
    ($name:ident) => {{
        let value: usize;
        // SAFETY: reading one has no effect.
        unsafe { core::arch::asm!(concat!("csrr {}, ", stringify!($name)), out(reg) value) };
        value
    }};
}

mod board;
mod device_tree;
mod float;
mod harts;
mod paging;

use core::arch::{asm, global_asm};
use core::mem::offset_of;

use abi::env::TrapFrame;
pub use board::{
    disk_kind, microseconds, power_off, rearm_disk_interrupt, set_timer, uart_address, uart_model,
    unmask_disk_interrupt,
};
use elf::file::Class;
pub use float::{copy_float_state, publish_float_state, reset_float_state};
pub use harts::{
    MAX_CORES, finish_device_writes, has_several_cores, interrupt_core, this_core,
    wait_for_other_core,
};
pub use paging::{Mmu, TLB_HOLDS_INVALID_ENTRIES, Translation};

use super::{Interrupt, Trap};
use crate::memory::Access;
use crate::process::Slot;

pub const ELF_KIND: (u16, Class) = (elf::abi::EM_RISCV, Class::ELF64);
pub const RAM_PHYSICAL: u32 = super::RAM as u32;

pub const RESULT: usize = 10;
pub const FIRST_ARGUMENT: usize = 10;
pub const ARGUMENT_REGISTERS: usize = 6;
pub const STACK_POINTER: usize = 2;
pub const HANDLER_FRAME_ALIGNMENT: usize = 16;
pub const HANDLER_ARGUMENT_ROOM: usize = 0;
/// sstatus: back to user mode, with the floating-point unit off.
pub const USER_STATUS: usize = 0;

/// Interrupt lines, which have the same bits in sie and sip.
const OTHER_CORE_LINE: usize = 1 << 1;
const TIMER_LINE: usize = 1 << 5;
const BOARD_LINE: usize = 1 << 9;
const ALL_LINES: usize = OTHER_CORE_LINE | TIMER_LINE | BOARD_LINE;

global_asm!(
    include_str!("entry.s"),
    PC = const offset_of!(TrapFrame, pc),
    trap = sym crate::kernel::trap,
    trap_with_lock = sym crate::kernel::trap_with_lock,
    start = sym start,
    start_other = sym start_other,
    MAX_CORES = const MAX_CORES,
);

unsafe extern "C" {
    fn enter_user(frame: *mut TrapFrame) -> !;
    fn one_core_vector();
    fn several_cores_vector();
}

/// This follows the start of the other cores, since each count of cores has its own vector.
fn set_up_core(hart: usize) {
    let vector = if has_several_cores() { several_cores_vector } else { one_core_vector };
    // SAFETY: interrupts stay off in supervisor mode, so these are taken in user mode alone.
    unsafe {
        asm!("csrw stvec, {}", in(reg) vector as *const ());
        asm!("csrw sstatus, {}", "csrw sie, {}", in(reg) USER_STATUS, in(reg) ALL_LINES);
    }
    harts::register(hart);
}

/// # Safety
/// Only `_start` may call this, with the arguments that OpenSBI gave it.
unsafe extern "C" fn start(hart: usize, device_tree: *const u8) -> ! {
    // SAFETY: OpenSBI passes the device tree, and leaves paging off.
    let Some(machine) = (unsafe { board::discover(hart, device_tree) }) else { power_off() };
    // SAFETY: as above.
    unsafe { harts::start_others(hart, device_tree) };
    set_up_core(hart);
    paging::start();
    board::start_interrupts();
    // SAFETY: this is the first entry, and the device tree describes the machine.
    unsafe { crate::boot::start(&machine) }
}

/// # Safety
/// Only `_start` may call this, on a core that is not the first.
unsafe extern "C" fn start_other(hart: usize) -> ! {
    set_up_core(hart);
    paging::start();
    crate::cores::join();
    // SAFETY: this core has just taken the lock.
    unsafe { crate::kernel::leave(true) }
}

/// # Safety
/// The frame must be the process's own, and its address space must be active.
#[inline(always)]
pub unsafe fn resume(slot: Slot, frame: *mut TrapFrame, _token: usize) -> ! {
    float::switch_to(slot);
    // SAFETY: the frame runs in user mode whatever it holds, and it lives in the process table.
    unsafe { enter_user(frame) }
}

pub fn has_pending_interrupt() -> bool {
    read_csr!(sip) & ALL_LINES != 0
}

pub fn wait_for_interrupt() {
    // SAFETY: it returns when an interrupt is pending, without taking it.
    unsafe { asm!("wfi") };
}

#[inline(always)]
pub fn is_syscall(cause: usize) -> bool {
    cause == 8
}

pub fn decode_trap(slot: Slot, frame: &mut TrapFrame) -> Trap {
    const FROM_SUPERVISOR: usize = 1 << 8;
    (frame.cause, frame.bad_address) = (read_csr!(scause), read_csr!(stval));
    let address = frame.bad_address;
    assert!(read_csr!(sstatus) & FROM_SUPERVISOR == 0, "fault at {:#x}", frame.pc);
    let at_instruction = |reason| Trap::Fatal { address: frame.pc, reason };
    match frame.cause {
        cause if cause.cast_signed() < 0 => Trap::Interrupt,
        12 | 13 => Trap::Page { address, access: Access::Read },
        15 => Trap::Page { address, access: Access::Write },
        2 if float::hand_over(slot) => Trap::Handled,
        2 => at_instruction("illegal instruction"),
        3 => at_instruction("breakpoint or trap instruction"),
        0 | 4 | 6 => Trap::Fatal { address, reason: "bad or unaligned pointer" },
        _ => Trap::Fatal { address, reason: "bad pointer" },
    }
}

pub fn take_interrupt() -> Option<Interrupt> {
    match read_csr!(sip) {
        pending if pending & TIMER_LINE != 0 => Some(Interrupt::Timer),
        pending if pending & BOARD_LINE != 0 => board::claim_interrupt(),
        // Another core only wanted this one to come into the kernel.
        _ => {
            harts::acknowledge_other_core();
            None
        }
    }
}

/// There are no ports here: the server maps the disk's registers.
pub fn disk_port(_address: usize, _size: usize, _with_dma: bool) -> Option<usize> {
    None
}
