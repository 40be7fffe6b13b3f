//! Scenes for the mode that has only MOS's calls, with their quirks.

use abi::Error;
use abi::memory::PageFlags;
use abi::syscall::Syscall;
use libuser::debugln;
use libuser::sys::{self, stub};

use crate::support::*;
use crate::sweep::numbered_call;

crate::cases! { mos_quirks }

fn mos_quirks() {
    assert!(!stub::is_present());
    extensions_never_return();
    device_ranges_are_those_of_mos();
    pages_are_not_sealed();

    assert_eq!(send(sys::server_id(), 41, 0, 0), Ok(0));
    let reply = receive(0);
    assert_eq!((reply.value, reply.flags), (42, PageFlags::VALID));
    debugln!("passed");
}

fn extensions_never_return() {
    for number in [18, Syscall::Exit as usize, Syscall::Call as usize] {
        let child = spawn(|| _ = numbered_call(number));
        (0..5).for_each(|_| sys::yield_now());
        assert!(sys::is_alive(child) && !is_blocked(child));
        kill(child);
    }
}

fn device_ranges_are_those_of_mos() {
    let read = |register, size| syscall(Syscall::ReadDevice, &[page(0), register, size]);
    for (register, size) in [(0x1800_01f7, 1), (0x1800_01f0, 4), (0x1800_0414, 4)] {
        assert_eq!(read(register, size), Ok(0));
    }
    let refused = [(0x1800_01f8, 1), (0x1800_01f6, 4), (0x1800_01f0, 3), (0x1800_0418, 1)];
    for (register, size) in refused.into_iter().chain([(0x1800_03f6, 1), (0x1800_1000, 1)]) {
        assert_eq!(read(register, size), Err(Error::Invalid));
    }
}

fn pages_are_not_sealed() {
    let child = spawn(|| {
        receive(page(1));
        assert_eq!(map(page(1), page(1), WRITABLE), Ok(0));
        poke(page(1), 2);
    });
    poke(page(1), 1);
    assert_eq!(send(child, 0, page(1), READ_ONLY), Ok(0));
    assert_eq!(libuser::process::wait(child), Ok(0));
    assert_eq!(peek(page(1)), 2);
}
