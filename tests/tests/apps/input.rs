//! What the shell reads: keys from a terminal, keys from a pipe, and scripts as people save them.

use std::io::{Read, Write};

use testkit::Image;
use tests::{Run, on_each_board, open_terminal};

use crate::expect_on;

#[test]
fn a_session_on_a_terminal_is_echoed_and_edited() {
    let long = "x".repeat(5000);
    let (long_line, long_answer) = (format!("echo {long}\r"), format!("echo {long}\n{long}\n$ "));
    let session = [
        ("", "$ "),
        ("echo cé\x7fat\r", "echo cé\x08 \x08at\ncat\n$ "),
        ("echo 'a\r", "echo 'a\n> "),
        ("b'\r", "b'\na\nb\n$ "),
        ("cat > f\rtyped\r\x04", "cat > f\ntyped\n$ "),
        ("cat f\r", "cat f\ntyped\n$ "),
        (&long_line, &long_answer),
        ("| x\r", "| x\nsh: syntax error: unexpected '|'\n$ "),
        ("\x04", "\n"),
    ];
    on_each_board(|board| {
        let (mut keyboard, terminal) = open_terminal();
        let copy = || terminal.try_clone().unwrap();
        let mut shell =
            Run::new(board).prepare().stdin(copy()).stdout(copy()).stderr(copy()).spawn().unwrap();
        drop(terminal);
        for (keys, answer) in session {
            keyboard.write_all(keys.as_bytes()).unwrap();
            let answer = answer.replace('\n', "\r\n");
            let mut screen = vec![0; answer.len()];
            keyboard.read_exact(&mut screen).unwrap();
            assert_eq!(String::from_utf8_lossy(&screen), answer);
        }
        assert_eq!(shell.wait().unwrap().code(), Some(2));
    });
}

#[test]
fn piped_keys_are_edited_and_not_echoed() {
    on_each_board(|board| {
        let keys = "echo a文\x7fb\x08c\recho no\x15echo d\x04\r\nfalse\n\x04echo never\n";
        let outcome = Run::new(board).stdin(keys).output();
        assert_eq!((outcome.status, outcome.text().as_str()), (1, "ac\nd\n"));
        assert_eq!(outcome.stderr, "$ $ $ $ \n");
    });
}

#[test]
fn a_script_on_standard_input_is_quiet_and_leaves_the_rest_to_its_commands() {
    on_each_board(|board| {
        let outcome = Run::new(board).stdin("echo first\ncat\nraw \x04\x7f data").command(["sh"]);
        assert_eq!(outcome.success(), "first\nraw \x04\x7f data");
    });
}

#[test]
fn scripts_run_as_people_save_them() {
    const SCRIPT: &str = "#!/bin/sh\n# café\necho 'é' \\\n  two |\ncat > out\n\ncat out\n";
    let make_image = || {
        let image = Image::course_disk();
        let windows = format!("\u{feff}{}", SCRIPT.replace('\n', "\r\n"));
        image.put("windows", windows.as_bytes());
        image.put("mac", SCRIPT.replace('\n', "\r").as_bytes());
        image.put("unended", SCRIPT.trim_end().as_bytes());
        image.put("latin", b"# caf\xe9\necho fine\n");
        image.put("wide", &windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        image.put("wrong", b"echo first\n\nif true\necho never\n");
        image
    };
    let wrong = "first\nwrong: line 3: syntax error: 'if': compound commands are not supported\n";
    expect_on(
        make_image,
        &[
            ("./windows; sh < windows; mac; sh unended", &"é two\n".repeat(4), 0),
            ("sh latin", "fine\n", 0),
            ("wide", "wide: line 1: the script is in UTF-16: save it as UTF-8\n", 126),
            ("sh wrong", wrong, 2),
        ],
    );
}
