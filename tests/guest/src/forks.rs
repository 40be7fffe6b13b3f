//! `fork`, `wait`, `exit` and `kill`.

use core::hint::black_box;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::SeqCst;

use abi::memory::UTEXT;
use libuser::process::{self, EnvId};
use libuser::sys::stub;
use libuser::{Error, File, fd, print};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    memory_is_private,
    reads_fill_a_copy_on_write_buffer,
    positions_are_shared,
    descendants_fork_too,
    statuses_arrive_however_late,
    a_bad_write_ends_only_its_process,
    lost_output_fails_the_exit,
    only_children_can_be_killed,
];

/// The status that `wait` gives for this one: MOS keeps none.
pub fn reported(status: u8) -> libuser::Result<u8> {
    Ok(if stub::is_present() { status } else { 0 })
}

fn memory_is_private() {
    static GLOBAL: AtomicU32 = AtomicU32::new(1);
    let (mut local, turn) = (black_box([1u8; 10_000]), shared_word());
    let child = in_child(|| {
        wait_until(|| turn.load(SeqCst) == 1);
        assert_eq!((GLOBAL.swap(3, SeqCst), black_box(&local)[9000]), (1, 1));
    });
    GLOBAL.store(2, SeqCst);
    black_box(&mut local).fill(2);
    turn.store(1, SeqCst);
    child.join();
    assert_eq!(GLOBAL.load(SeqCst), 2);
}

fn reads_fill_a_copy_on_write_buffer() {
    // A short read from the middle of a large file is copied by the server.
    let file = File::create("f").unwrap();
    file.write_at(2 * MIB as u64, &[7; 12_000]).unwrap();
    let mut buffer = black_box([1u8; 12_000]);
    in_child(|| {
        assert_eq!(file.read_at(2 * MIB as u64, &mut buffer), Ok(12_000));
        assert!(buffer == [7; 12_000]);
    })
    .join();
    assert!(buffer == [1; 12_000]);
}

fn positions_are_shared() {
    let file = File::create("f").unwrap();
    file.write_all(b"parent ").unwrap();
    in_child(|| file.write_all(b"child ").unwrap()).join();
    file.write_all(b"parent").unwrap();
    expect_file("f", "parent child parent");
}

fn descendants_fork_too() {
    fn tree(depth: u32, count: &AtomicU32) {
        count.fetch_add(1, SeqCst);
        if depth > 0 {
            in_children::<2>(|_| tree(depth - 1, count));
        }
    }
    let count = shared_word();
    tree(4, count);
    assert_eq!(count.load(SeqCst), 31);
}

fn statuses_arrive_however_late() {
    let children = [0, 7, 255].map(|status| (status, in_child(|| process::exit(status))));
    (0..5).for_each(|_| in_child(|| ()).join());
    for (status, child) in children {
        assert_eq!(process::wait(child.id), reported(status));
    }
    assert_eq!(process::wait(in_child(|| panic!("on purpose")).id), reported(101));
}

fn a_bad_write_ends_only_its_process() {
    // SAFETY: the store never happens, since the code is read-only.
    let child = in_child(|| unsafe { (UTEXT as *mut u8).write_volatile(0) });
    assert!(!child.finishes());
}

fn lost_output_fails_the_exit() {
    let child = in_child(|| {
        let (reader, _standard_output) = fd::pipe().unwrap();
        reader.close().unwrap();
        print!("to nobody");
    });
    assert_eq!(process::wait(child.id), reported(1));
}

fn only_children_can_be_killed() {
    let parent = process::id();
    in_child(|| assert_eq!(process::kill(parent), Err(Error::BadEnv))).join();
    assert_eq!(process::kill(EnvId::SELF), Err(Error::BadEnv));
    in_child(linger).kill();
}
