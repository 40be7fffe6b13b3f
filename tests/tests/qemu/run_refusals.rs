//! What `mosfat run` turns down before it boots: one line that names the cause, and status 125.

use std::fs::{self, File};

use testkit::Image;
use tests::{Board, Outcome, Run, in_checkout};

const FAILED: i32 = 125;

fn run() -> Run {
    Run::new(Board::Mipsel)
}

#[test]
fn a_disk_that_cannot_be_opened_is_named() {
    run().disk("no\nsuch.img").output().failure(FAILED, "no\\nsuch.img");
    run().disk(in_checkout("tests")).output().failure(FAILED, "is a folder");
    run().disk("/dev/null").output().failure(FAILED, "neither a file nor a disk");
}

#[test]
fn a_disk_that_is_not_fat_is_named_and_left_alone() {
    let cases: [(&[u8], &str); 4] = [
        (b"", "blank"),
        (b"\xeb\x76\x90EXFAT   ", "exFAT"),
        (b"\xeb\x52\x90NTFS    ", "NTFS"),
        (b"#!/bin/sh\n", "not FAT"),
    ];
    for (start, words) in cases {
        let image = Image::blank(1 << 20);
        image.patch(0, start);
        let before = fs::read(image.path()).unwrap();
        run().disk(image.path()).sh("touch new").failure(FAILED, words);
        assert!(fs::read(image.path()).unwrap() == before);
    }
    run().disk(Image::blank(0).path()).output().failure(FAILED, "FAT");
}

#[test]
fn an_absurd_boot_sector_is_named() {
    let image = Image::mkfs(4 << 20, &[]);
    image.patch(13, &[3]);
    run().disk(image.path()).output().failure(FAILED, "cannot be 3");
}

#[test]
fn a_locked_disk_is_in_use() {
    let image = Image::mkfs(4 << 20, &[]);
    let holder = File::open(image.path()).unwrap();
    holder.lock().unwrap();
    run().disk(image.path()).output().failure(FAILED, "in use");
    run().disk(image.path()).flags(["--read-only"]).output().failure(FAILED, "in use");
}

#[test]
fn a_boot_program_must_be_an_elf_file_for_the_board() {
    run().boot("absent.b").output().failure(FAILED, "cannot boot absent.b");
    run().boot(in_checkout("Cargo.toml")).output().failure(FAILED, "not a whole ELF file");
    run().boot(std::env::current_exe().unwrap()).output().failure(FAILED, "another processor");
}

#[test]
fn a_missing_qemu_names_its_package() {
    tests::on_each_board(|board| {
        let outcome = Outcome::of(Run::new(board).prepare().env("PATH", "/nonexistent"));
        outcome.failure(FAILED, "apt-get install qemu-system-mi");
    });
}

#[test]
fn only_riscv_has_several_cores() {
    run().flags(["--cores", "2"]).output().failure(FAILED, "--cores needs --arch riscv64");
    for cores in ["0", "5"] {
        let outcome = Run::new(Board::Riscv64).flags(["--cores", cores]).output();
        assert!(outcome.status != 0 && outcome.stderr.contains("1..=4"), "{outcome:?}");
    }
}
