//! `mosfat grade`: the course's suite, each kind of failure, prebuilt kernels and the reports.

use std::fs;
use std::process::Command;

use rustix::fs::{CWD, Mode, mkfifoat};
use serde_json::{Value, json};
use testkit::damage::{Severity, flaws, sample_volumes};
use testkit::{Image, RawVolume, pattern};
use tests::{Board, Folder, Live, Outcome, compile_c_text, in_checkout, mosfat, on_each_board};

/// Grades `suite` from within the folder, and gives the JSON report too.
pub fn grade(folder: &Folder, suite: &str, flags: &[&str]) -> (Outcome, Value) {
    folder.write("suite.toml", suite);
    let mut command = mosfat();
    command.args(["grade", "suite.toml", "--json", "out.json"]).args(flags);
    let outcome = Outcome::of(command.current_dir(folder));
    let report = serde_json::from_slice(&folder.read("out.json"));
    let report = report.unwrap_or_else(|_| panic!("no report: {outcome:?}"));
    (outcome, report)
}

/// Grades a case for each row's keys, and demands the problem that the row names, or none.
fn assert_problems(folder: &Folder, top: &str, rows: &[(&str, Option<&str>)]) -> Outcome {
    let case = |(index, (keys, _)): (usize, &(&str, _))| {
        format!("[[case]]\nname = '{index}'\n{}\n", keys.replace("; ", "\n"))
    };
    let cases: String = rows.iter().enumerate().map(case).collect();
    let (outcome, report) = grade(folder, &format!("{top}\n{cases}"), &[]);
    for (index, (keys, wanted)) in rows.iter().enumerate() {
        let problems = report["cases"][index]["runs"][0]["problems"].as_array().unwrap();
        let is_right = match (wanted, &problems[..]) {
            (Some(words), [problem]) => problem.as_str().unwrap().contains(words),
            (wanted, problems) => wanted.is_none() && problems.is_empty(),
        };
        assert!(is_right, "{keys}\nwanted {wanted:?}, got {problems:?}");
    }
    outcome
}

#[test]
fn the_courses_suite_gets_full_marks() {
    on_each_board(|board| {
        let mut command = mosfat();
        command.args(["grade", "--arch", board.name()]).arg(in_checkout("suites/course"));
        assert!(Outcome::of(&mut command).success().contains(": 100 of 100 points\n"));
    });
}

#[test]
fn each_unmet_expectation_is_named() {
    let folder = Folder::new().with("disk/d/a", "abc").with("wrong.c", "int main(void) { oops; }");
    let outcome = assert_problems(
        &folder,
        "disk = 'disk'",
        &[
            ("shell = 'exit 3'; status = 3", None),
            ("shell = 'exit 3'", Some("exited with status 3, not 0")),
            ("shell = 'echo a'; stdout = \"b\\n\"", Some("-b\n+a")),
            (
                "shell = 'echo a b'; stdout = { matches = '^a', lacks = '^b', contains = ['a', 'b'] }",
                None,
            ),
            ("shell = 'echo a b'; stdout.matches = ['^a', '^b']", Some("no match for /^b/")),
            ("shell = 'cat x || true'; stderr.lacks = 'cat.*'", Some("stderr should lack")),
            ("shell = 'true'; files.'D/A'.same_as = 'disk/d/a'; files.'/'.entries = 'd'", None),
            ("shell = 'true'; files.'d/a'.size = 4", Some("d/a has 3 bytes, not 4")),
            ("shell = 'true'; files.'d/a'.absent = true", Some("d/a should be absent")),
            ("shell = 'true'; files.'d/b' = ''", Some("d/b is missing")),
            ("shell = 'true'; files.d = ''", Some("d is a directory")),
            ("shell = 'touch d/B'; files.d.entries = ['a', 'b']", Some("+B")),
            (
                "shell = 'cat'; until = 'never'; timeout = 0.5",
                Some("timed out after 0.5 s, and no line"),
            ),
            ("shell = 'true'; power_cut = true", Some("before the power was cut")),
            ("source = 'wrong.c'", Some("does not compile")),
            ("program = 'wrong.c'", Some("not a whole ELF file")),
            (
                "step = [{ shell = 'rm d/a' }, { shell = 'cat d/a' }, { shell = 'false' }]",
                Some("step 2: "),
            ),
        ],
    );
    assert_eq!(outcome.status, 1);
    assert!(
        outcome.text().ends_with("suite: 3 of 17 points\n3 passed, 14 failed\n"),
        "{outcome:?}"
    );
}

