//! Starting programs, sound and unsound.

use core::iter::{once, repeat_n};

use libuser::process::{self, Command, MAX_ARGUMENTS};
use libuser::sys::stub;
use libuser::{Error, Fd, File, fs};

use crate::forks::reported;
use crate::helper::{self, DONE};
use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    arguments_arrive,
    many_arguments_arrive,
    descriptors_and_directory_are_inherited,
    positions_are_shared,
    a_pipeline_runs,
    boot_programs_run,
    bad_commands_are_refused,
    damaged_programs_are_refused,
    a_mos_program_gets_its_files_whole,
    a_mos_program_reads_a_pipe_that_we_have_read,
];

const WORD: u64 = size_of::<usize>() as u64;
/// Offsets in the ELF file, and in a program header.
const ENTRY: u64 = 24;
const FIRST_HEADER: u64 = 40 + 3 * WORD;
const HEADER_SIZE: u64 = 8 + 6 * WORD;
const SEGMENT_OFFSET: u64 = WORD;
const SEGMENT_ADDRESS: u64 = 2 * WORD;
const SEGMENT_FILE_SIZE: u64 = 4 * WORD;
const SEGMENT_MEMORY_SIZE: u64 = 5 * WORD;

#[track_caller]
fn expect_output<'a>(
    command: &mut Command<'_>,
    words: impl IntoIterator<Item = &'a str, IntoIter: Clone>,
    output: &str,
) {
    let (reader, writer) = File::pipe().unwrap();
    let child = command.close(*reader).close(*writer).redirect(Fd::STDOUT, *writer).spawn(words);
    drop(writer);
    expect_rest(*reader, output);
    assert_eq!(process::wait(child.unwrap()), reported(DONE));
}

/// A copy of this program, open for changing.
fn copy_of_program(path: &str) -> File {
    let copy = File::create(path).unwrap();
    helper::copy(*File::open(PROGRAM).unwrap(), *copy);
    copy
}

/// Makes a copy that passes for one of MOS's: its third program header, the mark, is blank.
fn make_unmarked(path: &str) {
    copy_of_program(path).write_at(FIRST_HEADER + 2 * HEADER_SIZE, &[0; 4]).unwrap();
}

fn arguments_arrive() {
    let words = ["echo", "", "two words", "文"];
    expect_output(&mut Command::new(PROGRAM), words, "[][two words][文]");
}

fn many_arguments_arrive() {
    let words = once("count").chain(repeat_n("seventeen letters", 30_000));
    expect_output(&mut Command::new(PROGRAM), words, "30000 510000");
    let too_many = repeat_n([b'x'; KIB], MAX_ARGUMENTS / KIB);
    assert_eq!(Command::new(PROGRAM).spawn(too_many), Err(Error::NoMemory));
}

fn descriptors_and_directory_are_inherited() {
    expect_output(&mut Command::new(PROGRAM), ["pwd"], "/home");
    let file = File::create("f").unwrap().into_fd();
    [Fd(5), Fd(6), Fd(31)].into_iter().for_each(|copy| assert_eq!(file.dup(copy), Ok(copy)));
    let mut command = Command::new(PROGRAM);
    expect_output(command.close(Fd(6)).redirect(Fd(9), file), ["descriptors"], "0 1 5 9 31 ");
}

fn positions_are_shared() {
    put("in", "skipped copied");
    let (output, input) = (File::create("out").unwrap(), File::open("in").unwrap());
    input.readn(&mut [0; 8]).and_then(|_| output.write(b"<")).unwrap();
    // The two change places.
    let mut command = Command::new(PROGRAM);
    command.redirect(Fd::STDIN, *input).redirect(Fd::STDOUT, *output);
    assert_eq!(command.spawn(["cat"]).and_then(process::wait), reported(DONE));
    assert_eq!(position(*input), 14);
    output.write_all(b">").unwrap();
    expect_file("out", "<copied>");
}

fn a_pipeline_runs() {
    put_filled("in", 1, 200_000);
    let mut input = File::open("in").unwrap();
    let children = [(); 3].map(|()| {
        let (reader, writer) = File::pipe().unwrap();
        let mut command = Command::new(PROGRAM);
        command.close(*input).close(*reader).close(*writer);
        let child =
            command.redirect(Fd::STDIN, *input).redirect(Fd::STDOUT, *writer).spawn(["cat"]);
        input = reader;
        child.unwrap()
    });
    expect_filled(*input, 1, 200_000);
    assert_eq!(children.map(process::wait), [reported(DONE); 3]);
}

