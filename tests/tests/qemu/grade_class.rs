//! `mosfat grade --each`: a class of folders, its table and its reports.

use std::os::unix::fs::symlink;

use rustix::fs::{CWD, Mode, mkfifoat};
use serde_json::Value;
use tests::Folder;

use crate::grade::grade;

const RIGHT: &str = "#include <lib.h>\nint main(void) { printf(\"14\\n\"); }";

/// The first problem of each student's first case, or nothing if it has passed.
fn problems(report: &Value) -> Vec<(&str, &str)> {
    let students = report["students"].as_array().unwrap().iter();
    let problem = |student| Value::pointer(student, "/cases/0/runs/0/problems/0")?.as_str();
    students.map(|it| (it["student"].as_str().unwrap(), problem(it).unwrap_or(""))).collect()
}

#[test]
fn every_folder_gets_a_row_in_the_table_and_in_each_report() {
    let folder = Folder::new().with("class/late.zip", "").with("class/.git/wc.c", RIGHT);
    for name in ["class/=1+1", "class/-x", "class/张 三", "class/a,\"<b>", "elsewhere"] {
        folder.write(format!("{name}/wc.c"), RIGHT);
    }
    folder.write("class/@a/wc.c", RIGHT.replace("14", "15"));
    symlink("../elsewhere", folder.path("class/linked")).unwrap();
    let suite = r#"
        name = "lab"
        [[case]]
        name = "行数"
        points = 2.5
        source = "{student}/wc.c"
        stdout = "14\n"
        [[case]]
        name = "ends"
        source = "{student}/wc.c""#;
    let flags = ["--each", "student=class", "--csv", "out.csv", "--junit", "out.xml"];
    let (outcome, report) = grade(&folder, suite, &flags);
    let table = "lab: out of 3.5 points\n\
                 name    total  行数  ends\n\
                 -x        3.5   2.5     1\n\
                 =1+1      3.5   2.5     1\n\
                 @a          1     0     1\n\
                 a,\"<b>    3.5   2.5     1\n\
                 linked    3.5   2.5     1\n\
                 张 三     3.5   2.5     1\n";
    assert!(outcome.status == 1 && outcome.text().ends_with(table), "{outcome:?}");
    assert!(outcome.text().contains(" (6 of 6)\n\nFAIL @a: 行数 (mipsel)\n"), "{outcome:?}");
    assert_eq!(
        outcome.stderr,
        "mosfat: warning: class/late.zip is not a folder, so it is not graded\n"
    );

    let csv = "\u{feff}name,total,行数,ends\r\n'-x,3.5,2.5,1\r\n'=1+1,3.5,2.5,1\r\n'@a,1,0,1\r\n\
               \"a,\"\"<b>\",3.5,2.5,1\r\nlinked,3.5,2.5,1\r\n张 三,3.5,2.5,1\r\n";
    assert_eq!(String::from_utf8(folder.read("out.csv")).unwrap(), csv);
    let names = ["-x", "=1+1", "@a", "a,\"<b>", "linked", "张 三"];
    assert!(problems(&report).iter().map(|(name, _)| *name).eq(names), "{report}");
    let xml = String::from_utf8(folder.read("out.xml")).unwrap();
    let document = roxmltree::Document::parse(&xml).unwrap();
    let suites = document.descendants().filter(|node| node.has_tag_name("testsuite"));
    assert!(suites.map(|node| node.attribute("name").unwrap()).eq(names), "{xml}");
    assert_eq!(document.root_element().attribute("tests"), Some("12"));
}

