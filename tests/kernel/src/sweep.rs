//! Bad pointers and numbers, through every system call.

use abi::env::EnvId;
use abi::memory::{UENVS, ULIM, UPAGES, USTACKTOP, UTEMP, UTOP, UVPT};
use abi::syscall::{PROBE_ADDRESS, Syscall};
use abi::{Error, Result};
use libuser::sys;

use crate::mirror::{ask, request::SWEEP};
use crate::support::*;

crate::cases! { bad_pointers_are_refused, unknown_calls_are_refused, as_a_client, as_the_server }

const ROUNDS: u32 = 30_000;

/// Addresses that no call accepts. On RISC-V the last would be a good one if cut to 32 bits.
const BAD: [usize; 11] = [
    4,
    UTEMP - 4,
    UTOP,
    UENVS + 4096,
    UPAGES,
    UVPT,
    ULIM,
    0x8020_0000,
    0xb800_03f8,
    usize::MAX - 3,
    SCRATCH | 1 << (usize::BITS - 1),
];
const SMALL: [usize; 10] = [0, 0, 1, 2, 3, 4, 8, 64, 0x100, 0x103];
const ODD: [usize; 12] = [
    page(0),
    page(1),
    page(2) - 8,
    page(2) - 1,
    page(3),
    page(4) + 6,
    USTACKTOP,
    0x1800_03f8 + 5,
    0x1800_0418,
    PROBE_ADDRESS as usize,
    i32::MAX as usize,
    usize::MAX,
];

fn bad_pointers_are_refused() {
    poke(page(0), 0);
    let child = syscall(Syscall::Exofork, &[]).unwrap() as usize;
    let server = sys::server_id().0 as usize;
    for bad in BAD {
        let attempts: [(Syscall, &[usize]); 28] = [
            (Syscall::PrintConsole, &[bad, 1]),
            (Syscall::PrintConsole, &[page(0), bad | UTOP]),
            (Syscall::MemAlloc, &[0, bad, 0]),
            (Syscall::MemMap, &[0, bad, 0, page(1), 0]),
            (Syscall::MemMap, &[0, page(0), 0, bad, 0]),
            (Syscall::MemUnmap, &[0, bad]),
            (Syscall::SetTrapFrame, &[0, bad]),
            (Syscall::Panic, &[bad]),
            (Syscall::IpcTrySend, &[server, 0, bad, 0]),
            (Syscall::IpcReceive, &[bad]),
            (Syscall::WriteDevice, &[bad, 0x1800_03f8, 1]),
            (Syscall::ReadDevice, &[bad, PROBE_ADDRESS as usize, 4]),
            (Syscall::Info, &[bad, 8]),
            (Syscall::Terminal, &[bad, 8]),
            (Syscall::Clock, &[bad]),
            (Syscall::Sleep, &[bad, 0, 0]),
            (Syscall::Wake, &[bad]),
            (Syscall::ConsoleWrite, &[0, bad, 1]),
            (Syscall::ConsoleRead, &[bad, 1]),
            (Syscall::AllocRange, &[bad, 1, 0]),
            (Syscall::UnmapRange, &[bad, 1]),
            (Syscall::LoadBootProgram, &[child, bad, 2]),
            (Syscall::BootCommand, &[bad, 1]),
            (Syscall::BootSetting, &[abi::boot::Setting::TimeZone as usize, bad, 1]),
            (Syscall::Call, &[bad]),
            (Syscall::ReadCached, &[0, 0, bad, 1]),
            (Syscall::WriteCached, &[bad, 0, page(0), 1]),
            (Syscall::WriteCached, &[page(0), 0, bad, 1]),
        ];
        for (call, arguments) in attempts {
            assert_eq!(syscall(call, arguments), Err(Error::Invalid), "{call:?} with {bad:#x}");
        }
    }
    kill(EnvId(child as u32));
}

