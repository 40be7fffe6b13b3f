//! What `mosfat image` refuses: each time with its cause, and with nothing made or lost.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixListener;

use super::*;

#[test]
fn every_path_that_fat_cannot_hold_is_named() {
    let bench = Bench::new();
    for name in
        ["ok", "d/a:b", "d/dot.", "d/space ", "d/new\nline", "d/Makefile", "d/makefile", "É", "é"]
    {
        bench.write(format!("in/{name}"), b"");
    }
    bench.write(OsStr::from_bytes(b"in/latin\xe9"), b"");
    bench.put_sparse("in/huge", 1 << 32);
    symlink("nowhere", bench.path("in/dangling")).unwrap();
    symlink("..", bench.path("in/d/up")).unwrap();
    UnixListener::bind(bench.path("in/socket")).unwrap();

    let outcome = bench.run("");
    let expected = [
        "in/dangling: the link cannot be followed",
        "in/huge: it is 4 GiB, and a FAT file is under 4 GiB",
        "in/latin\u{fffd}: the name is not UTF-8",
        "in/socket: FAT cannot hold a device",
        "in/é: it differs from 'É' only by case",
        "in/d/a:b: a FAT name cannot have",
        "in/d/dot.: a FAT name cannot end",
        "in/d/makefile: it differs from 'Makefile' only by case",
        "in/d/new\\nline: a FAT name cannot have",
        "in/d/space : a FAT name cannot end",
        "in/d/up: it leads back",
    ];
    assert_eq!(
        (outcome.status, outcome.stderr.lines().count()),
        (1, expected.len()),
        "{outcome:?}"
    );
    for (line, words) in outcome.stderr.lines().zip(expected) {
        assert!(line.contains(words), "{line}");
    }
    assert_eq!(bench.names(), ["in"]);
}

#[test]
fn a_directory_with_too_many_names_is_named() {
    let bench = Bench::new();
    (0..3121).for_each(|n| bench.write(format!("in/full/{n:0255}"), b""));
    bench.run("").failure(1, "in/full: its names need 65543 slots");
    fs::remove_file(bench.path(format!("in/full/{:0255}", 0))).unwrap();
    assert_eq!(bench.make("").list("/full").len(), 3120);
}

#[test]
fn impossible_options_are_explained() {
    let bench = Bench::new();
    bench.put_sparse("in/big", 300 << 20);
    for (options, words) in [
        ("--size 64M", "in/big does not fit: the volume holds 63 MiB"),
        ("--fat 12", "in/big does not fit"),
        ("--size 16M --fat 32", "too small for FAT32"),
        ("--size 8G --fat 16", "too large for FAT16"),
        ("--size 0", "too small for any FAT"),
        ("--size 99999999999999999999T", "at most 2 TiB"),
        ("--cluster-size 3000", "a power of two"),
        ("--cluster-size 4G", "a power of two"),
    ] {
        bench.run(options).failure(1, words);
    }
    for options in ["--size 12X", "--size M", "--fat 8", "--label a.b", "--label twelve_chars"] {
        assert_eq!(bench.run(options).status, 2, "{options}");
    }
    Outcome::of(bench.command("in -o out.img").env("SOURCE_DATE_EPOCH", "yesterday"))
        .failure(1, "SOURCE_DATE_EPOCH");
    assert_eq!(bench.names(), ["in"]);
}

#[test]
fn bad_folders_and_outputs_are_explained() {
    let bench = Bench::holding(&files([("/f", b"text")]));
    UnixListener::bind(bench.path("socket")).unwrap();
    for (words, cause) in [
        ("missing -o out.img", "cannot read missing"),
        ("in/f -o out.img", "in/f is not a folder"),
        ("in -o missing/out.img", "cannot make missing/out.img"),
        ("in -o missing/", "it names no file"),
        ("in -o in --force", "it is a folder"),
        ("in -o socket --force", "no ordinary file"),
    ] {
        Outcome::of(&mut bench.command(words)).failure(1, cause);
    }
    assert_eq!(bench.names(), ["in", "socket"]);
}

#[test]
fn an_existing_image_is_replaced_only_on_request_and_only_by_a_whole_one() {
    let bench = Bench::new();
    bench.write("out.img", b"precious");
    bench.run("").failure(1, "--force");

    let in_use = fs::File::open(bench.path("out.img")).unwrap();
    in_use.lock().unwrap();
    bench.run("--force").failure(1, "in use");
    in_use.unlock().unwrap();

    // It is listed as empty, so this failure comes when the image is half made.
    symlink("/proc/version", bench.path("in/grows")).unwrap();
    bench.run("--force").failure(1, "in/grows: its size changed");
    assert_eq!(bench.read("out.img"), b"precious");
    assert_eq!(bench.names(), ["in", "out.img"]);

    fs::remove_file(bench.path("in/grows")).unwrap();
    bench.make("--force").assert_clean();
}
