//! `read_map` and its safe view.

use libuser::{Error, File, fs};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    a_map_runs_to_the_end_of_the_file,
    pointers_outlive_reads_and_later_maps,
    stores_are_seen_at_once_and_kept,
    stores_after_a_sync_are_kept,
    views_in_two_windows_both_work,
    views_refuse_what_they_do_not_cover,
    a_child_shares_mapped_pages,
    a_map_grows_with_its_file,
];

/// What a test may assume of a file that no other process changes.
fn bytes(mapped: libuser::Result<*mut [u8]>) -> &'static [u8] {
    // SAFETY: the cases keep the file open and unchanged while they look.
    unsafe { &*mapped.unwrap() }
}

fn a_map_runs_to_the_end_of_the_file() {
    put_filled("f", 1, 50_000);
    let file = File::open("f").unwrap();
    let mapped = bytes(file.read_map(5000, usize::MAX));
    assert_eq!(mapped.len(), 45_000);
    assert_filled(1, 5000, mapped);
    assert_eq!(bytes(file.read_map(10, 7)).len(), 7);
    assert_eq!(bytes(file.read_map(50_000, 1)).len(), 0);
    assert_eq!(file.read_map(53_248, 1), Err(Error::FileTooBig));
    assert_eq!(File::pipe().unwrap().0.read_map(0, 1), Err(Error::Invalid));
}

fn pointers_outlive_reads_and_later_maps() {
    put_filled("f", 2, 2 * MIB);
    let file = File::open("f").unwrap();
    let first = bytes(file.read_map(MIB as u64, 9000));
    expect_filled(*file, 2, 2 * MIB);
    let second = bytes(file.read_map(100, 9000));
    flush_cache();
    assert_filled(2, MIB, first);
    assert_filled(2, 100, second);
}

fn stores_are_seen_at_once_and_kept() {
    put("f", "abcdef");
    let (writer, reader) = (open_rw("f"), File::open("f").unwrap());
    // This maps the page read-only first.
    expect_rest(*writer, "abcdef");
    writer.map(2, 100).unwrap().store(1, b"DE").unwrap();
    expect_rest(*reader, "abcDEf");
    drop((writer, reader));
    flush_cache();
    expect_file("f", "abcDEf");
}

fn stores_after_a_sync_are_kept() {
    put("f", "...");
    let file = open_rw("f");
    let view = file.map(0, 3).unwrap();
    view.store(0, b"a").and_then(|()| file.fsync()).unwrap();
    view.store(1, b"b").and_then(|()| fs::sync()).unwrap();
    view.store(2, b"c").unwrap();
    file.close().unwrap();
    flush_cache();
    expect_file("f", "abc");
}

fn views_in_two_windows_both_work() {
    let file = File::create("f").unwrap();
    file.truncate(4 * MIB as u64 + 100).unwrap();
    let low = file.map(4 * MIB as u64 - 2, 50).unwrap();
    let high = file.map(4 * MIB as u64, usize::MAX).unwrap();
    assert_eq!((low.len(), high.len()), (2, 100));
    low.store(0, b"ab").and_then(|()| high.store(0, b"cd")).unwrap();
    let mut found = [0; 4];
    low.load(0, &mut found[..2]).unwrap();
    assert_eq!(&found[..2], b"ab");
    file.read_at(4 * MIB as u64 - 2, &mut found).unwrap();
    assert_eq!(&found, b"abcd");
}

fn views_refuse_what_they_do_not_cover() {
    put("f", "abcdef");
    let file = File::open("f").unwrap();
    let view = file.map(1, 4).unwrap();
    assert_eq!(view.store(0, b"x"), Err(Error::BadDescriptor));
    assert_eq!(view.load(3, &mut [0; 2]), Err(Error::Invalid));
    assert_eq!(view.load(usize::MAX, &mut [0; 2]), Err(Error::Invalid));
    open_rw("f").truncate(2).unwrap();
    assert_eq!(view.load(0, &mut [0; 2]), Err(Error::Invalid));
    file.fd().close().unwrap();
    assert_eq!(view.load(0, &mut [0; 1]), Err(Error::BadDescriptor));
}

fn a_child_shares_mapped_pages() {
    put("f", "..");
    let file = open_rw("f");
    let view = file.map(0, 2).unwrap();
    in_child(|| view.store(0, b"c").unwrap()).join();
    view.store(1, b"p").unwrap();
    expect_file("f", "cp");
}

fn a_map_grows_with_its_file() {
    put("f", "a");
    let file = open_rw("f");
    let start = file.read_map(0, usize::MAX).unwrap().cast::<u8>();
    file.truncate(5000).and_then(|()| file.write_at(9000, b"c")).unwrap();
    // SAFETY: the file is open, and now this long.
    unsafe {
        start.add(4999).write_volatile(b'b');
        assert_eq!(start.add(9000).read_volatile(), b'c');
    }
    file.close().unwrap();
    let mut stored = [0];
    File::open("f").unwrap().read_at(4999, &mut stored).unwrap();
    assert_eq!(&stored, b"b");
}