/// A system call by its number, with whatever the other registers hold.
pub fn numbered_call(number: usize) -> Result<u32> {
    let result: isize;
    // SAFETY: callers give numbers that name no call, or one that takes no address.
    unsafe {
        #[cfg(target_arch = "mips")]
        core::arch::asm!("syscall", in("$4") number, lateout("$2") result);
        #[cfg(target_arch = "riscv64")]
        core::arch::asm!("ecall", inlateout("a0") number => result);
    }
    Error::check(result as i32)
}

fn unknown_calls_are_refused() {
    for number in [18, 31, 62, 63, 127, 1 << (usize::BITS - 1) | 2, usize::MAX] {
        assert_eq!(numbered_call(number), Err(Error::NoSyscall));
    }
}

fn as_a_client() {
    assert!(random_calls(1, sys::server_id()) > ROUNDS / 10);
}

fn as_the_server() {
    assert!(ask(SWEEP, [2, 0]).unwrap() > ROUNDS / 10);
}

/// Makes random calls that name `other` and a child, and counts those that succeed.
pub fn random_calls(seed: u64, other: EnvId) -> u32 {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut child = 0;
    let mut successes = 0;
    for _ in 0..ROUNDS {
        if child == 0 || !sys::is_alive(EnvId(child as u32)) {
            child = syscall(Syscall::Exofork, &[]).unwrap() as usize;
        }
        let call = Syscall::ALL[random.usize(..Syscall::ALL.len())];
        let ids = [0, child, other.0 as usize];
        let mut pick = |with_ids| {
            let pools: [&[usize]; 5] = [&BAD, &SMALL, &SMALL, &ODD, &ids];
            let pool = pools[random.usize(..4 + usize::from(with_ids))];
            pool[random.usize(..pool.len())]
        };
        // Where a call finds its structure, it finds more of the same.
        allocate(page(0), 1, WRITABLE);
        (0..16).for_each(|index| poke(page(0) + 4 * index, pick(false) as u32));
        let arguments = [(); 5].map(|()| pick(true));
        if returns_quietly(call, arguments, child) {
            successes += u32::from(syscall(call, &arguments).is_ok());
        }
    }
    let _ = syscall(Syscall::EnvDestroy, &[child]);
    clear_up();
    successes
}

/// Unmaps all that a sweep can map, but leaves the page tables for all of it.
pub fn clear_up() {
    for address in ODD {
        let _ = syscall(Syscall::MemAlloc, &[0, address, 0]);
        let _ = syscall(Syscall::MemUnmap, &[0, address]);
    }
    unmap(page(0), 512);
}

/// Leaves out the good calls that would end, block or wreck the caller, or print.
fn returns_quietly(call: Syscall, [a, b, c, ..]: [usize; 5], child: usize) -> bool {
    let is_bad = |address| !(UTEMP..UTOP).contains(&address);
    let is_self = a as u32 == 0;
    match call {
        Syscall::PutChar | Syscall::Exofork | Syscall::Exit | Syscall::PowerOff => false,
        Syscall::PrintConsole => is_bad(a) || b >= UTOP,
        Syscall::ConsoleWrite => is_bad(b) || c >= UTOP,
        Syscall::Panic | Syscall::Serve | Syscall::ShareCache => is_bad(a),
        Syscall::IpcReceive => is_bad(a) && a != 0,
        Syscall::IpcTrySend => a == child || is_self,
        Syscall::EnvDestroy | Syscall::SetFaultHandler | Syscall::SetTrapFrame => !is_self,
        Syscall::SetEnvStatus => !(is_self && b == 2 || a == child && b == 1),
        Syscall::Wait => !sys::is_alive(EnvId(a as u32)),
        Syscall::Sleep => (c as u32) < 8 || is_bad(a) && a != 0,
        Syscall::WaitInterrupt => (a as u32) < 8,
        Syscall::AllocRange | Syscall::UnmapRange | Syscall::AllocContiguous => {
            a < page(5) && b < 9 || b >= UTEMP
        }
        _ => true,
    }
}
