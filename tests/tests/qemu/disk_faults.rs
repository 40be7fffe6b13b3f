//! Disks that fail, refuse writes or are damaged, through the real drivers.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use testkit::{Image, RawVolume, pattern};
use tests::{Board, Outcome, Run, compile_c_text, on_each_board, on_the_card};

/// What the utilities say of `E_IO`.
const IO_ERROR: &str = "Input/output error";

/// A FAT16 volume with a file of several clusters, `BAD`, and a small one, `GOOD`.
fn sample() -> (Image, Vec<u32>) {
    let image = Image::mkfs(16 << 20, &["-F", "16"]);
    image.put("GOOD", b"sound\n");
    image.put("BAD", &pattern(1, 20_000));
    let volume = RawVolume::new(&image.disk());
    let chain = volume.chain(volume.first_cluster(volume.slot("BAD")));
    (image, chain)
}

/// Runs `script` while QEMU's blkdebug fails each `kind` of request that meets `condition`.
fn sh_with_fault(run: Run, image: &Image, kind: &str, condition: &str, script: &str) -> Outcome {
    with_fault(run, image, kind, condition).sh(script)
}

fn with_fault(run: Run, image: &Image, kind: &str, condition: &str) -> Run {
    let event = if kind == "flush" { "flush_to_disk".into() } else { format!("{kind}_aio") };
    let rules = image.path().with_extension("rules");
    let rule = format!("event = \"{event}\"\niotype = \"{kind}\"\nerrno = \"5\"\n{condition}\n");
    fs::write(&rules, format!("[inject-error]\n{rule}")).unwrap();
    let file = format!("drive.disk.file=blkdebug:{}:{}", rules.display(), image.path().display());
    run.disk(image.path()).qemu_args(&["-set", &file])
}

fn at_cluster(image: &Image, cluster: u32) -> String {
    format!("sector = \"{}\"", RawVolume::new(&image.disk()).cluster_offset(cluster) / 512)
}

/// The volume that a fault left is sound once a healthy boot has seen it.
fn assert_recovers(board: Board, image: &Image) {
    let outcome = Run::new(board).disk(image.path()).sh("echo again > NEW && cat GOOD NEW");
    assert_eq!((outcome.status, outcome.text().as_str()), (0, "sound\nagain\n"), "{outcome:?}");
    image.assert_clean();
}

#[test]
fn an_unreadable_sector_fails_its_file_alone() {
    on_each_board(|board| {
        let (image, chain) = sample();
        let bad = at_cluster(&image, chain[5]);
        let script = "sha256sum BAD || echo failed; cat GOOD";
        let outcome = sh_with_fault(Run::new(board), &image, "read", &bad, script);
        assert_eq!(outcome.text(), "failed\nsound\n", "{outcome:?}");
        assert!(outcome.stderr.contains(IO_ERROR), "{outcome:?}");
        image.assert_clean();
    });
}

#[test]
fn a_lost_write_is_reported_by_close_or_sync() {
    let modes: [(&[&str], &str); 2] =
        [(&[], "cp BAD COPY"), (&["--writeback"], "cp BAD COPY && sync")];
    on_each_board(|board| {
        for (flags, copy) in modes {
            let (image, chain) = sample();
            let bad = at_cluster(&image, chain[chain.len() - 1] + 3);
            let script = format!("{copy} || echo failed; cat GOOD");
            let outcome =
                sh_with_fault(Run::new(board).flags(flags), &image, "write", &bad, &script);
            // The script was told, so the run has the script's status.
            assert_eq!((outcome.status, outcome.text().as_str()), (0, "failed\nsound\n"));
            assert!(outcome.stderr.contains("could not be written"), "{outcome:?}");
            assert_recovers(board, &image);
        }
    });
}

#[test]
fn a_failed_flush_is_reported() {
    on_each_board(|board| {
        let (image, _) = sample();
        let script = "cp GOOD COPY || echo failed; cat GOOD";
        let outcome = sh_with_fault(Run::new(board), &image, "flush", "", script);
        assert_eq!(outcome.text(), "failed\nsound\n", "{outcome:?}");
        assert!(outcome.stderr.contains(IO_ERROR), "{outcome:?}");
        assert_recovers(board, &image);
    });
}

#[test]
fn writes_lost_at_the_end_of_a_run_fail_the_run() {
    on_each_board(|board| {
        let (image, chain) = sample();
        let bad = at_cluster(&image, chain[chain.len() - 1] + 3);
        let run = Run::new(board).flags(["--writeback"]);
        let outcome = sh_with_fault(run, &image, "write", &bad, "cp BAD COPY");
        assert!(outcome.status != 0 && !outcome.stderr.is_empty(), "{outcome:?}");
    });
}

