//! However `mosfat run` ends, the terminal is restored, and no QEMU or temporary file is left.

use std::io::Write;
use std::process::Stdio;

use rustix::process::Signal;
use rustix::termios::{LocalModes, tcgetattr};
use testkit::{Image, pattern};
use tests::{Board, Folder, Live, Run, is_alive, on_each_board, open_terminal, wait_for};

/// Starts a run that has done `script` and now waits for input that never comes.
fn waiting_after(script: &str, run: &Run) -> Live {
    let script = format!("{script} && echo ready && cat");
    let mut live = Live::start(run.prepare().args(["sh", "-c", &script]).stdin(Stdio::piped()));
    assert_eq!(live.line(), "ready");
    live
}

#[test]
fn a_time_out_has_its_own_status() {
    on_each_board(|board| {
        let run = Run::new(board).timeout(1);
        let mut live = Live::start(run.prepare().arg("cat").stdin(Stdio::piped()));
        live.finish().failure(124, "timed out after 1 s");
    });
}

#[test]
fn a_signal_leaves_the_disk_at_rest_even_in_writeback_mode() {
    on_each_board(|board| {
        let image = Image::mkfs(4 << 20, &[]);
        let run = Run::new(board).disk(image.path()).flags(["--writeback"]);
        let mut live = waiting_after("echo kept > file", &run);
        let qemu = live.qemu();
        live.signal(Signal::INT);
        assert_eq!(live.finish().status, 130);
        assert!(!is_alive(qemu));
        assert_eq!(image.get("file"), b"kept\n");
        image.assert_clean();
    });
}

#[test]
fn a_closed_output_ends_the_run_quietly() {
    on_each_board(|board| {
        let image = Image::mkfs(32 << 20, &[]);
        image.put("long", &[b"first\n", &pattern(3, 16 << 20)[..]].concat());
        let run = Run::new(board).disk(image.path()).flags(["--writeback"]);
        let mut live = Live::start(run.prepare().args(["sh", "-c", "echo kept > file; cat long"]));
        assert_eq!(live.line(), "first");
        live.close_stdout();
        let outcome = live.finish();
        assert_eq!((outcome.status, outcome.stderr.as_str()), (141, ""));
        assert_eq!(image.get("file"), b"kept\n");
        image.assert_clean();
    });
}

#[test]
fn sigkill_leaves_no_qemu_and_no_file() {
    let folder = Folder::new();
    let mut command = Run::new(Board::Mipsel).flags(["--read-only"]).prepare();
    command.args(["sh", "-c", "echo ready; cat"]).stdin(Stdio::piped());
    let mut live = Live::start(command.env("TMPDIR", folder.as_ref()));
    assert_eq!(live.line(), "ready");
    let qemu = live.qemu();
    live.signal(Signal::KILL);
    wait_for("QEMU to die", || (!is_alive(qemu)).then_some(()));
    assert_eq!(folder.names().len(), 0);
}

#[test]
fn an_image_has_one_writer_or_many_readers() {
    let image = Image::mkfs(4 << 20, &[]);
    let writer = Run::new(Board::Mipsel).disk(image.path());
    let reader = writer.clone().flags(["--read-only"]);
    let first = waiting_after("true", &writer);
    writer.command(["true"]).failure(125, "in use by another run");
    drop(first);
    let _first = waiting_after("true", &reader);
    reader.command(["true"]).success();
    writer.command(["true"]).failure(125, "in use by another run");
}

#[test]
fn a_terminal_is_raw_for_the_run_and_restored_after_it() {
    let endings = [(None, 0), (Some(Signal::TERM), 143), (Some(Signal::HUP), 129)];
    for (signal, status) in endings {
        let (mut keyboard, terminal) = open_terminal();
        let settings = || tcgetattr(&terminal).unwrap();
        let before = format!("{:?}", settings());
        let mut command = Run::new(Board::Mipsel).prepare();
        command.args(["sh", "-c", "echo ready; cat"]).stdin(terminal.try_clone().unwrap());
        let mut live = Live::start(&mut command);
        assert_eq!(live.line(), "ready");
        let watched = LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG;
        assert_eq!(settings().local_modes & watched, LocalModes::ISIG);

        match signal {
            Some(signal) => live.signal(signal),
            None => keyboard.write_all(b"\x04").unwrap(),
        }
        assert_eq!(live.finish().status, status);
        assert_eq!(format!("{:?}", settings()), before);
    }
}
