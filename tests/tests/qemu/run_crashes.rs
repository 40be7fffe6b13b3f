//! What a student is told when a program crashes. The mistakes are in `tests/c/crashes.c`.

use std::fs;

use testkit::Image;
use tests::{Board, Folder, Outcome, Run, in_checkout, mosfat, on_each_board};

/// Each mistake, its cause, and the library's function in which it shows.
const MISTAKES: [(&str, &str, Option<&str>); 10] = [
    ("null", "null pointer (address 0x0000000c)", None),
    ("null_call", "call through a null pointer", None),
    ("wild_jump", "jump to an address that has no code", None),
    ("write_constant", "write to read-only memory", None),
    ("recursion", "stack overflow", None),
    ("huge_array", "stack overflow", None),
    ("division", "division by zero", None),
    ("long_division", "division by zero", None),
    ("in_strlen", "null pointer", Some("strlen")),
    ("in_printf", "null pointer", Some("printf")),
];

fn compile(board: Board, flags: &[&str]) -> Vec<u8> {
    let folder = Folder::new();
    let mut cc = mosfat();
    cc.args(["cc", "--arch", board.name(), "-Wall", "-Wextra"]).args(flags).arg("crashes.c");
    cc.arg("-o").arg(folder.path("bug.b")).current_dir(in_checkout("tests/c"));
    Outcome::of(&mut cc).success();
    folder.read("bug.b")
}

/// How a report names the line that is marked with `@function`.
fn place(function: &str) -> String {
    let source = fs::read_to_string(in_checkout("tests/c/crashes.c")).unwrap();
    let line = source.lines().position(|line| line.contains(&format!("@{function} "))).unwrap();
    format!("    in {function} at crashes.c:{}", line + 1)
}

#[test]
fn a_crash_has_its_program_cause_and_lines() {
    let variants: [(&[&str], &str); 2] =
        [(&["-g"], ""), (&["-g", "-O1", "--libc", "-DLIBC"], "fork")];
    on_each_board(|board| {
        for (flags, how) in variants {
            let image = Image::course_disk();
            image.mkdir("bin");
            image
                .put("bug.b", &fs::read(in_checkout(format!("tests/released/{board}.b"))).unwrap());
            image.put("bin/bug.b", &compile(board, flags));
            let script = MISTAKES.map(|(name, ..)| format!("bug {name} {how}; echo -- >&2"));
            let run = Run::new(board).disk(image.path()).flags(["--memory", "24"]);
            let outcome = run.sh(&format!("cd bin; {}", script.join("; ")));
            let reports: Vec<_> = outcome.stderr.split_terminator("--\n").collect();
            assert_eq!(reports.len(), MISTAKES.len(), "{outcome:?}");

            for (report, (name, cause, library)) in reports.into_iter().zip(MISTAKES) {
                let mut wanted: Vec<_> = library.iter().map(|it| format!("    in {it}")).collect();
                wanted.extend(match name {
                    "recursion" => vec![place(name) + ", repeatedly"],
                    _ => vec![place(name), place("main")],
                });
                let (first, calls) = report.split_once('\n').unwrap();
                assert!(first.starts_with("bug.b (process ") && first.contains(cause), "{report}");
                assert_eq!(calls.lines().collect::<Vec<_>>(), wanted, "{flags:?} {report}");
            }
        }
    });
}

#[test]
fn without_debug_information_it_has_its_name_and_cause_in_one_line() {
    on_each_board(|board| {
        let folder = Folder::new().with("bug.b", compile(board, &[]));
        let run = Run::new(board);
        let from_host = |mistake| run.command([folder.path("bug.b"), mistake]);
        for outcome in [from_host("null".into()), run.clone().boot(folder.path("bug.b")).output()] {
            outcome.failure(139, "crashed: null pointer");
            outcome.failure(139, "compile with -g");
            assert!(outcome.stderr.starts_with("bug.b (process "), "{outcome:?}");
        }
        // This one overwrites its own arguments.
        let outcome = from_host("overrun".into());
        outcome.failure(139, "crashed: return to a bad address");
        assert!(outcome.stderr.starts_with("bug.b (process "), "{outcome:?}");
    });
}

#[test]
fn a_spawned_program_is_found_whatever_its_parent_calls_it() {
    let parent = r#"#include <lib.h>
        int main(void) { return wait(spawnl("/deep/er/bug.b", "child", "division", NULL)); }"#;
    let image = Image::course_disk();
    ["deep", "deep/er"].into_iter().for_each(|name| image.mkdir(name));
    image.put("deep/er/bug.b", &compile(Board::Mipsel, &["-g"]));
    let parent = tests::compile_c_text(Board::Mipsel, parent);
    let outcome = Run::new(Board::Mipsel).disk(image.path()).command([&parent]);
    outcome.crash("child (bug.b, process ");
    outcome.crash(&place("division"));
}

#[test]
fn functions_that_call_each_other_are_listed_once() {
    let source = "int odd(int n);
        int even(int n) { return n ? odd(n - 1) : 1 / n; }
        int odd(int n) { return even(n - 1); }
        int main(void) { return even(40); }";
    let folder = Folder::new().with("bug.c", source);
    Outcome::of(mosfat().args(["cc", "-g", "bug.c", "-o", "bug.b"]).current_dir(&folder)).success();
    let outcome = Run::new(Board::Mipsel).command([folder.path("bug.b")]);
    outcome.crash("division by zero");
    let calls: Vec<_> = outcome.stderr.lines().skip(1).map(str::trim).collect();
    assert_eq!(
        calls,
        ["in even at bug.c:2, repeatedly", "in odd at bug.c:3, repeatedly", "in main at bug.c:4"]
    );
}

#[test]
fn a_function_of_newlib_has_its_public_name() {
    let source = "#include <stdio.h>\nint main(void) { puts((char *)42); }";
    let folder = Folder::new().with("bug.c", source);
    let arguments = ["cc", "--libc", "-w", "-g", "bug.c", "-o", "bug.b"];
    assert_eq!(Outcome::of(mosfat().args(arguments).current_dir(&folder)).status, 0);
    let outcome = Run::new(Board::Mipsel).command([folder.path("bug.b")]);
    outcome.crash("    in puts\n    in main at bug.c:2\n");
}

#[test]
fn a_grading_report_shows_the_crash() {
    let suite = "[[case]]\nname = 'divides'\nsource = 'bug.c'\ncflags = ['-g']\n";
    let source = "int zero;\nint main(void) {\n    return 7 / zero;\n}\n";
    let folder = Folder::new().with("suite.toml", suite).with("bug.c", source);
    let report = Outcome::of(mosfat().arg("grade").arg(folder.path("suite.toml"))).text();
    assert!(report.contains("crashed: division by zero"), "{report}");
    assert!(report.contains("in main at bug.c:3"), "{report}");
}
