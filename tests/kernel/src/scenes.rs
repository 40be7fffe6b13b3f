//! Scenes that the host judges by the run's output and status.

use abi::env::{EnvId, TrapFrame};
use abi::memory::{UENVS, ULIM, UPAGES, USTACKTOP, UVPT};
use abi::syscall::{Stream, Syscall};
use abi::wire;
use libuser::debugln;
use libuser::sys::{self, stub};

use crate::mirror::{ask, request::*};
use crate::support::*;

crate::cases! {
    faults, fault, exit_seven, power_off, kernel_panic, mos_halt, mos_panic, outlived_by_a_child,
    child_waits_for_ever, waits_for_ever, server_exits, server_faults, server_fails_at_shutdown,
    copy_input, imitated_uart, spin_on_yield, memory_size,
}

fn privileged_instruction() -> ! {
    loop {
        // SAFETY: it traps.
        unsafe {
            #[cfg(target_arch = "mips")]
            core::arch::asm!("mtc0 $0, $12");
            #[cfg(target_arch = "riscv64")]
            core::arch::asm!("csrw satp, zero");
        }
    }
}

/// Goes on at `pc`, from a frame whose status register asks for every privilege.
fn jump_with_privilege(pc: usize) {
    let frame = TrapFrame { status: !0x10, pc, ..zerocopy::FromZeros::new_zeroed() };
    let _ = syscall(Syscall::SetTrapFrame, &[0, address_of(&frame)]);
}

fn write_without_handler(address: usize) {
    own_stack();
    assert_eq!(syscall(Syscall::SetFaultHandler, &[0, 0]), Ok(0));
    poke(address, 0);
}

fn faults() {
    extern "C" fn fault_again(_: &TrapFrame) -> ! {
        poke(UENVS, 0);
        unreachable!()
    }
    let faults: [fn(); 12] = [
        || _ = peek(4),
        || poke(USTACKTOP + 8, 0),
        || _ = peek(ULIM + 0x20_0000),
        || _ = peek(UPAGES - 4),
        || write_without_handler(UENVS),
        || write_without_handler(UVPT + 0x1000),
        || write_without_handler(abi::memory::UTEXT),
        || privileged_instruction(),
        || jump_with_privilege(privileged_instruction as *const () as usize),
        || jump_with_privilege(ULIM + 0x20_0000),
        || {
            own_stack();
            // SAFETY: the process ends.
            let _ = unsafe { sys::set_fault_handler(EnvId::SELF, fault_again) };
            poke(UENVS, 0);
        },
        || (0..1 << 18).for_each(|index| poke(page(index), 1)),
    ];
    faults.into_iter().for_each(|fault| assert_eq!(status_of(fault), FAULTED));
}

fn fault() {
    poke(0x1234, 0);
}

fn exit_seven() {
    stub::exit(7);
}

fn power_off() {
    assert_eq!(ask(LAST_STATUS, [0, 0]), Ok(0));
    spinner(page(0));
    join(spawn(|| stub::power_off(9)));
}

fn kernel_panic() {
    let _ = syscall(Syscall::Panic, &[address_of(c"all is lost")]);
}

fn mos_halt() {
    spinner(page(0));
    let _ = syscall(Syscall::Panic, &[address_of(c"user halt")]);
}

fn mos_panic() {
    debugln!("panic at test.c:1: no");
    kill(EnvId::SELF);
}

fn outlived_by_a_child() {
    spawn(|| {
        assert_eq!(stub::sleep(0, 0, 30_000), Ok(()));
        assert_eq!(ask(DELAY, [30_000, 0]), Ok(0));
        debugln!("still here");
        stub::exit(3);
    });
}

fn child_waits_for_ever() {
    spawn(|| _ = receive(0));
}

fn waits_for_ever() {
    receive(0);
}

fn server_exits() {
    let _ = ask(EXIT, [0, 0]);
}

fn server_faults() {
    let _ = ask(FAULT, [0, 0]);
}

fn server_fails_at_shutdown() {
    assert_eq!(ask(LAST_STATUS, [5, 0]), Ok(0));
}

/// Reads late, so that the input backs up, and writes it all in one call.
fn copy_input() {
    assert_eq!(stub::sleep(0, 0, 50_000), Ok(()));
    let mut length = 0;
    while let Ok(count @ 1..) = stub::console_read(bytes(page(0) + length, 777)) {
        length += count;
    }
    assert_eq!(sys::get_char(), Ok(4));
    assert_eq!(stub::console_write(Stream::Output, bytes(page(0), length)), Ok(()));
    assert_eq!(stub::console_write(Stream::Error, b"done"), Ok(()));
}

/// Echoes a byte through MOS's serial port, after trying to break the line and to forge an exit.
fn imitated_uart() {
    const PORT: usize = 0x1800_03f8;
    let write = |offset, value: u8| {
        assert_eq!(syscall(Syscall::WriteDevice, &[address_of(&value), PORT + offset, 1]), Ok(0));
    };
    let read = |offset| {
        assert_eq!(syscall(Syscall::ReadDevice, &[page(0), PORT + offset, 1]), Ok(0));
        peek(page(0)) as u8
    };
    (1..8).for_each(|offset| write(offset, 0xff));
    [wire::ESCAPE, wire::EXIT, 3].into_iter().for_each(|byte| write(0, byte));
    while read(5) & 1 == 0 {}
    write(0, read(0));
}

/// Waits as MOS's programs do, for a child that sleeps for a second.
fn spin_on_yield() {
    let sleeper = spawn(|| assert_eq!(stub::sleep(0, 0, 1_000_000), Ok(())));
    while sys::is_alive(sleeper) {
        sys::yield_now();
    }
    debugln!("{}", runs(sys::env_id()));
}

fn memory_size() {
    debugln!("{}", stub::info().total_pages / 256);
}
