//! `--drive sd`: the HiFive Unleashed, with its SD card and its own serial port.

use std::fs::{self, File};
use std::thread;
use std::time::Duration;

use testkit::{Image, pattern};
use tests::{Board, Folder, Live, Outcome, Run, guest_program, in_checkout, mosfat, on_the_card};

const MIB: u64 = 1 << 20;
const FAILED: i32 = 125;

/// Has the guest copy a file that the host put there, and judges the volume.
fn assert_copies(run: &Run, image: &Image) {
    let (data, size) = (pattern(1, 70_000), fs::metadata(image.path()).unwrap().len());
    image.put("original", &data);
    run.clone().disk(image.path()).sh("cp original copy").success();
    assert!(image.get("copy") == data);
    assert_eq!(fs::metadata(image.path()).unwrap().len(), size);
    image.assert_clean();
}

#[test]
fn the_courses_suite_gets_full_marks_on_one_core_and_on_four() {
    on_the_card(|_| {
        let folder = Folder::new();
        let mut copy = std::process::Command::new("cp");
        Outcome::of(copy.arg("-r").arg(in_checkout("suites/course")).arg(folder.path("course")))
            .success();
        let suite = fs::read_to_string(in_checkout("suites/course/suite.toml")).unwrap();
        let suite = suite.replace(r#"["mipsel", "riscv64"]"#, "['riscv64']");
        for cores in [1, 4] {
            folder.write("course/suite.toml", format!("drive = 'sd'\ncores = {cores}\n{suite}"));
            let outcome = Outcome::of(mosfat().arg("grade").arg(folder.path("course")));
            assert!(outcome.success().contains(": 100 of 100 points\n"));
        }
    });
}

#[test]
fn a_suites_key_gives_the_card() {
    on_the_card(|_| {
        // Only a card is too small for this image, so the error shows which drive was used.
        let image = Image::mkfs(MIB, &[]);
        image.patch(3 << 40, &[0; 512]);
        let suite = "boards = ['riscv64']\ndisk = '{image}'\n[[case]]\nname = 'a'\nshell = 'true'";
        let folder = Folder::new().with("suite.toml", format!("{suite}\ndrive = 'sd'"));
        let define = format!("image={}", image.path().display());
        let outcome = Outcome::of(mosfat().args(["grade", "-D", &define]).arg(folder.as_ref()));
        assert!(outcome.text().contains("an SD card holds at most 2 TiB"), "{outcome:?}");
    });
}

#[test]
fn partitioned_cards_are_served_on_one_core_and_on_four() {
    on_the_card(|run| {
        for cores in ["1", "4"] {
            // As a card is sold, and with a partition that byte addresses cannot reach.
            for (table, first, kind) in [("dos", 8192, "c"), ("gpt", 9 << 20, "U")] {
                let script = format!("label: {table}\n{first},65536,{kind}\n");
                let image = Image::partitioned(first * 512 + 33 * MIB, &script);
                let image = image.mkfs_partition(first, 65536, &[]);
                assert_copies(&run.clone().flags(["--cores", cores]), &image);
            }
        }
    });
}

#[test]
fn an_image_of_any_size_is_served_and_keeps_its_size() {
    on_the_card(|run| {
        // The volume's size, and bytes after it.
        for (bytes, extra) in [(200 << 10, 0), (1440 << 10, 0), (4 * MIB, 100), (4 * MIB, 512)] {
            let image = Image::mkfs(bytes, &[]);
            image.patch(bytes, &vec![0; extra]);
            assert_copies(&run, &image);
        }
    });
}

#[test]
fn the_padding_does_not_hide_that_an_image_is_cut_short() {
    on_the_card(|run| {
        let image = Image::mkfs(16 * MIB, &[]);
        File::options().write(true).open(image.path()).unwrap().set_len(9 * MIB).unwrap();
        let outcome = run.disk(image.path()).command(["touch", "new"]);
        assert!(outcome.status == 1 && outcome.stderr.contains("shorter"), "{outcome:?}");
    });
}

#[test]
fn a_read_only_card_is_not_changed() {
    on_the_card(|run| {
        for bytes in [2 * MIB, 3 * MIB] {
            let image = Image::mkfs(bytes, &[]);
            image.put("old", b"text");
            let before = fs::read(image.path()).unwrap();
            let run = run.clone().flags(["--read-only"]).disk(image.path());
            assert_eq!(run.sh("rm old || cat old").text(), "text");
            assert!(fs::read(image.path()).unwrap() == before);
        }
    });
}

#[test]
fn an_empty_slot_is_named() {
    on_the_card(|run| {
        let run = run.qemu_args(&["-set", "drive.disk.if=none"]);
        run.command(["ls"]).failure(1, "no disk is attached");
    });
}

#[test]
fn a_drive_of_another_board_is_refused() {
    for (board, drive, wanted) in
        [(Board::Mipsel, "sd", "--arch riscv64"), (Board::Riscv64, "ide", "--arch mipsel")]
    {
        Run::new(board).flags(["--drive", drive]).output().failure(FAILED, wanted);
    }
}

#[test]
fn other_clients_are_answered_during_a_long_read() {
    on_the_card(|run| {
        let image = Image::mkfs(4 * MIB, &[]);
        image.put("big", &pattern(1, 512 << 10));
        let program = guest_program(Board::Riscv64, "driver-tests", "bystander");
        image.put("bystander", &fs::read(program).unwrap());
        let answers = run.disk(image.path()).command(["bystander"]).success();
        assert!(answers.trim().parse::<u32>().unwrap() >= 5, "{answers} of 32");
    });
}

#[test]
fn the_console_loses_no_byte_to_a_slow_reader() {
    on_the_card(|run| {
        // More than the pipes between QEMU and this test can hold.
        let data = pattern(1, 300_000);
        let mut live = Live::start(run.stdin([b"\n", &data[..]].concat()).prepare().arg("cat"));
        assert_eq!(live.line(), "");
        thread::sleep(Duration::from_secs(4));
        let outcome = live.finish();
        assert!(outcome.status == 0 && outcome.stdout == data, "{} bytes", outcome.stdout.len());
    });
}