#[test]
fn each_case_has_its_own_copy_of_an_image_whose_state_is_judged() {
    let sound = Image::mkfs(1 << 20, &[]);
    let leaky = sound.disk();
    RawVolume::new(&leaky).set_entry(100, RawVolume::END);
    let sound = fs::read(sound.path()).unwrap();
    let folder = Folder::new().with("sound.img", &sound).with("blank.img", [0; 4096]);
    let folder = folder.with("leaky.img", fs::read(Image::from_disk(&leaky).path()).unwrap());
    let outcome = assert_problems(
        &folder,
        "disk = 'sound.img'",
        &[
            ("shell = 'mkdir only'", None),
            ("shell = 'mkdir only'", None),
            ("shell = 'true'; disk = 'leaky.img'", Some("not consistent")),
            ("shell = 'true'; disk = 'leaky.img'; consistent = false", None),
            ("shell = 'true'; disk = 'blank.img'", Some("blank.img: the disk is blank")),
        ],
    );
    assert_eq!(outcome.status, 2, "a disk that cannot be used is an error, not a failure");
    assert!(folder.read("sound.img") == sound);
}

#[test]
fn a_power_cut_may_leave_whatever_the_next_mount_repairs() {
    let ([sample, ..], folder, mut rows) = (sample_volumes(), Folder::new(), Vec::new());
    for flaw in flaws().iter().filter(|flaw| flaw.severity == Severity::Leftover) {
        folder.write(flaw.name, fs::read(Image::from_disk(&flaw.on(&sample)).path()).unwrap());
        rows.push(format!(
            "shell = 'echo a&&cat'; until = 'a'; power_cut = true; disk = '{}'",
            flaw.name
        ));
    }
    let rows: Vec<_> = rows.iter().map(|keys| (keys.as_str(), None)).collect();
    assert_problems(&folder, "", &rows).success();
}

#[test]
fn a_case_is_reported_while_an_earlier_one_is_still_under_way() {
    let suite = "[[case]]\nname = 'slow'\nsource = 'a.c'\n[[case]]\nname = 'quick'\nshell = 'true'";
    let folder = Folder::new().with("suite.toml", suite);
    // The compiler waits at this pipe until the test writes to it.
    mkfifoat(CWD, folder.path("a.c"), Mode::RWXU).unwrap();
    let mut live = Live::start(mosfat().args(["grade", "--jobs", "2"]).arg(folder.as_ref()));
    assert!(live.line().contains("quick"));
    folder.write("a.c", "int main(void) {}");
    assert!(live.finish().success().ends_with("2 passed, 0 failed\n"));
}

#[test]
fn a_students_missing_or_unusable_disk_is_a_failure_and_no_error() {
    let suite = "[[case]]\nname = 'a'\nshell = 'true'\ndisk = '{student}/fs.img'";
    let folder =
        Folder::new().with("ada/FS.IMG", "").with("bob/fs.img", [0; 4096]).with("eve/fs.img", "");
    for (student, words) in [
        ("student=ada", "not submitted: ada/fs.img (there is FS.IMG)"),
        ("student=bob", "the disk is blank"),
        ("student=eve", "eve/fs.img"),
    ] {
        let (outcome, _) = grade(&folder, suite, &["-D", student]);
        assert!(outcome.status == 1 && outcome.text().contains(words), "{outcome:?}");
    }
}

#[test]
fn a_students_program_is_found_by_definition_and_board() {
    let text = r#"#include <lib.h>
        int main(int argc, char **argv) { printf("%d %s\n", argc, argv[1]); return 0; }"#;
    let program = fs::read(compile_c_text(Board::Mipsel, text)).unwrap();
    let folder = Folder::new().with("ada/mipsel/count.b", program).with("ada/count.c", text);
    let suite = r#"
        [[case]]
        name = "prebuilt"
        program = "{student}/{board}/count.b"
        args = ["a b"]
        stdout = "2 a b\n"
        [[case]]
        name = "from the shell"
        points = 0.5
        source = "{student}/count.c"
        shell = "count.b x y | cat"
        stdout = "3 x\n""#;
    let (outcome, report) = grade(&folder, suite, &["-D", "student=ada"]);
    assert_eq!((outcome.status, &report["points"]), (0, &json!(1.5)), "{outcome:?}");
    folder.write("bob/notes", "");
    let (outcome, report) = grade(&folder, suite, &["-D", "student=bob", "--case", "prebuilt"]);
    assert_eq!((outcome.status, &report["points"]), (1, &json!(0.0)), "{outcome:?}");
    assert_eq!((&report["max_points"], &report["student"]), (&json!(1.0), &json!("bob")));
}

