//! Processes that use one file at the same time. Each read and write must be one step.

use core::sync::atomic::Ordering::SeqCst;
use core::time::Duration;

use libuser::fd::SeekFrom;
use libuser::{File, OpenMode, fs, process, time};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    appends_are_not_torn,
    writes_at_a_shared_position_are_not_torn,
    reads_and_overwrites_are_not_torn,
    a_read_beside_a_truncation_gives_no_zeros,
    a_read_leaves_nothing_of_another_file_in_its_buffer,
    a_seek_to_the_end_never_goes_back_behind_a_write,
    a_killed_writer_holds_nobody_up,
];

const WRITERS: usize = 3;
/// Lengths, with how many writes of each a process makes: within a page, across pages, and more
/// than a small cache holds.
const RECORDS: [(usize, usize); 3] = [(100, 60), (20_000, 6), (300 * KIB, 2)];

/// A buffer of this process's own, which starts in the middle of a page.
fn buffer(length: usize, byte: u8) -> &'static mut [u8] {
    // SAFETY: scratch, whose pages come as they are touched. A process has one buffer at a time.
    let bytes = unsafe { core::slice::from_raw_parts_mut((SCRATCH + 123) as *mut u8, length) };
    bytes.fill(byte);
    bytes
}

fn is_uniform(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte != 0 && byte == bytes[0])
}

/// Has several processes write records, each through what `open` gives it, or else through one
/// descriptor that they share.
#[track_caller]
fn expect_whole_records(open: impl Fn() -> Option<File>) {
    for (length, count) in RECORDS {
        let shared = File::create("f").unwrap();
        in_children::<WRITERS>(|index| {
            let (own, record) = (open(), buffer(length, 1 + index as u8));
            (0..count).for_each(|_| {
                assert_eq!(own.as_ref().unwrap_or(&shared).write(record), Ok(length))
            });
        });
        let (file, record) = (File::open("f").unwrap(), buffer(length, 0));
        for _ in 0..WRITERS * count {
            assert!(file.read(record) == Ok(length) && is_uniform(record), "{length} bytes");
        }
        assert_eq!(file.read(record), Ok(0));
    }
}

fn appends_are_not_torn() {
    expect_whole_records(|| File::with_mode("f", OpenMode::WRITE_ONLY | OpenMode::APPEND).ok());
}

fn writes_at_a_shared_position_are_not_torn() {
    expect_whole_records(|| None);
}

/// Reads the file again and again while two processes each `change` it several times.
#[track_caller]
fn read_while_changing(length: usize, change: impl Fn(&[u8]), is_right: impl Fn(&[u8]) -> bool) {
    put("f", buffer(length, 9));
    let finished = shared_word();
    in_children::<3>(|index| {
        let bytes = buffer(length, index as u8);
        if index > 0 {
            (0..12).for_each(|_| change(bytes));
            finished.fetch_add(1, SeqCst);
            return;
        }
        while finished.load(SeqCst) < 2 {
            let count = File::open("f").unwrap().read(bytes).unwrap();
            assert!(is_right(&bytes[..count]), "a read of {count} bytes");
        }
    });
}

fn reads_and_overwrites_are_not_torn() {
    const LENGTH: usize = 70_000;
    let overwrite = |bytes: &[u8]| open_rw("f").write_all(bytes).unwrap();
    read_while_changing(LENGTH, overwrite, |bytes| bytes.len() == LENGTH && is_uniform(bytes));
}

fn a_read_beside_a_truncation_gives_no_zeros() {
    read_while_changing(64 * KIB, |bytes| put("f", bytes), is_uniform);
}

fn a_read_leaves_nothing_of_another_file_in_its_buffer() {
    let mode = OpenMode::READ_WRITE | OpenMode::CREATE;
    let [own, other] = ["own", "other"].map(|name| File::with_mode(name, mode).unwrap());
    let finished = shared_word();
    in_children::<2>(|index| {
        if index == 0 {
            for _ in 0..300 {
                own.write_at(0, buffer(64 * KIB, 1)).unwrap();
                let foreign = buffer(64 * KIB, 2);
                // The reader needs a moment to get back to the fast path. MOS has no such path.
                _ = time::sleep(Duration::from_micros(500));
                own.truncate(0).and_then(|()| other.write_at(0, foreign)).unwrap();
                other.truncate(0).unwrap();
            }
            return finished.store(1, SeqCst);
        }
        let bytes = buffer(64 * KIB, 0);
        while finished.load(SeqCst) == 0 {
            own.read_at(0, bytes).unwrap();
            assert!(bytes.iter().step_by(KIB).all(|&byte| byte != 2));
        }
    });
}

fn a_seek_to_the_end_never_goes_back_behind_a_write() {
    let finished = shared_word();
    for (length, count) in RECORDS {
        let file = File::create("f").unwrap();
        finished.store(0, SeqCst);
        in_children::<2>(|index| {
            if index == 0 {
                (0..10 * count).for_each(|_| file.write_all(buffer(length, 1)).unwrap());
                finished.store(1, SeqCst);
            }
            while finished.load(SeqCst) == 0 {
                file.seek(SeekFrom::End(0)).unwrap();
            }
        });
        assert_eq!(file.stat().unwrap().size as usize, 10 * count * length);
    }
}

fn a_killed_writer_holds_nobody_up() {
    let file =
        File::with_mode("f", OpenMode::WRITE_ONLY | OpenMode::CREATE | OpenMode::APPEND).unwrap();
    let is_writing = shared_word();
    for turns in [1, 3, 10] {
        is_writing.store(0, SeqCst);
        let writer = in_child(|| {
            let record = buffer(MIB, 1);
            is_writing.store(1, SeqCst);
            file.write_all(record).unwrap();
            linger();
        });
        wait_until(|| is_writing.load(SeqCst) == 1);
        (0..turns).for_each(|_| process::yield_now());
        writer.kill();
        file.write_all(b"end").unwrap();
        let mut end = [0; 3];
        File::open("f")
            .unwrap()
            .read_at(u64::from(fs::stat("f").unwrap().size) - 3, &mut end)
            .unwrap();
        assert_eq!(&end, b"end");
    }
}