fn boot_programs_run() {
    let status = Command::boot("mkdir").spawn(["mkdir", "made"]).and_then(process::wait);
    assert_eq!(status, if stub::is_present() { Ok(0) } else { Err(Error::NotFound) });
    assert_eq!(fs::stat("made").is_ok(), stub::is_present());
    assert_eq!(Command::boot("none").spawn(["none"]), Err(Error::NotFound));
}

fn bad_commands_are_refused() {
    let refusal = |command: &Command<'_>| command.spawn(["exit"]).err();
    assert_eq!(refusal(&Command::new("none")), Some(Error::NotFound));
    assert_eq!(refusal(&Command::new("/")), Some(Error::NotExecutable));
    for text in ["", "\x7fELF", "echo a script, which is longer than the header of any ELF file is"]
    {
        put("text", text);
        assert_eq!(refusal(&Command::new("text")), Some(Error::NotExecutable));
    }
    assert_eq!(refusal(Command::new(PROGRAM).redirect(Fd(0), Fd(8))), Some(Error::BadDescriptor));
    assert_eq!(refusal(Command::new(PROGRAM).close(Fd(32))), Some(Error::BadDescriptor));
    assert_eq!(Command::new(PROGRAM).spawn(["a\0b"]), Err(Error::Invalid));
}

fn damaged_programs_are_refused() {
    let data = FIRST_HEADER + HEADER_SIZE;
    let changes: [(u64, &[u8]); 13] = [
        (4, &[3 - WORD as u8 / 4]),
        (5, &[2]),
        (16, &[3, 0]),
        (18, &[62, 0]),
        (ENTRY, &0usize.to_le_bytes()),
        (ENTRY + WORD, &usize::MAX.to_le_bytes()),
        (FIRST_HEADER - 8, &[0xff; 2]),
        (FIRST_HEADER + SEGMENT_ADDRESS, &0usize.to_le_bytes()),
        (data + SEGMENT_ADDRESS, &0x40_0000usize.to_le_bytes()),
        (data + SEGMENT_ADDRESS, &0x6000_0000usize.to_le_bytes()),
        (data + SEGMENT_OFFSET, &usize::MAX.to_le_bytes()),
        (data + SEGMENT_FILE_SIZE, &0x100_0000usize.to_le_bytes()),
        (data + SEGMENT_MEMORY_SIZE, &usize::MAX.to_le_bytes()),
    ];
    let (copy, spawn) = (copy_of_program("p"), || Command::new("p").spawn(["exit"]));
    for (offset, bytes) in changes {
        let mut saved = [0; 8];
        copy.read_at(offset, &mut saved).and_then(|_| copy.write_at(offset, bytes)).unwrap();
        assert_eq!(spawn(), Err(Error::NotExecutable), "{bytes:?} at {offset}");
        copy.write_at(offset, &saved).unwrap();
    }
    assert_eq!(spawn().and_then(process::wait), Ok(0));
    copy.truncate(10_000).unwrap();
    assert_eq!(spawn(), Err(Error::NotExecutable));
}

fn a_mos_program_gets_its_files_whole() {
    make_unmarked("mos.b");
    put_filled("f", 2, 10_000);
    let file = open_rw("f");
    let mut command = Command::new("mos.b");
    command.close(*file).redirect(Fd(3), *file);
    assert_eq!(command.spawn(["mos-window"]).and_then(process::wait), reported(DONE));
    let mut bytes = [0; 10_000];
    file.readn(&mut bytes).unwrap();
    bytes.reverse();
    assert_filled(2, 0, &bytes);

    file.truncate(4 * MIB as u64 + 1).unwrap();
    assert_eq!(command.spawn(["exit"]), Err(Error::FileTooBig));
}

fn a_mos_program_reads_a_pipe_that_we_have_read() {
    make_unmarked("mos.b");
    let (reader, writer) = File::pipe().unwrap();
    writer.write_all(b"ours").and_then(|()| reader.readn(&mut [0; 4])).unwrap();
    let output = File::create("out").unwrap();
    let child = Command::new("mos.b").redirect(Fd::STDOUT, *output).spawn(["mos-pipe"]);
    writer.write_all(&[b'x'; 100]).unwrap();
    assert_eq!(child.and_then(process::wait), reported(DONE));
    expect_file("out", [b'x'; 100]);
}