#[test]
fn a_prebuilt_kernel_ends_by_itself_by_a_line_or_by_the_time_limit() {
    let folder = Folder::new().with("own.img", [1; 4096]);
    let mut gcc = Command::new("mipsel-linux-gnu-gcc");
    gcc.args("-O2 -march=4kc -mno-abicalls -fno-pic -G0 -nostdlib -static -no-pie".split(' '));
    gcc.args([
        "-Wall",
        "-Wextra",
        "-Werror",
        "-Wl,--build-id=none,-Ttext-segment=0x80100000,-e_start",
    ]);
    gcc.arg(in_checkout("tests/c/bare_kernel.c")).args(["-o", "mos"]);
    Outcome::of(gcc.current_dir(&folder)).success();

    assert_problems(
        &folder,
        "disk = 'own.img'\ntimeout = 120",
        &[
            (r#"kernel = 'mos'; input = "hi\nq"; stdout = "booted\nhi\n""#, None),
            (
                r#"kernel = 'mos'; input = "a\nb\nc\n"; until = '^b$'; stdout = "booted\na\nb\n""#,
                None,
            ),
            ("kernel = 'mos'; timeout = 0.2; stdout.lacks = 'panic'", None),
            (
                "kernel = 'mos'; input = 'q'; until = 'passed'",
                Some("turned off, and no line matched"),
            ),
            ("kernel = 'mos'; input = 'q'; consistent = true", Some("not FAT")),
            ("kernel = 'mos'; input = 'x'", Some("printed more than 1 MiB")),
        ],
    );
}

#[test]
fn guest_text_cannot_break_a_report_or_forge_a_verdict() {
    let folder = Folder::new().with("disk/noise", b"]]></failure>&\"\x1b[2J\0\xff\nPASS forged\n");
    let suite = "disk = 'disk'\n[[case]]\nname = '<\"a\">'\nshell = 'cat noise'\nstdout = ''";
    let (outcome, report) = grade(&folder, suite, &["--junit", "out.xml"]);
    let shown = "]]></failure>&\"\\x1b[2J\\x00\\xff\nPASS forged";
    assert_eq!(report["cases"][0]["runs"][0]["console"], shown);
    assert!(!outcome.text().contains("\nPASS") && !outcome.stdout.contains(&0x1b), "{outcome:?}");

    let xml = String::from_utf8(folder.read("out.xml")).unwrap();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let element = |name| document.descendants().find(|node| node.has_tag_name(name)).unwrap();
    assert_eq!(element("testsuite").attribute("failures"), Some("1"));
    assert_eq!(element("testcase").attribute("name"), Some("<\"a\">"));
    assert!(element("failure").text().unwrap().contains("+PASS forged"));
    assert_eq!(element("system-out").text(), Some(shown));
}

#[test]
fn a_report_to_standard_output_is_added_to_the_log() {
    let folder = Folder::new().with("suite.toml", "[[case]]\nname = 'a'\nshell = 'true'");
    folder.write("log", "earlier\n");
    let log = fs::File::options().append(true).open(folder.path("log")).unwrap();
    let mut command = mosfat();
    command.args(["grade", ".", "--csv", "/dev/stdout"]).current_dir(&folder);
    assert!(command.stdout(log).status().unwrap().success());
    let log = String::from_utf8(folder.read("log")).unwrap();
    assert!(log.starts_with("earlier\nPASS") && log.contains("\r\nsuite,1,1\r\n"), "{log}");
}

#[test]
fn a_suite_saved_on_windows_means_the_same() {
    let suite = "\u{feff}[[case]]\r\nname = 'é'\r\nshell = 'echo a'\r\nstdout = '''\r\na\r\n'''";
    let (outcome, report) = grade(&Folder::new(), suite, &[]);
    assert_eq!((outcome.status, &report["cases"][0]["name"]), (0, &json!("é")), "{outcome:?}");
}

#[test]
fn text_can_be_compared_without_its_layout_and_input_can_be_a_file() {
    let wide: Vec<_> = "\u{feff}a\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder =
        Folder::new().with("windows.txt", "\u{feff}a \r\nb\r\n\r\n").with("wide.txt", wide);
    let folder = folder.with("bytes", pattern(1, 70_000)).with("zero", "a\0");
    let outcome = assert_problems(
        &folder,
        "",
        &[
            ("shell = 'cat'; input.file = 'bytes'; stdout.same_as = 'bytes'", None),
            ("shell = 'echo a&&echo b'; stdout.same_as = 'windows.txt'; compare = 'text'", None),
            ("shell = 'echo a&&echo b'; stdout.same_as = 'windows.txt'", Some("only in line ends")),
            (
                "shell = 'echo a&&echo c'; stdout.same_as = 'windows.txt'; compare = 'text'",
                Some("-b\n+c"),
            ),
            (
                "shell = 'cat > f&&cat f'; input.file = 'windows.txt'; compare = 'text'; \
                 files.f = \"a\\nb\"; stdout.matches = '^a$'",
                None,
            ),
            ("shell = 'echo a'; stdout = ' a'; compare = 'text'", Some("differs at line 1")),
            ("shell = 'cat zero'; disk = '.'; stdout = 'a'; compare = 'text'", Some("differs")),
            ("shell = 'cat'; input.file = 'wide.txt'; stdout.same_as = 'wide.txt'", None),
            ("shell = 'echo a'; stdout.same_as = 'wide.txt'", Some("wide.txt is saved as UTF-16")),
        ],
    );
    assert_eq!(outcome.status, 2, "a right answer must not score 0 for the teacher's encoding");
}

#[test]
fn flags_and_patterns_reach_the_students_files() {
    let main = "#include <lib.h>\n#include <own.h>\nint twice(int);
        int main(void) { int zeros[] = ZEROS; printf(\"%d\", twice(OWN) + N + zeros[0]); }";
    let folder = Folder::new()
        .with("lab/main.c", main)
        .with("[a] b/include/own.h", "#define OWN 20")
        .with("[a] b/src/deep/twice.c", "int twice(int n) { return 2 * n; }")
        .with("[a] b/src/._twice.c", "\0junk");
    let suite = r#"
        cflags = "-O2 -Wall -I {student}/include -DZEROS={0} -DN={n}"
        [[case]]
        name = "a list"
        source = ["main.c", "{student}/src/*/*.c", "{student}/**/twice.?"]
        stdout = "42"
        [[case]]
        name = "a pattern first"
        source = ["{student}/**/*.c", "*.c"]
        shell = "sum.b | cat"
        stdout = "42""#;
    folder.write("lab/suite.toml", suite);
    let mut command = mosfat();
    command.args(["grade", "lab", "-D", "student=[a] b", "-D", "n=2"]).current_dir(&folder);
    assert!(Outcome::of(&mut command).success().ends_with("2 passed, 0 failed\n"));
}

#[test]
fn what_the_shell_lacks_is_an_error_and_no_zero() {
    let folder = Folder::new()
        .with("disk/loop.sh", "for x in a; do true; done")
        .with("a.c", "#include <own.h>");
    let rows = [
        ("shell = 'echo a | sort'", Some("as it is written: sh: sort: command not found")),
        ("shell = 'grep -E a'", Some("as it is written: grep: invalid option")),
        ("shell = 'loop.sh'", Some("compound commands are not supported")),
        ("source = 'a.c'; cflags = '-Iinclde'", Some("inclde, which is no folder")),
        ("shell = 'sort'; status = 127", None),
        ("shell = 'if'; status = 2", None),
    ];
    assert_problems(&folder, "disk = 'disk'", &rows);
    let report: Value = serde_json::from_slice(&folder.read("out.json")).unwrap();
    assert!((0..4).all(|index| report["cases"][index]["verdict"] == "error"), "{report}");
}

#[test]
fn a_likely_slip_is_named_when_its_case_fails() {
    let folder = Folder::new()
        .with("in.txt", "a\r\n")
        .with("a.c", "int main(int n, char **v) { return n; }");
    let slips = [
        ("source = 'a.c'\nargs = '-l poem'", "'-l poem' is one argument"),
        ("source = 'a.c'\nargs = ['<', 'poem']", "no shell reads 'args'"),
        ("shell = 'cat'\ninput = 'in.txt'\nstdout = ''", "use 'input.file'"),
        ("shell = 'cat'\ninput.file = 'in.txt'\nstdout = ''", "in.txt has carriage returns"),
        ("shell = 'echo a'\nstdout = 'a\\n'", "only in \"double quotes\""),
        ("shell = 'echo a b'\nstdout.contains = 'a\u{a0}b'", "has a no-break space"),
        ("source = 'a.c'\nargs = 'in.txt'", "'in.txt' is on the host"),
        ("shell = 'cat ~/a'", "does not expand '~/a'"),
    ];
    let case = |(index, (keys, _)): (usize, _)| format!("[[case]]\nname = '{index}'\n{keys}\n");
    let passing = "[[case]]\nname = 'meant'\nshell = 'echo -n in.txt'\nstdout = 'in.txt'\n";
    let suite: String = slips.into_iter().enumerate().map(case).collect();
    let (outcome, _) = grade(&folder, &(suite + passing), &[]);
    assert_eq!(outcome.stderr.lines().count(), slips.len(), "{outcome:?}");
    for (line, (_, words)) in outcome.stderr.lines().zip(slips) {
        assert!(line.contains(words), "{line}");
    }
}

#[test]
fn a_capital_c_is_explained() {
    let folder =
        Folder::new().with("hello.C", "#include <lib.h>\nint main(void) { printf(\"a\"); }");
    folder.write("suite.toml", "[[case]]\nname = 'a'\nsource = 'hello.C'");
    // Whether it stops the run or fails the case depends on whether the host has a C++ compiler.
    let outcome = Outcome::of(mosfat().arg("grade").arg(folder.as_ref()));
    assert!(
        (outcome.text() + &outcome.stderr).contains("gcc takes hello.C for C++"),
        "{outcome:?}"
    );
}
