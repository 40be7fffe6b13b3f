//! What only several cores can get wrong. These checks need four.

use core::hint::black_box;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use abi::env::{EnvId, EnvStatus};
use abi::syscall::{FOREVER, Syscall};
use libuser::sys::{self, stub};

use crate::mirror::{ask, request::*};
use crate::support::*;

crate::cases! {
    four_processes_run_at_once,
    a_running_child_loses_a_page_at_once,
    a_running_child_stops_and_dies_at_once,
    a_child_that_is_recalled_loses_no_call,
    a_process_finds_no_old_mapping_on_another_core,
    a_running_process_hears_of_unmapping,
    copies_on_write_stay_apart,
    floats_follow_their_process,
    no_wake_up_is_lost,
}

/// More processes than cores, so that they move from one core to another.
const CROWD: usize = 6;

/// A word of the shared page with which each check begins.
fn word(index: usize) -> &'static AtomicU32 {
    // SAFETY: an aligned word of the scratch area.
    unsafe { AtomicU32::from_ptr((page(0) as *mut u32).add(index)) }
}

fn in_crowd(body: impl Fn(u32)) {
    let children: [EnvId; CROWD] = core::array::from_fn(|index| spawn(|| body(index as u32 + 1)));
    children.into_iter().for_each(join);
}

/// Waits until a counter moves, which shows that its process is running.
fn until_it_moves(counter: usize) {
    let seen = peek(counter);
    while peek(counter) == seen {
        pause();
    }
}

/// Leaves the host's processors to the other cores for a moment.
fn pause() {
    assert_eq!(stub::sleep(0, 0, 100), Ok(()));
}

/// A token goes round, and no process is switched to meanwhile.
fn four_processes_run_at_once() {
    allocate(page(0), 1, SHARED);
    let pass_on =
        |place| while word(0).compare_exchange(place, place + 1, SeqCst, SeqCst).is_err() {};
    let others = [1, 2, 3].map(|place| {
        spawn(|| {
            loop {
                pass_on(place);
            }
        })
    });
    let round_needs_no_switch = |_| {
        let before = stub::info().switches;
        word(0).store(1, SeqCst);
        pass_on(4);
        stub::info().switches == before
    };
    // A busy host may take long to run a core that has been woken.
    assert!((0..2000).any(round_needs_no_switch));
    others.into_iter().for_each(kill);
}

/// The child's store would go through its TLB to the old page.
fn a_running_child_loses_a_page_at_once() {
    let child = spinner(page(0));
    for _ in 0..20 {
        allocate(page(1), 1, WRITABLE);
        let arguments = [0, page(1), child.0 as usize, page(0), WRITABLE];
        assert_eq!(syscall(Syscall::MemMap, &arguments), Ok(0));
        until_it_moves(page(1));
        assert_eq!(syscall(Syscall::MemUnmap, &[child.0 as usize, page(0)]), Ok(0));
        assert_stands_still(page(1));
    }
    kill(child);
}

fn assert_stands_still(counter: usize) {
    let seen = peek(counter);
    pause();
    assert_eq!(peek(counter), seen);
}

fn a_running_child_stops_and_dies_at_once() {
    allocate(page(0), 1, SHARED);
    for _ in 0..10 {
        let child = spinner(page(0));
        until_it_moves(page(0));
        assert_eq!(sys::set_env_status(child, EnvStatus::Blocked), Ok(()));
        assert_stands_still(page(0));
        assert_eq!(sys::set_env_status(child, EnvStatus::Runnable), Ok(()));
        until_it_moves(page(0));
        kill(child);
        assert_stands_still(page(0));
        assert_eq!(stub::wait(child), Ok(137));
    }
}

/// A call that was on its way into the kernel must be made again, and only once.
fn a_child_that_is_recalled_loses_no_call() {
    let child = spawn(|| {
        let first = ask(TICKET, [0, 0]).unwrap();
        (1..1000).for_each(|count| assert_eq!(ask(TICKET, [0, 0]), Ok(first + count)));
    });
    while syscall(Syscall::MemUnmap, &[child.0 as usize, page(0)]).is_ok() {}
    join(child);
}

/// A core that has been idle since the process last ran there still has its old translations.
fn a_process_finds_no_old_mapping_on_another_core() {
    let remap = || {
        allocate(page(1), 2, WRITABLE);
        (1..=2).for_each(|index| poke(page(index), index as u32));
        for index in [1, 2].into_iter().cycle().take(200) {
            assert_eq!(map(page(index), page(0), READ_ONLY), Ok(0));
            for _ in 0..2 {
                assert_eq!(peek(page(0)), index as u32);
                pause();
            }
        }
    };
    [spawn(remap), spawn(remap)].into_iter().for_each(join);
}

/// Its `runs` rises with no switch, or it could take a pipe for closed.
fn a_running_process_hears_of_unmapping() {
    allocate(page(0), 1, SHARED);
    let child = spinner(page(0));
    let is_heard = |_| {
        until_it_moves(page(0));
        let (switches, before) = (stub::info().switches, runs(child));
        unmap(page(1), 1);
        runs(child) > before && stub::info().switches == switches
    };
    assert!((0..100).any(is_heard));
    kill(child);
}

fn copies_on_write_stay_apart() {
    const PAGES: usize = 200;
    (0..PAGES).for_each(|index| poke(page(index), 1000));
    in_crowd(|number| {
        (0..PAGES).for_each(|index| poke(page(index), peek(page(index)) + number));
        assert!((0..PAGES).all(|index| peek(page(index)) == 1000 + number));
    });
    assert!((0..PAGES).all(|index| peek(page(index)) == 1000));
}

fn floats_follow_their_process() {
    in_crowd(|number| {
        let mut sum = 0.0;
        for round in 0..300 {
            sum += f64::from(black_box(number));
            if round % 2 == 0 { sys::yield_now() } else { pause() }
        }
        assert_eq!(sum, 300.0 * f64::from(number));
    });
}

/// No sleep has a time limit, so the run would end with all of them waiting for ever.
fn no_wake_up_is_lost() {
    allocate(page(0), 1, SHARED);
    in_crowd(|number| {
        for turn in (number - 1..1200).step_by(CROWD) {
            while let seen = word(0).load(SeqCst)
                && seen != turn
            {
                assert_eq!(stub::sleep(page(0), seen, FOREVER), Ok(()));
            }
            word(0).store(turn + 1, SeqCst);
            assert_eq!(stub::wake(page(0)), Ok(()));
        }
    });
}
