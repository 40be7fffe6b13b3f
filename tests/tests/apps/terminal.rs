//! The shell in a terminal window: editing, Tab, and Ctrl-C.

use std::fs;

use testkit::Image;
use tests::{Board, Run, Terminal, compile_c_text, on_each_board};

const UP: &str = "\x1b[A";
const LEFT: &str = "\x1b[D";
const HOME: &str = "\x1b[H";
const END: &str = "\x1b[F";
const CTRL_C: &str = "\x03";

fn shell(run: &Run, columns: u16) -> Terminal {
    let mut terminal = Terminal::start(&mut run.prepare(), columns);
    terminal.expect("$");
    terminal
}

#[test]
fn a_line_is_edited_across_rows_and_recalled() {
    on_each_board(|board| {
        let mut terminal = shell(&Run::new(board), 12);
        terminal.press("cho 一二三四五").expect("$ cho 一二三\n四五");
        terminal.press(&format!("{HOME}e")).expect("$ echo 一二\n三四五");
        terminal
            .press(&format!("{END}{LEFT}{LEFT}\x7f-\r"))
            .expect("$ echo 一二-\n四五\n一二-四五\n$");
        terminal.press("echo -n ab\r").expect("\n$ echo -n ab\nab\n$");
        terminal.press(&UP.repeat(2)).expect("ab\n$ echo 一二-\n四五");
        terminal.press("\x15exit 3\r");
        assert_eq!(terminal.status(), 3);
    });
}

#[test]
fn the_editor_follows_the_windows_width() {
    let mut terminal = shell(&Run::new(Board::Mipsel), 12);
    terminal.resize(30);
    // The new width travels apart from the keys, so wait until `ls` shows it.
    terminal.press("touch aaaaaaaa bbbbbbbb\r");
    tests::wait_for("the new width", || {
        let text = terminal.press("\x0cls\r").expect("bbbbbbbb\n$").text();
        text.ends_with("aaaaaaaa  bbbbbbbb\n$").then_some(())
    });
    terminal
        .press(&format!("cho 0123456789{HOME}e\r"))
        .expect("\n$ echo 0123456789\n0123456789\n$");
}

#[test]
fn tab_completes_commands_and_names() {
    on_each_board(|board| {
        let image = Image::course_disk();
        image.mkdir("My Files");
        image.put("My Files/报告 1.txt", b"first\n");
        image.put("My Files/报告 2.txt", b"second\n");
        image.put("hello.sh", b"echo hello");
        image.put("hello.txt", b"data");
        let mut terminal = shell(&Run::new(board).disk(image.path()), 60);
        terminal.press("cat my\t\t\t").expect("报告 1.txt  报告 2.txt\n$ cat My\\ Files/报告\\");
        terminal.press("2\t| hexd\t-C\r").expect("|second.|\n00000007\n$");
        terminal.press("cd m\t\rhell\t\r").expect("$ cd My\\ Files/\n$ hello.sh\nhello\n$");
    });
}

#[test]
fn a_long_paste_reaches_the_shell_and_its_commands_whole() {
    let text: String = (0..600).map(|number| format!("第 {number} 行\ttab\r")).collect();
    let image = Image::course_disk();
    let mut terminal = shell(&Run::new(Board::Mipsel).disk(image.path()), 80);
    terminal.press(&format!("echo a > first\rcat > second\r{text}\x04exit\r"));
    assert_eq!(terminal.status(), 0);
    assert_eq!(image.get("first"), b"a\n");
    assert!(image.get("second") == text.replace('\r', "\n").as_bytes());
}

#[test]
fn ctrl_c_ends_the_command_and_not_the_machine() {
    let spin = r#"#include <lib.h>
        int main(int argc, char **argv) {
            char key;
            (void)argv;
            write(open("kept", O_WRONLY | O_CREAT), "data", 4);
            if (argc > 1) read(0, &key, 1);
            if (fork() == 0) fprintf(2, "spinning\n");
            for (;;) {}
        }"#;
    on_each_board(|board| {
        let image = Image::course_disk();
        image.put("spin.b", &fs::read(compile_c_text(board, spin)).unwrap());
        let cores = if board == Board::Riscv64 { "2" } else { "1" };
        let run = Run::new(board).disk(image.path()).flags(["--cores", cores]);
        let mut terminal = shell(&run, 60);
        for (keys, shown) in [
            ("echo never", "$ echo never"),
            ("echo 'never\rab", "> ab"),
            ("spin; echo never\r", "spinning"),
            ("spin | cat | cat || echo never\r", "spinning"),
            ("sh -c 'spin; echo never'\r", "spinning"),
            ("cat\rline\rhalf", "line\nline\nhalf"),
            ("spin reads\r!echo never\r", "spinning"),
            (&format!("spin\r{}", "echo never\r".repeat(2000)), "spinning"),
        ] {
            terminal.press(keys).expect(shown).press(CTRL_C).expect("^C\n$");
            terminal.press("echo $?\r").expect("^C\n$ echo $?\n130\n$");
            assert!(!terminal.text().contains("\nnever"), "{}", terminal.text());
        }
        // An inner shell lives on too. Once it has ended, the rest of its line can be interrupted.
        terminal.press("sh; spin\rspin\r").expect("spinning").press(CTRL_C).expect("^C\n$");
        terminal.press("exit\r").expect("exit\nspinning").press(CTRL_C).expect("^C\n$");
        terminal.press(CTRL_C).expect("^C\nTo leave the shell, type exit or press Ctrl-D.\n$");
        assert_eq!(terminal.press("\x04").status(), 130);
        assert_eq!(image.get("kept"), b"data");
        image.assert_clean();
    });
}

#[test]
fn ctrl_c_ends_a_run_that_has_a_command_and_ctrl_backslash_any_run() {
    let run = Run::new(Board::Mipsel);
    let mut terminal = Terminal::start(run.prepare().arg("sh"), 60);
    assert_eq!(terminal.expect("$").press(CTRL_C).status(), 130);

    // SIGQUIT may leave a core file.
    let folder = tests::Folder::new();
    let mut terminal = Terminal::start(run.prepare().current_dir(&folder), 60);
    assert_eq!(terminal.expect("$").press("cat\ra").expect("cat\na").press("\x1c").status(), 131);
}