#[test]
fn a_bad_submission_costs_only_its_own_points_and_its_cause_is_named() {
    let program = |body| format!("#include <lib.h>\nint main(void) {{ {body} }}").into_bytes();
    let wide: Vec<_> =
        format!("\u{feff}{RIGHT}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let fills = "static char a[65536]; int f = open(\"f\", O_WRONLY | O_CREAT);
                 while (write(f, a, sizeof a) > 0) {}";
    let rows = [
        ("archive/lab.zip", Vec::new(), "not submitted: class/archive/wc.c (there is lab.zip)"),
        ("capitals/WC.c", RIGHT.into(), "not submitted: class/capitals/wc.c (there is WC.c)"),
        ("crlf/wc.c", format!("\u{feff}{}", RIGHT.replace('\n', "\r\n")).into(), ""),
        ("endless/wc.c", "#include \"/dev/zero\"".into(), "it does not compile"),
        ("fills/wc.c", program(fills), "stdout differs"),
        ("header/wc.c", "#include \"Wc.h\"".into(), "not submitted: Wc.h (there is wc.h)"),
        (
            "huge/wc.c",
            program("static volatile char a[40 << 20] = {1}; return a[0];"),
            "too much for the board",
        ),
        ("libc/wc.c", "#include <stdio.h>".into(), "<stdio.h> needs 'mosfat cc --libc'"),
        ("nbsp/wc.c", program("\u{a0}return 0;"), "line 2 of wc.c has a no-break space"),
        ("nested/lab 5/wc.c", RIGHT.into(), "(there is lab 5/wc.c)"),
        ("notepad/wc.c.txt", RIGHT.into(), "(there is wc.c.txt)"),
        ("pipe/notes", Vec::new(), "wc.c is not an ordinary file"),
        ("quotes/wc.c", "oops // write: No space left on device".into(), "it does not compile"),
        ("utf16/wc.c", wide, "wc.c is saved as UTF-16"),
    ];
    let folder = Folder::new();
    rows.iter().for_each(|(path, bytes, _)| folder.write(format!("class/{path}"), bytes));
    folder.write("class/header/wc.h", "");
    mkfifoat(CWD, folder.path("class/pipe/wc.c"), Mode::RWXU).unwrap();
    folder.write("small.img", std::fs::read(testkit::Image::mkfs(1 << 20, &[]).path()).unwrap());
    let suite =
        "[[case]]\nname = 'a'\ndisk = 'small.img'\nsource = '{student}/wc.c'\nstdout = \"14\\n\"";
    let (outcome, report) = grade(&folder, suite, &["--each", "student=class"]);
    assert_eq!((outcome.status, problems(&report).len()), (1, rows.len()), "{outcome:?}");
    for ((name, problem), (_, _, words)) in problems(&report).into_iter().zip(rows) {
        assert!(
            problem.contains(words) && problem.is_empty() == words.is_empty(),
            "{name}: {problem}"
        );
    }
}

#[test]
fn a_crash_is_shown_with_its_line() {
    let text = "int main(void) {\n    return *(volatile int *)0;\n}";
    let folder = Folder::new().with("class/ada/wc.c", text);
    let suite = "[[case]]\nname = 'a'\nsource = '{student}/wc.c'\nboards = ['mipsel', 'riscv64']";
    let (outcome, report) = grade(&folder, suite, &["--each", "student=class"]);
    let place = "    in main at class/ada/wc.c:2";
    for words in ["crashed: null pointer", place] {
        assert!(outcome.text().contains(words), "{outcome:?}");
    }
    for board in 0..2 {
        let console = &report["students"][0]["cases"][0]["runs"][board]["console"];
        assert!(console.as_str().unwrap().ends_with(place), "{console}");
    }
}

#[test]
fn a_loop_ends_at_the_time_limit_and_the_class_goes_on() {
    let folder = Folder::new().with("class/a/wc.c", "int main(void) { for (;;) {} }");
    let suite = "[[case]]\nname = 'a'\nsource = '{student}/*.c'\ntimeout = 0.3";
    folder.write("class/b/wc.C", RIGHT);
    let (outcome, report) = grade(&folder, suite, &["--each", "student=class"]);
    let wanted =
        [("a", "it timed out after 0.3 s"), ("b", "not submitted: class/b/*.c (there is wc.C)")];
    assert_eq!(problems(&report), wanted);
    assert!(outcome.status == 1 && outcome.stderr.contains("no student passes 'a'"), "{outcome:?}");
}

#[test]
fn what_could_not_be_judged_is_no_score() {
    let folder = Folder::new().with("ada/wc.c", RIGHT);
    let suite =
        "[[case]]\nname = 'a'\nsource = '{student}/wc.c'\n[[case]]\nname = 'b'\nshell = 'sort'";
    let (outcome, _) = grade(&folder, suite, &["-D", "student=ada/", "--csv", "out.csv"]);
    assert_eq!(outcome.status, 2);
    assert_eq!(
        folder.read("out.csv"),
        "\u{feff}name,total,a,b\r\nada,error,1,error\r\n".as_bytes()
    );
}
