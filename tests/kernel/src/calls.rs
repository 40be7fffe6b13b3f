//! Calls, replies, attachments and MOS's messages to the server.

use abi::Error;
use abi::ipc::Call;
use abi::memory::{PAGE_SIZE, PageFlags, USTACKTOP};
use abi::syscall::Syscall;
use libuser::sys::{self, stub};

use crate::mirror::{ask, ask_with, request::*};
use crate::support::*;

crate::cases! {
    messages_arrive_whole,
    attachments_are_read_and_written,
    attachments_have_bounds,
    replies_map_pages,
    a_failed_reply_maps_nothing,
    held_callers_are_answered_in_any_order,
    callers_queue_in_order,
    a_send_is_no_reply,
    senders_are_served_among_callers,
    replies_need_a_waiting_client,
    the_server_hears_of_exits,
    timeouts_are_never_early,
    a_round_trip_is_two_switches,
    a_tight_caller_shares_the_processor,
    an_answered_client_passes_spinners,
    only_the_server_reaches_the_disk,
}

fn fill(address: usize, length: usize) -> u32 {
    let filled = bytes(address, length);
    filled.iter_mut().zip(0..).for_each(|(byte, index)| *byte = pattern(index));
    hash(filled)
}

fn hash_message(address: usize, length: usize) -> abi::Result<u32> {
    let call = Call { request: HASH, message: span(address, length), ..Call::default() };
    syscall(Syscall::Call, &[address_of(&call)])
}

fn attachment(address: usize, length: usize, is_writable: bool) -> Call {
    Call { lease: span(address, length), lease_is_writable: is_writable.into(), ..Call::default() }
}

pub fn window(address: usize, pages: usize) -> Call {
    Call { window: span(address, pages), ..Call::default() }
}

fn messages_arrive_whole() {
    for (address, length) in [(0, 0), (page(0), 1), (page(1) - 3, 100), (page(0) + 5, PAGE_SIZE)] {
        let expected = if length == 0 { 0 } else { fill(address, length) };
        assert_eq!(hash_message(address, length), Ok(expected));
    }
    assert_eq!(hash_message(page(0), PAGE_SIZE + 1), Err(Error::Invalid));
    assert_eq!(hash_message(USTACKTOP, 4), Err(Error::Invalid));
}

fn attachments_are_read_and_written() {
    for shift in 0..8 {
        let (address, length) = (page(0) + 4000 + shift, 40_000 + shift);
        let expected = fill(address + 7, length - 7);
        assert_eq!(
            ask_with(READ_ATTACHMENT, [7, length - 7], attachment(address, length, false)),
            Ok(expected)
        );

        // A child's pages are copy-on-write, and the parent's must not change.
        bytes(address - 1, length + 2).fill(0);
        join(spawn(|| {
            assert_eq!(
                ask_with(WRITE_ATTACHMENT, [7, length - 7], attachment(address, length, true)),
                Ok(0)
            );
            assert_eq!(hash(bytes(address - 1, length + 1)), expected);
            assert_eq!(bytes(address + length, 1), [0]);
        }));
        assert_eq!(hash(bytes(address, length)), 0);
    }
}

fn attachments_have_bounds() {
    let refused = Err(Error::Invalid);
    assert_eq!(ask_with(READ_ATTACHMENT, [1, 100], attachment(page(0), 100, false)), refused);
    assert_eq!(ask_with(READ_ATTACHMENT, [101, 0], attachment(page(0), 100, false)), refused);
    assert_eq!(
        ask_with(READ_ATTACHMENT, [usize::MAX, 2], attachment(page(0), 100, false)),
        refused
    );
    assert_eq!(ask_with(WRITE_ATTACHMENT, [0, 100], attachment(page(0), 100, false)), refused);
    allocate(page(1), 1, READ_ONLY);
    assert_eq!(ask_with(WRITE_ATTACHMENT, [0, 100], attachment(page(1), 100, true)), refused);
    assert_eq!((peek(page(0)), peek(page(1))), (0, 0));
}

fn replies_map_pages() {
    // The window crosses from one page table to the next, and replaces what was there.
    let start = page(1000);
    poke(start + PAGE_SIZE, 99);
    assert_eq!(ask(SHARES, [255, 0]), Ok(0));
    assert_eq!(ask_with(SHARE, [256, WRITABLE], window(start, 300)), Ok(0));
    assert!((0..256).all(|index| peek(start + index * PAGE_SIZE) == index as u32));
    assert!(sys::mapping(start + 256 * PAGE_SIZE).is_none());
    assert_eq!((sys::page_references(start), ask(SHARES, [255, 0])), (2, Ok(1)));

    unmap(start, 256);
    assert_eq!(ask_with(SHARE, [256, WRITABLE], window(start, 2)), Ok(0));
    assert_eq!((peek(start + PAGE_SIZE), peek(start + 2 * PAGE_SIZE)), (1, 0));
    assert_eq!(ask(SHARES, [255, 0]), Ok(0));
}

fn a_failed_reply_maps_nothing() {
    assert_eq!(ask_with(SHARE, [257, WRITABLE], window(page(0), 256)), Err(Error::Invalid));
    assert!((0..256).all(|index| sys::mapping(page(index)).is_none()));
}

fn held_callers_are_answered_in_any_order() {
    let callers = [0, 1, 2, 3].map(|rank| {
        let caller = spawn(|| assert_eq!(ask(HOLD, [0, 0]), Ok(rank)));
        until_blocked(caller);
        caller
    });
    // Calls are taken in order, so after this one the server holds all four.
    assert_eq!(ask(HASH, [0, 0]), Ok(0));
    kill(callers[1]);
    assert_eq!(ask(RELEASE, [0, 0]), Ok(3));
    [0, 2, 3].map(|index| callers[index]).into_iter().for_each(join);
}

