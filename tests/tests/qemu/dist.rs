//! The archive of `make dist`, unpacked and used outside the checkout.

use std::process::Command;

use tests::{Folder, Outcome, in_checkout, mosfat, on_each_board};

#[test]
fn the_archive_makes_a_disk_compiles_and_boots() {
    let mut dist = Command::new(in_checkout("scripts/dist"));
    let archive = Outcome::of(dist.arg(mosfat().get_program())).success();
    let folder = Folder::new();
    let mut tar = Command::new("tar");
    tar.args(["--strip-components=1", "-xzf"]).arg(in_checkout(archive.trim_end()));
    Outcome::of(tar.current_dir(&folder)).success();

    on_each_board(|board| {
        let mut grade = Command::new(folder.path("mosfat"));
        grade.args(["grade", "suites/course", "--case", "seek", "--arch", board.name()]);
        assert!(Outcome::of(grade.current_dir(&folder)).success().contains("1 passed, 0 failed"));
    });
}
