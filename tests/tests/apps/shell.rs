//! How commands are found and started, and what the shell says when they cannot be.

use std::fs;

use testkit::Image;
use tests::{Board, Run, compile_c_text, on_each_board};

use crate::expect_on;

#[test]
fn init_names_what_it_cannot_run() {
    on_each_board(|board| {
        let image = Image::course_disk();
        image.put("notes", b"plain text\n");
        image.put("job.sh", b"echo $0 $1; exit 9");
        let run = Run::new(board).disk(image.path());
        run.command(["nonesuch"]).failure(127, "nonesuch: command not found");
        run.command(["./notes"]).failure(126, "./notes: cannot execute");
        let outcome = run.command(["job.sh", "-x"]);
        assert_eq!((outcome.status, outcome.text().as_str()), (9, "job.sh -x\n"));
    });
}

#[test]
fn every_name_of_the_boot_image_is_a_program() {
    let helpful = abi::boot::APPS.iter().filter(|name| !["echo", "false", "true"].contains(name));
    let script: String = helpful.clone().map(|name| format!("{name} --help\n")).collect();
    let output = Run::new(Board::Mipsel).sh(&script).success();
    let names: Vec<_> = output.lines().map(|line| line.split(' ').nth(1).unwrap()).collect();
    assert_eq!(names, helpful.copied().collect::<Vec<_>>());
}

#[test]
fn help_lists_every_command_and_yields_to_a_program_on_the_disk() {
    let run = Run::new(Board::Mipsel);
    let help = run.command(["help"]).success();
    let names: Vec<_> = help.split("\n\n").next().unwrap().split_whitespace().collect();
    let wanted = abi::boot::APPS.iter().chain(&["cd", "exit", "help", "wc"]);
    assert!(wanted.into_iter().all(|name| names.contains(name)), "{help}");

    let usages = run.command([&["help"], &names[..]].concat()).success();
    let described: Vec<_> = usages.lines().map(|line| line.split(' ').nth(1).unwrap()).collect();
    assert_eq!(described, names);
    run.command(["help", "nonesuch"]).failure(1, "nonesuch: no such command");
    assert_eq!(run.sh("echo -e '#!sh\\necho mine' > help; help").success(), "mine\n");
}

#[test]
fn programs_on_the_disk_are_found_and_get_only_their_descriptors() {
    let source = r#"#include <lib.h>
        int main(int argc, char **argv) { printf("%s %d\n", argv[0], open("/", O_RDONLY)); return argc; }"#;
    on_each_board(|board| {
        let image = Image::course_disk();
        image.put("probe.b", &fs::read(compile_c_text(board, source)).unwrap());
        image.put("script", b"#!/bin/sh\nprobe | cat > out; cat out");
        let script = "mkdir -p d/probe; cd d; probe a b; echo $?; ../probe.b; script
                      cp /probe.b ls; cp ls script; script; ls -d .";
        let output = Run::new(board).disk(image.path()).sh(script).success();
        assert_eq!(output, "probe 3\n3\n../probe.b 3\nprobe 3\nscript 3\n.\n");
    });
}

#[test]
fn failures_have_posix_statuses_and_one_line() {
    let unsupported = "sh: syntax error: '&': background jobs are not supported\n";
    expect_on(
        Image::course_disk,
        &[
            ("what?", "sh: what?: command not found\n", 127),
            ("''", "sh: : command not found\n", 127),
            ("nonesuch 2> /dev/null", "", 127),
            ("./nonesuch", "sh: ./nonesuch: No such file or directory\n", 127),
            ("mkdir d; ./d", "sh: ./d: Is a directory\n", 126),
            ("sh nonesuch", "sh: cannot open 'nonesuch': No such file or directory\n", 127),
            ("cat < no", "sh: cannot open 'no': No such file or directory\n", 1),
            ("echo > d", "sh: cannot create 'd': Is a directory\n", 1),
            ("echo > a:b", "sh: cannot create 'a:b': Invalid file name\n", 1),
            ("echo >&7", "sh: cannot duplicate '7': Bad file descriptor\n", 1),
            ("echo >&-", "echo: write error: Bad file descriptor\n", 1),
            ("touch f1 f2; echo > f?", "sh: f?: ambiguous redirect\n", 1),
            ("cd f1", "sh: cd: f1: Not a directory\n", 1),
            ("cd d; pwd; cd; pwd; cd ../..; pwd", "/d\n/\n/\n", 0),
            ("sh -c 'echo never; echo &'", unsupported, 2),
            ("sh -c 'exit x; echo never'", "sh: exit: x: numeric argument required\n", 2),
            ("truncate -s 8M big; cat big | true", "", 0),
        ],
    );
}

#[test]
fn halt_saves_everything_and_ends_the_run() {
    on_each_board(|board| {
        let image = Image::course_disk();
        let run = Run::new(board).disk(image.path()).flags(["--writeback"]);
        assert_eq!(run.sh("echo kept > f; halt; echo never").success(), "");
        assert_eq!(image.get("f"), b"kept\n");
        image.assert_clean();
    });
}

#[test]
fn a_full_disk_is_reported_and_its_room_comes_back() {
    let full = "No space left on device\n";
    let empty = "Filesystem     1K-blocks  Used Available Use% Mounted on\n\
                 fat12               1424     0      1424   0% /\n";
    expect_on(
        || Image::mkfs(1440 << 10, &[]),
        &[
            ("truncate -s 1M a; cp a b", &format!("cp: error writing 'b': {full}"), 1),
            ("cat a > c", &format!("cat: write error: {full}"), 1),
            ("echo x > c", &format!("echo: write error: {full}"), 1),
            ("mkdir d", &format!("mkdir: cannot create directory 'd': {full}"), 1),
            ("rm a b c; df", empty, 0),
        ],
    );
}