#[test]
fn a_file_lost_at_exit_fails_the_run_unless_sync_has_said_so() {
    on_each_board(|board| {
        let writes_again = r#"sync(); write(fd, "y", 1); return 0;"#;
        for (ending, status) in
            [("return 0;", 1), ("return sync() != -E_IO;", 0), (writes_again, 1)]
        {
            let body = format!(r#"int fd = open("BAD", O_WRONLY); write(fd, "x", 1); {ending}"#);
            let program =
                compile_c_text(board, &format!("#include <lib.h>\nint main(void) {{ {body} }}"));
            let (image, chain) = sample();
            let run = with_fault(Run::new(board), &image, "write", &at_cluster(&image, chain[0]));
            let outcome = run.boot(&program).output();
            assert_eq!(outcome.status, status, "{outcome:?}");
            assert!(outcome.stderr.contains("could not be written"), "{outcome:?}");
        }
    });
}

/// QEMU's SD card tells the guest nothing of these errors.
#[test]
fn a_failing_image_cuts_an_sd_cards_power_before_anything_is_acknowledged() {
    on_the_card(|run| {
        for kind in ["read", "write"] {
            let (image, chain) = sample();
            let bad = at_cluster(&image, chain[5] + if kind == "read" { 0 } else { 8 });
            let script = "cat GOOD; cp BAD COPY; echo acknowledged";
            let outcome = sh_with_fault(run.clone(), &image, kind, &bad, script);
            outcome.failure(125, &format!("cannot {kind} the SD card's image"));
            assert!("sound\n".starts_with(&outcome.text()), "{outcome:?}");
            assert_recovers(Board::Riscv64, &image);
        }
    });
}

/// Demands that `GOOD` is readable, that `script` is refused, and that no byte changes.
fn assert_read_only(run: Run, image: &Image, script: &str) -> Outcome {
    let before = fs::read(image.path()).unwrap();
    let outcome = run.disk(image.path()).sh(&format!("{script} || echo refused; cat GOOD"));
    assert_eq!(outcome.text(), "refused\nsound\n", "{outcome:?}");
    assert!(outcome.stderr.contains("Read-only file system"), "{outcome:?}");
    assert!(fs::read(image.path()).unwrap() == before, "the image changed");
    outcome
}

#[test]
fn a_write_protected_disk_is_read_only_even_if_it_is_dirty() {
    let changes = "touch NEW || rm BAD || mkdir D || mv BAD X || echo more >> GOOD";
    on_each_board(|board| {
        let disk = sample().0.disk();
        RawVolume::new(&disk).mark_dirty();
        let image = Image::from_disk(&disk);
        assert_read_only(Run::new(board).flags(["--read-only"]), &image, changes);
        fs::set_permissions(image.path(), Permissions::from_mode(0o444)).unwrap();
        assert_read_only(Run::new(board), &image, changes);
    });
}

#[test]
fn the_server_finds_out_that_a_virtio_disk_is_write_protected() {
    let run = Run::new(Board::Riscv64).qemu_args(&["-set", "drive.disk.readonly=on"]);
    assert_read_only(run, &sample().0, "touch NEW");
}

#[test]
fn a_damaged_chain_is_named_and_turns_the_volume_read_only() {
    on_each_board(|board| {
        let (image, chain) = sample();
        for next in [chain[1], 0, 1, 0xf000] {
            let disk = image.disk();
            RawVolume::new(&disk).set_entry(chain[4], next);
            let script = "sha256sum BAD || rm BAD || touch NEW";
            let outcome = assert_read_only(Run::new(board), &Image::from_disk(&disk), script);
            assert!(outcome.stderr.contains("chain"), "{outcome:?}");
        }
    });
}

#[test]
fn an_image_shorter_than_its_volume_is_read_only() {
    on_each_board(|board| {
        let (image, _) = sample();
        fs::File::options().write(true).open(image.path()).unwrap().set_len(4 << 20).unwrap();
        let outcome = assert_read_only(Run::new(board), &image, "touch NEW");
        assert!(outcome.stderr.contains("shorter"), "{outcome:?}");
    });
}

#[test]
fn the_server_names_a_disk_that_it_cannot_mount() {
    on_each_board(|board| {
        // The host refuses such a disk itself, so QEMU gets another than the one it looked at.
        let blank = Image::blank(1 << 20);
        let file = format!("drive.disk.file={}", blank.path().display());
        let outcome = Run::new(board).qemu_args(&["-set", &file]).command(["ls"]);
        assert!(
            ![0, 124].contains(&outcome.status) && outcome.stderr.contains("blank"),
            "{outcome:?}"
        );
    });
}
