//! The name table and parked descriptors: they save requests, and never change an answer.

use core::sync::atomic::Ordering::SeqCst;

use abi::limits::MAX_MOS_NAME;
use libuser::fs::{self, Attributes};
use libuser::process::{self, Command};
use libuser::{Error, Fd, File, OpenMode, fd};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    repeated_stats_need_no_requests,
    stat_follows_every_change,
    a_missing_name_needs_no_request_until_it_may_exist,
    the_way_to_a_parent_needs_no_request_and_follows_a_move,
    stat_is_whole_while_another_process_writes,
    repeated_opens_need_no_requests,
    a_parked_descriptor_is_closed,
    reopening_follows_every_change,
    reopening_minds_the_working_directory,
    a_shared_descriptor_is_not_parked,
    a_parked_file_does_not_keep_its_space,
];

const OFTEN: usize = 10;

/// Compares `stat` with the server's own answer, before and after the name is published again.
#[track_caller]
fn expect_size(path: &str, size: libuser::Result<u32>) {
    for _ in 0..OFTEN {
        let quick = fs::stat(path);
        assert_eq!(quick, fs::entry(path).map(|entry| entry.status()));
        assert_eq!(quick.map(|status| status.size), size);
    }
}

/// Leaves the file parked.
#[track_caller]
fn expect_often(path: &str, contents: &str) {
    (0..OFTEN).for_each(|_| expect_file(path, contents));
}

fn repeated_stats_need_no_requests() {
    fs::mkdir("d").unwrap();
    put("d/Some File", "123");
    for path in ["d/Some File", "/home/d/Some File"] {
        expect_size(path, Ok(3));
        let mut name = [1; MAX_MOS_NAME];
        let stat = || assert_eq!(fs::stat_with_name(path, &mut name).unwrap().size, 3);
        assert_eq!(requests_during(stat), 0);
        assert!(name.starts_with(b"Some File\0"));
    }
    expect_size("d//./some file", Ok(3));
    expect_size("d/Some File/", Err(Error::NotDirectory));
    expect_size("d/Some File/x", Err(Error::NotDirectory));
    in_child(|| expect_size("d/Some File", Ok(3))).join();
}

fn stat_follows_every_change() {
    fs::mkdir("d").unwrap();
    put("d/f", "1");
    expect_size("d/f", Ok(1));
    let file = open_rw("D/F");
    file.write_all(b"22").unwrap();
    expect_size("d/f", Ok(2));
    file.truncate(3).and_then(|()| file.close()).unwrap();
    expect_size("d/f", Ok(3));
    fs::set_modified("d/F", Some(1_000_000_000)).unwrap();
    expect_size("d/f", Ok(3));
    fs::set_attributes("d/F", Attributes::HIDDEN).unwrap();
    expect_size("d/f", Ok(3));
    put("g", "4444");
    fs::rename("g", "d/F").unwrap();
    expect_size("d/f", Ok(4));
    fs::rename("d", "e").unwrap();
    expect_size("d/F", Err(Error::NotFound));
    expect_size("e/F", Ok(4));
    fs::remove("e/f").unwrap();
    expect_size("e/F", Err(Error::NotFound));
    fs::remove("e").unwrap();
    expect_size("e", Err(Error::NotFound));
}

