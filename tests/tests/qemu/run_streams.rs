//! `mosfat run` as a filter: its three streams, its status and its flags.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::unix::ffi::OsStrExt;
use std::process::Stdio;

use testkit::{Image, pattern};
use tests::{Board, Folder, Live, Outcome, Run, compile_c_text, on_each_board, wait_for};

#[test]
fn a_file_from_mtools_goes_through_a_pipe_and_back() {
    on_each_board(|board| {
        let (image, data) = (Image::course_disk(), pattern(1, 100_000));
        image.put("Some Data.bin", &data);
        let run = Run::new(board).disk(image.path());
        assert_eq!(run.sh("mkdir d && cat 'some data.bin' | cat > d/copy").success(), "");
        assert!(image.get("d/copy") == data);
        image.assert_clean();
    });
}

#[test]
fn every_byte_goes_in_and_comes_out_unchanged() {
    // More than a pipe holds, with QEMU's own escape key and each of the wire's commands.
    let mut input = b"\x01x\x03\x04\r\n\xfed\xfeq\xfex\x00\xfemosfat\n".to_vec();
    input.extend(pattern(2, 80_000));
    on_each_board(|board| {
        let outcome = Run::new(board).stdin(&*input).command(["cat"]);
        outcome.success();
        assert!(outcome.stdout == input, "{} bytes came back", outcome.stdout.len());
    });
}

#[test]
fn errors_and_the_status_are_the_programs() {
    on_each_board(|board| {
        let outcome = Run::new(board).sh("echo one; cat absent; echo two; exit 254");
        outcome.failure(254, "absent");
        assert_eq!(outcome.text(), "one\ntwo\n");
        Run::new(board).command(["frobnicate"]).failure(127, "frobnicate");
    });
}

#[test]
fn arguments_arrive_as_they_were_given() {
    let words = ["echo", "a  b", "", "--disk", "$HOME;*", "é"];
    assert_eq!(Run::new(Board::Mipsel).command(words).success(), "a  b  --disk $HOME;* é\n");
}

#[test]
fn output_comes_at_once_and_open_input_does_not_hold_the_end_up() {
    on_each_board(|board| {
        let mut live = Live::start(Run::new(board).prepare().stdin(Stdio::piped()));
        let mut input = live.process.stdin.take().unwrap();
        input.write_all(b"echo first\n").unwrap();
        assert!(live.line().ends_with("first"));
        input.write_all(b"exit 3\n").unwrap();
        assert_eq!(live.finish().status, 3);
    });
}

#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let mut command = Run::new(Board::Mipsel).prepare();
    command.args(["echo", "lost"]).stdout(File::create("/dev/full").unwrap());
    Outcome::of(&mut command).failure(125, "cannot write the output");
}

#[test]
fn any_path_can_name_the_disk() {
    let names: [&[u8]; 4] = [b"my disk,readonly=on.img", b"nbd:disk.img", b"-d.img", b"\xff.img"];
    let (image, folder) = (Image::mkfs(1 << 20, &[]), Folder::new());
    for (index, name) in names.map(OsStr::from_bytes).into_iter().enumerate() {
        fs::hard_link(image.path(), folder.path(name)).unwrap();
        let run = Run::new(Board::Mipsel).flags([OsStr::new("--disk"), name]);
        let mut command = run.prepare();
        Outcome::of(command.args(["touch", &index.to_string()]).current_dir(&folder)).success();
    }
    assert_eq!(image.list("/"), ["0", "1", "2", "3"]);
}

#[test]
fn boot_programs_all_run_and_one_failure_fails_the_run() {
    on_each_board(|board| {
        let program = |status| {
            let main = format!(r#"int main(void) {{ debugf("{status}\n"); return {status}; }}"#);
            compile_c_text(board, &format!("#include <lib.h>\n{main}"))
        };
        let (good, bad) = (program(0), program(7));
        assert_eq!(Run::new(board).boot(&good).boot(&good).output().success(), "0\n0\n");
        let outcome = Run::new(board).boot(&bad).boot(&good).output();
        assert!(outcome.status != 0 && outcome.text().lines().count() == 2, "{outcome:?}");

        let other = if board == Board::Mipsel { Board::Riscv64 } else { Board::Mipsel };
        Run::new(other).boot(&good).output().failure(125, &format!("built for {}", board.name()));
    });
}

#[test]
fn new_files_get_the_hosts_local_time() {
    let hour_in = |zone| {
        let image = Image::mkfs(1 << 20, &[]);
        let run = Run::new(Board::Mipsel).disk(image.path());
        Outcome::of(run.prepare().args(["touch", "A"]).env("TZ", zone)).success();
        let listing = String::from_utf8(image.mtools("mdir", &["::A"])).unwrap();
        let time = listing
            .split_whitespace()
            .find(|word| word.split(':').all(|n| n.parse::<u8>().is_ok()) && word.contains(':'));
        time.unwrap().split(':').next().unwrap().parse::<u32>().unwrap()
    };
    let (greenwich, beijing) = (hour_in("UTC0"), hour_in("CST-8"));
    // The hour may turn between the two runs.
    assert!(matches!((beijing + 24 - greenwich) % 24, 8 | 9), "{greenwich} and {beijing}");
}

#[test]
fn trace_and_stats_go_to_standard_error() {
    on_each_board(|board| {
        for (flag, words) in [("--trace", ["open", "sectors"]), ("--stats", ["cache", "disk"])] {
            let outcome = Run::new(board).flags([flag]).sh("echo text > file && cat file");
            assert_eq!((outcome.status, outcome.text().as_str()), (0, "text\n"));
            let log = outcome.stderr.to_lowercase();
            assert!(words.iter().all(|word| log.contains(word)), "{outcome:?}");
        }
    });
}

#[test]
fn the_trace_gives_modes_and_results_in_words() {
    let script = "echo a >> f; attrib +r +h f; echo b > f";
    let trace = Run::new(Board::Mipsel).flags(["--trace"]).sh(script).stderr;
    for words in [
        r#"Open "f" for writing, create, append = ok;"#,
        ", 2 bytes = 2 bytes;",
        r#"SetAttributes "f" to READ_ONLY, HIDDEN, ARCHIVE = ok;"#,
        r#"Open "f" for writing, create, truncate = error -16: Permission denied;"#,
    ] {
        assert!(trace.contains(words), "wanted {words:?} in\n{trace}");
    }
}

#[test]
fn gdb_holds_the_board_until_a_debugger_lets_it_go() {
    on_each_board(|board| {
        let address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let run = Run::new(board).flags([format!("--gdb={}", address.port())]);
        let mut live = Live::start(run.prepare().args(["echo", "released"]));
        let mut debugger = wait_for("QEMU to listen", || TcpStream::connect(address).ok());
        let mut answer = [0; 5];
        debugger.write_all(b"$?#3f").and_then(|()| debugger.read_exact(&mut answer)).unwrap();
        assert_eq!(&answer, b"+$T05", "the processor should be stopped");
        debugger.write_all(b"+$c#63").unwrap();
        assert_eq!(live.line(), "released");
        live.finish().failure(0, &address.to_string());
    });
}

#[test]
fn a_read_only_run_does_without_the_usual_temporary_folder() {
    on_each_board(|board| {
        let image = Image::mkfs(4 << 20, &[]);
        image.put("f", b"text");
        let mut command = Run::new(board).disk(image.path()).flags(["--read-only"]).prepare();
        command.args(["cat", "f"]).env("TMPDIR", "/nonexistent");
        assert_eq!(Outcome::of(&mut command).success(), "text");
    });
}
