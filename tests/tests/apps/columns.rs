//! `ls` on a terminal, judged against the host's.

use std::io::Read;
use std::process::{Command, Stdio};

use rustix::termios::{Winsize, tcsetwinsize};
use testkit::Image;
use tests::{Folder, Outcome, Run, on_each_board, open_terminal};

#[test]
fn a_terminal_gets_columns_and_a_pipe_does_not() {
    let names =
        (1..=17).map(|n| format!("d/{}{n}", ["a", "文件", "long-name"][n % 3].repeat(n % 4)));
    let (folder, image) = (Folder::new(), Image::course_disk());
    image.mkdir("d");
    for name in names.chain(["d/".to_owned() + &"w".repeat(30), "top".into()]) {
        folder.write(&name, "");
        image.put(&name, b"");
    }
    let on_terminal = ["ls d", "ls -Fr", "ls -R top .", "ls -a d"];
    let elsewhere = "ls -1 d; ls d | cat; ls d > f; cat f; rm f";
    for width in [24, 61, 132] {
        let on_host = on_terminal.map(|line| format!("{line} -C -T0 -w{width}")).join("; ");
        let mut bash = Command::new("bash");
        bash.args(["-c", &format!("{on_host}; {elsewhere}")]).env("LC_ALL", "C.UTF-8");
        let wanted = Outcome::of(bash.current_dir(&folder)).success();
        on_each_board(|board| {
            let (mut screen, terminal) = open_terminal();
            let size = Winsize { ws_row: 24, ws_col: width, ws_xpixel: 0, ws_ypixel: 0 };
            tcsetwinsize(&terminal, size).unwrap();
            let image = Image::from_disk(&image.disk());
            let mut run = Run::new(board).disk(image.path()).prepare();
            run.args(["sh", "-c", &format!("{}; {elsewhere}", on_terminal.join("; "))]);
            let mut process = run.stdin(Stdio::null()).stdout(terminal).spawn().unwrap();
            drop(run);
            let mut shown = String::new();
            // A terminal ends with an error when its other side is closed.
            _ = screen.read_to_string(&mut shown);
            assert!(process.wait().unwrap().success());
            assert_eq!(shown.replace("\r\n", "\n"), wanted, "{width} cells");
        });
    }
}
