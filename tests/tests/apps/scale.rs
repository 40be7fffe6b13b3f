//! Long lines, deep trees and large directories.

use testkit::{Image, MIB, long_run};
use tests::{Run, on_each_board};

use crate::assert_same_lines;

#[test]
fn a_long_command_line_arrives_whole() {
    let words: Vec<_> = (0..5000).map(|number| format!("word-{number}")).collect();
    let script = format!("echo {}", words.join(" \\\n"));
    on_each_board(|board| {
        let run = Run::new(board).stdin(script.as_str());
        for outcome in [run.sh(&script), run.command(["sh"])] {
            assert_eq!(outcome.success(), words.join(" ") + "\n");
        }
    });
}

#[test]
fn a_tree_may_be_deeper_than_any_path_and_than_the_descriptors() {
    const DEPTH: usize = 40;
    let name = "文".repeat(255);
    let descend = format!("cd {name}; ").repeat(DEPTH);
    let build = format!("mkdir {name} after; cd {name}; ").repeat(DEPTH);
    let script = format!(
        "set -e; mkdir a; cd a; {build} echo deep > leaf; cd /
         cp -r a b; rm -r a; find b -type f; cd b; {descend} cat leaf; cd /; rm -r b; ls"
    );
    on_each_board(|board| {
        let image = Image::course_disk();
        image.put("script", script.as_bytes());
        let run = Run::new(board).disk(image.path()).flags(["--writeback"]);
        let path = format!("{name}/").repeat(DEPTH);
        assert_eq!(
            run.command(["sh", "script"]).success(),
            format!("b/{path}leaf\ndeep\nscript\n")
        );
        image.assert_clean();
    });
}

#[test]
fn a_large_directory_is_listed_copied_and_removed() {
    let count = if long_run() { 30_000 } else { 3000 };
    // Scattered, so that the disk's order is not the sorted one.
    let mut names: Vec<_> = (0..count).map(|n| format!("file {:05}", n * 7919 % count)).collect();
    let script = format!("mkdir a; cd a; touch '{}'", names.join("' '"));
    let found: String = names.iter().map(|name| format!("b/{name}\n")).collect();
    names.sort();
    let sorted = names.join("\n") + "\n";
    on_each_board(|board| {
        let image = Image::mkfs(32 * MIB, &[]);
        image.put("make.sh", script.as_bytes());
        let run = Run::new(board).disk(image.path()).flags(["--writeback"]);
        let outcome = run.sh("set -e; make.sh; cp -r a b; ls a > listed; find b -type f > found
             rm a/*; rmdir a; rm -r b; ls");
        assert_eq!(outcome.success(), "found\nlisted\nmake.sh\n");
        assert_same_lines(&String::from_utf8_lossy(&image.get("listed")), &sorted);
        assert_same_lines(&String::from_utf8_lossy(&image.get("found")), &found);
        image.assert_clean();
    });
}