fn callers_queue_in_order() {
    allocate(page(0), 1, SHARED);
    // The first keeps the server busy while the others come; one of those dies in the queue.
    let callers = [0, 1, 2, 3, 4].map(|index| {
        let delay = if index == 0 { 200_000 } else { 0 };
        let caller = spawn(|| poke(page(0) + 4 * index, ask(TICKET, [delay, 0]).unwrap()));
        while sys::is_alive(caller) && !is_blocked(caller) {
            sys::yield_now();
        }
        caller
    });
    let _ = sys::env_destroy(callers[2]);
    [0, 1, 3, 4].map(|index| callers[index]).into_iter().for_each(join);
    assert!([0, 1, 3, 4].map(|index| peek(page(0) + 4 * index)).is_sorted_by(|a, b| a < b));
}

fn a_send_is_no_reply() {
    let caller = spawn(|| assert_eq!(ask(HOLD, [0, 0]), Ok(0)));
    until_blocked(caller);
    assert_eq!(syscall(Syscall::IpcTrySend, &[caller.0 as usize, 7]), Err(Error::NotReceiving));
    assert_eq!(syscall(Syscall::SetEnvStatus, &[caller.0 as usize, 1]), Ok(0));
    sys::yield_now();
    assert_eq!(ask(RELEASE, [0, 0]), Ok(1));
    join(caller);
}

fn senders_are_served_among_callers() {
    let callers = [(); 3].map(|()| spawn(|| while ask(TICKET, [200, 0]).is_ok() {}));
    for round in 1..50 {
        poke(page(0), round);
        assert_eq!(send(sys::server_id(), WRITABLE as u32, page(0), WRITABLE), Ok(0));
        let reply = receive(page(1));
        assert_eq!((reply.from, reply.value, peek(page(1))), (sys::server_id(), round, 1));
        assert_eq!(reply.flags, PageFlags::VALID | PageFlags::WRITABLE);
    }
    assert_eq!(send(sys::server_id(), 0, 0, 0), Ok(0));
    assert_eq!(receive(0).value as i32, Error::Invalid.status());
    callers.into_iter().for_each(kill);
}

fn replies_need_a_waiting_client() {
    let child = spinner(page(0));
    assert_eq!(ask(REPLY_TO, [child.0 as usize, 0]), Err(Error::NotReceiving));
    kill(child);
    assert_eq!(ask(REPLY_TO, [child.0 as usize, 0]), Err(Error::BadEnv));
}

fn the_server_hears_of_exits() {
    let before = ask(EXITS, [0, 0]).unwrap();
    assert_eq!(status_of(|| ()), 0);
    assert_eq!(ask(EXITS, [0, 0]), Ok(before + 1));
}

fn timeouts_are_never_early() {
    for microseconds in [0, 300, 5_000, 30_000] {
        let waits: [&dyn Fn() -> bool; 3] = [
            &|| ask(DELAY, [microseconds, 0]).is_ok(),
            &|| ask(TICKET, [microseconds, 0]).is_ok(),
            &|| stub::sleep(0, 0, microseconds as u32).is_ok(),
        ];
        for wait in waits {
            let start = stub::clock();
            assert!(wait() && stub::clock() - start >= microseconds as u64);
        }
    }
}

fn a_round_trip_is_two_switches() {
    let count = |rounds| {
        let before = stub::info();
        (0..rounds).for_each(|_| assert_eq!(ask(HASH, [0, 0]), Ok(0)));
        let after = stub::info();
        (after.switches - before.switches, after.tlb_invalidations - before.tlb_invalidations)
    };
    count(1);
    assert_eq!(count(1000), (2000, 0));
}

fn a_tight_caller_shares_the_processor() {
    allocate(page(0), 1, SHARED);
    let callers = [(); 2].map(|()| spawn(|| while ask(HASH, [0, 0]).is_ok() {}));
    let other = spinner(page(0));
    for _ in 0..10 {
        let seen = peek(page(0));
        while peek(page(0)) == seen {}
    }
    callers.into_iter().chain([other]).for_each(kill);
}

fn an_answered_client_passes_spinners() {
    const SPINNERS: u32 = 24;
    const ROUNDS: u32 = 20;
    let spinners = [(); SPINNERS as usize].map(|()| spinner(page(0)));
    let before = stub::info().switches;
    (0..ROUNDS).for_each(|_| assert_eq!(ask(DELAY, [100, 0]), Ok(0)));
    // Behind the spinners, each round would take more switches than there are of them.
    let switches = stub::info().switches - before;
    assert!(switches < ROUNDS * SPINNERS, "{switches} switches");
    spinners.into_iter().for_each(kill);
}

fn only_the_server_reaches_the_disk() {
    assert_eq!(ask(PROBE_DISK, [0, 0]), Ok(0));
    let registers = stub::info().disk_registers as usize;
    for register in [0x1800_01f0, 0x1800_01f7, 0x1800_03f6, registers] {
        for call in [Syscall::ReadDevice, Syscall::WriteDevice] {
            assert_eq!(syscall(call, &[page(0), register, 1]), Err(Error::Invalid));
        }
    }
    for &call in Syscall::ALL.iter().filter(|&&call| call as u32 >= Syscall::Serve as u32) {
        assert_eq!(syscall(call, &[page(0), 1]), Err(Error::BadEnv));
    }
}
