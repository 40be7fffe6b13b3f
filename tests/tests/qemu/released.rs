//! Programs and disks of version 0.1.0 still work. The programs are in `tests/released`.

use std::fs;

use testkit::{Image, RawVolume};
use tests::{Board, Run, compile_c, in_checkout, on_each_board, on_each_machine};

#[test]
fn its_binaries_and_sources_run_and_spawn_each_other() {
    on_each_machine(|board, machine| {
        let old = in_checkout(format!("tests/released/{}.b", board.name()));
        let new = compile_c(board, [in_checkout("tests/released/client.c")]);
        let kernels: &[&[&str]] =
            if board == Board::Mipsel { &[&[], &["--mos-only"]] } else { &[&[]] };
        for (parent, child) in [(&*old, &*new), (&*new, &*old)] {
            for flags in kernels {
                let image = Image::course_disk();
                image.put("child.b", &fs::read(child).unwrap());
                let outcome =
                    machine.clone().flags(*flags).disk(image.path()).boot(parent).output();
                assert_eq!((outcome.status, outcome.text().as_str()), (0, ""), "{outcome:?}");
                image.assert_clean();
                assert!(
                    image.get("home/large").ends_with(b"xx!") && image.get("home/small") == b"abc"
                );
            }
        }
    });
}

#[test]
fn a_rename_that_a_power_cut_left_half_done_is_finished() {
    const ATTRIBUTES: u64 = 11;
    const SIZE: u64 = 28;
    const BEING_RENAMED: u8 = 0x80;
    let image = Image::course_disk();
    image.put("OLD", b"contents");
    image.put("NEW", b"");
    let disk = image.disk();
    let volume = RawVolume::new(&disk);
    let (old, new) = (volume.slot("OLD"), volume.slot("NEW"));
    volume.set_first_cluster(new, volume.first_cluster(old));
    disk.patch(new + SIZE, &disk.peek(old + SIZE, 4));
    disk.patch(old + ATTRIBUTES, &[disk.peek(old + ATTRIBUTES, 1)[0] | BEING_RENAMED]);
    volume.mark_dirty();
    on_each_board(|board| {
        let image = Image::from_disk(&disk);
        let outcome = Run::new(board).disk(image.path()).sh("ls && cat NEW");
        assert_eq!(outcome.text(), "NEW\ncontents", "{outcome:?}");
        image.assert_clean();
    });
}