fn a_missing_name_needs_no_request_until_it_may_exist() {
    fs::mkdir("d").unwrap();
    put("elsewhere", "");
    /// The name that is asked for, and a change that makes it under another spelling.
    type Case = (&'static str, fn());
    let cases: [Case; 6] = [
        ("d/same", || put("d/same", "")),
        ("d/case", || put("d/CASE", "")),
        ("d/ALONGN~1.TXT", || put("d/a long name.txt", "")),
        ("d/moved", || fs::rename("elsewhere", "d/Moved").unwrap()),
        ("d/inner", || fs::mkdir("d/inner").unwrap()),
        ("d/new/f", || (fs::mkdir("d/New").unwrap(), put("d/New/f", "")).1),
    ];
    for (path, make) in cases {
        expect_size(path, Err(Error::NotFound));
        let ask = || {
            assert_eq!(fs::stat(path), Err(Error::NotFound));
            assert_eq!(fd::open(path, OpenMode::READ_ONLY), Err(Error::NotFound));
        };
        assert_eq!(requests_during(ask), 0);
        in_child(make).join();
        File::open(path).unwrap();
        expect_size(path, Ok(0));
    }
    put("d/inner/f", "1");
    expect_size("d/inner/f", Ok(1));
}

fn the_way_to_a_parent_needs_no_request_and_follows_a_move() {
    ["a", "b", "a/inner"].into_iter().for_each(|path| fs::mkdir(path).unwrap());
    put("a/f", "1");
    put("b/f", "22");
    fs::chdir("a/inner").unwrap();
    expect_size("../f", Ok(1));
    expect_size("..", Ok(0));
    expect_size("../f/../f", Err(Error::NotDirectory));
    expect_size("../inner/../f", Ok(1));
    assert_eq!(requests_during(|| _ = fs::stat("../inner/../f")), 0);
    fs::rename("/home/a/inner", "/home/b/inner").unwrap();
    expect_size("../f", Ok(2));
    expect_size("/../home/b/inner/../../a/f", Ok(1));
    expect_size("../none/f", Err(Error::NotFound));
    assert_eq!(fs::stat(b"../none/\xff"), Err(Error::BadPath));
}

fn stat_is_whole_while_another_process_writes() {
    put("f", "");
    let writer = in_child(|| {
        for size in 1..=100 {
            put("next", &[0; 100][..size]);
            fs::rename("next", "f").unwrap();
        }
    });
    let mut last = 0;
    wait_until(|| {
        let size = fs::stat("f").unwrap().size;
        assert!(size >= core::mem::replace(&mut last, size));
        size == 100
    });
    writer.join();
}

fn repeated_opens_need_no_requests() {
    put("f", "contents");
    expect_often("f", "contents");
    assert_eq!(requests_during(|| expect_often("f", "contents")), 0);
}

fn a_parked_descriptor_is_closed() {
    put("f", "x");
    let low = File::create("low").unwrap();
    expect_often("f", "x");
    assert_eq!(Fd(1).read(&mut [0]), Err(Error::BadDescriptor));
    assert_eq!(Fd(1).dup(Fd(2)), Err(Error::BadDescriptor));
    assert_eq!(Fd(1).close(), Err(Error::BadDescriptor));
    drop(low);
    assert_eq!(File::open("f").unwrap().fd(), Fd(0));
    expect_often("f", "x");
    assert_eq!(fd::pipe(), Ok((Fd(0), Fd(1))));
    expect_often("f", "x");
    in_child(|| assert_eq!(Fd(2).device(), Err(Error::BadDescriptor))).join();
    for _ in 0..OFTEN {
        assert_eq!(Command::new(PROGRAM).spawn(["exit"]).and_then(process::wait), Ok(0));
    }
    expect_often("f", "x");
    open_rw("f").write_all(b"y").unwrap();
}

fn reopening_follows_every_change() {
    fs::mkdir("d").unwrap();
    put("d/f", "first");
    /// What is done, and what `d/f` holds afterwards.
    type Change = (fn(), Option<&'static str>);
    let changes: [Change; 6] = [
        (|| put("d/f", "rewritten"), Some("rewritten")),
        (|| open_rw("d/f").truncate(2).unwrap(), Some("fi")),
        (|| (put("g", "replaced"), fs::rename("g", "d/f").unwrap()).1, Some("replaced")),
        (|| (fs::remove("d/f").unwrap(), put("d/f", "remade")).1, Some("remade")),
        (|| fs::remove("d/f").unwrap(), None),
        (|| fs::rename("d", "e").unwrap(), None),
    ];
    let turn = shared_word();
    // In another process, since our own opening of anything else would end the parking.
    let changer = in_child(|| {
        for (step, (change, _)) in (0..).zip(changes) {
            wait_until(|| turn.load(SeqCst) == 2 * step + 1);
            change();
            turn.store(2 * step + 2, SeqCst);
        }
    });
    for (step, (_, contents)) in (0..).zip(changes) {
        put("d/f", "first");
        expect_often("d/f", "first");
        turn.store(2 * step + 1, SeqCst);
        wait_until(|| turn.load(SeqCst) == 2 * step + 2);
        match contents {
            Some(contents) => expect_file("d/f", contents),
            None => assert_eq!(File::open("d/f").err(), Some(Error::NotFound)),
        }
    }
    changer.join();
}

fn reopening_minds_the_working_directory() {
    fs::mkdir("d").unwrap();
    put("f", "outer");
    put("d/f", "inner");
    expect_often("f", "outer");
    fs::chdir("d").unwrap();
    expect_often("f", "inner");
}

fn a_shared_descriptor_is_not_parked() {
    put("f", "abc");
    expect_often("f", "abc");
    let copy = File::open("f").unwrap().dup(Fd(5)).unwrap();
    copy.readn(&mut [0]).unwrap();
    let again = File::with_mode("f", OpenMode::READ_ONLY).unwrap();
    expect_rest(copy, "bc");
    expect_rest(*again, "abc");
}

fn a_parked_file_does_not_keep_its_space() {
    let free = fs::space().unwrap().free_clusters;
    put("f", "x");
    expect_often("f", "x");
    fs::remove("f").unwrap();
    assert_eq!(fs::space().unwrap().free_clusters, free);
    assert_eq!(File::open("f").err(), Some(Error::NotFound));

    put("f", "x");
    expect_often("f", "x");
    let file = File::open("f").unwrap();
    fs::remove("f").and_then(|()| file.close()).unwrap();
    assert_eq!(fs::space().unwrap().free_clusters, free);
}
