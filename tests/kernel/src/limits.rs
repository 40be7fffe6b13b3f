//! Running out of memory, of processes and of references.

use abi::Error;
use abi::env::EnvId;
use abi::limits::MAX_ENVS;
use abi::syscall::Syscall;
use libuser::sys::{self, stub};

use crate::calls::window;
use crate::mirror::{ask, ask_with, request::*};
use crate::support::*;

crate::cases! {
    a_range_is_all_or_nothing,
    the_server_outlives_a_glutton,
    the_process_table_fills,
    unclaimed_statuses_give_way,
    more_processes_than_asids,
    references_do_not_overflow,
}

fn exofork() -> abi::Result<EnvId> {
    syscall(Syscall::Exofork, &[]).map(EnvId)
}

fn a_range_is_all_or_nothing() {
    poke(page(0), 1);
    let free = stub::info().free_pages as usize;
    for pages in [free + 1, free - 66] {
        assert_eq!(syscall(Syscall::AllocRange, &[page(0), pages, 0]), Err(Error::NoMemory));
        assert!(peek(page(0)) == 1 && sys::mapping(page(1)).is_none());
    }
}

fn the_server_outlives_a_glutton() {
    let run_out = |exhausted: bool| {
        let taken = (0..).take_while(|&index| {
            exhausted && syscall(Syscall::MemAlloc, &[0, page(index), WRITABLE]).is_ok()
        });
        (taken.count(), ask(GROW, [32, 0]))
    };
    // A dry run, after which the stack has the pages that the real one needs.
    assert_eq!(run_out(false), (0, Ok(0)));
    let (taken, grown) = run_out(true);
    let outcomes = [exofork().map(|id| id.0), ask_with(SHARE, [1, 0], window(0x5000_0000, 1))];
    unmap(page(0), taken);
    assert!(taken > stub::info().total_pages as usize / 2);
    assert_eq!((grown, outcomes), (Ok(0), [Err(Error::NoMemory); 2]));
}

fn the_process_table_fills() {
    let children: heapless::Vec<_, MAX_ENVS> = core::iter::from_fn(|| exofork().ok()).collect();
    // The server, this process and its parent have the other slots.
    assert_eq!((children.len(), exofork()), (MAX_ENVS - 3, Err(Error::NoFreeEnv)));
    children.into_iter().for_each(kill);
}

fn unclaimed_statuses_give_way() {
    let short_life = |_| exofork().inspect(|&child| kill(child)).unwrap();
    let first = short_life(0);
    let last = (0..2 * MAX_ENVS).map(short_life).fold(first, |_, child| child);
    assert_eq!((stub::wait(first), stub::wait(last)), (Err(Error::BadEnv), Ok(137)));
}

fn more_processes_than_asids() {
    let children: [EnvId; 300] = core::array::from_fn(|index| {
        spawn(|| {
            poke(page(0), index as u32);
            for _ in 0..3 {
                receive(0);
                assert_eq!(peek(page(0)), index as u32);
            }
        })
    });
    for _ in 0..3 {
        children.iter().for_each(|&child| assert_eq!(send(child, 0, 0, 0), Ok(0)));
    }
    children.into_iter().for_each(join);
}

fn references_do_not_overflow() {
    poke(page(0), 5);
    let copies = (1..).take_while(|&index| map(page(0), page(index), READ_ONLY).is_ok()).count();
    assert_eq!((copies + 1, sys::page_references(page(0))), (u16::MAX.into(), u16::MAX));
    unmap(page(1), copies);
    assert_eq!((peek(page(0)), sys::page_references(page(0))), (5, 1));
}
