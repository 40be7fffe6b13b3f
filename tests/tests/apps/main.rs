//! Init, the shell and the utilities on both boards, driven as a user drives them.

mod columns;
mod disks;
mod input;
mod like_the_host;
mod scale;
mod shell;
mod terminal;
mod utilities;

use testkit::Image;
use tests::{Run, on_each_board};

/// Runs commands in one boot of each board. Each comes with its output, errors included, and its
/// status. The volume must be sound afterwards.
fn expect_on(make_image: impl Fn() -> Image, steps: &[(&str, &str, u8)]) {
    let script: String =
        steps.iter().map(|(line, ..)| format!("{line}\necho \"[$?]\"\n")).collect();
    let wanted: String =
        steps.iter().map(|(_, text, status)| format!("{text}[{status}]\n")).collect();
    on_each_board(|board| {
        let image = make_image();
        let run = Run::new(board).disk(image.path());
        let output = run.command(["sh", "-c", "sh -c \"$1\" 2>&1", "sh", &script]).success();
        assert_same_lines(&output, &wanted);
        image.assert_clean();
    });
}

/// Shows the first line that differs, after those that lead up to it.
#[track_caller]
fn assert_same_lines(output: &str, wanted: &str) {
    let lines: Vec<_> = output.lines().collect();
    for (index, (line, wanted)) in lines.iter().zip(wanted.lines()).enumerate() {
        assert_eq!(*line, wanted, "after {:#?}", &lines[index.saturating_sub(4)..index]);
    }
    assert_eq!(output, wanted);
}
