//! A mistake in a suite is reported by line, with status 2, before anything runs.

use std::fs;

use tests::{Folder, Outcome, mosfat};

fn grade(suite: &[u8], flags: &[&str]) -> Outcome {
    grade_in(&Folder::new(), suite, flags)
}

fn grade_in(folder: &Folder, suite: &[u8], flags: &[&str]) -> Outcome {
    folder.write("s.toml", suite);
    let outcome = Outcome::of(mosfat().args(["grade", "s.toml"]).args(flags).current_dir(folder));
    assert_eq!(outcome.text(), "");
    outcome
}

const SOUND: &str = "[[case]]\nname = 'a'\nshell = 'true'\n";

#[test]
fn a_mistake_in_a_case_is_reported_by_line() {
    let mistakes = [
        ("stdout = 'open", "4: "),
        ("name = 'b'", "4: duplicate key"),
        ("sdtout = ''", "4: unknown key 'sdtout': did you mean 'stdout'?"),
        ("stdout.regex = ''", "4: unknown key 'regex': the keys here are same_as,"),
        ("files.a.txt = ''", "a path with a dot in it needs quotes"),
        ("points = 'five'", "4: 'points': invalid type: string \"five\", expected a number"),
        ("points = -1", "4: 'points': points are"),
        ("status = 256", "4: 'status': invalid value"),
        ("timeout = 0", "4: 'timeout': a time limit"),
        ("memory = 1", "4: 'memory': memory is from"),
        ("drive = 'floppy'", "4: 'drive': unknown variant `floppy`"),
        ("drive = 'sd'", "1: this 'drive' needs boards = [\"riscv64\"]"),
        ("cores = 5", "4: 'cores': cores are from 1 to 4"),
        ("cores = 2", "1: 'cores' needs boards"),
        ("boards = [\n'mipsel',\n'x86']", "6: 'boards': unknown variant `x86`"),
        ("boards = []", "1: 'boards' is empty"),
        ("disk = 'absent.img'", "4: 'disk': cannot find"),
        ("source = '{who}/a.c'", "4: 'source': {who} has no value"),
        ("stdout.same_as = 'absent'", "4: 'same_as': cannot read"),
        ("stdout.matches = ['a',\n'(']", "5: 'matches': this is not a regular expression"),
        ("files.a = { absent = true, size = 1 }", "4: 'a': 'absent' and 'entries'"),
        ("power_cut = true\nstatus = 0", "5: 'status': there is none"),
        ("kernel = 's.toml'", "1: 'kernel' goes with no"),
        ("args = ['x']", "1: give only one of"),
        ("[[case.step]]\nshell = 'true'", "3: unknown key 'shell'"),
        ("[[case]]\nname = 'b'", "4: nothing to run"),
        ("[[case]]\nshell = 'true'", "4: this case has no 'name'"),
        (SOUND, "4: an earlier case is named 'a' too"),
        ("\u{a0}\u{a0}points = 1", "4: this line has a no-break space (U+00A0)"),
        ("points =\u{a0}1", "4: this line has a no-break space"),
        ("points = 1\u{3000}", "4: this line has a full-width space"),
        ("input = “a”", "4: this line has a curly quote"),
        ("input.file = 'absent'", "4: 'file': cannot read"),
        ("compare = 'loose'", "4: 'compare': unknown variant"),
        ("stdout.size = 2000000", "4: 'stdout': a step may print at most 1 MiB"),
        ("files.'d\\a' = ''", "no name on a FAT disk has \\ in it"),
        ("files.d.entries = ['e/']", "4: 'entries': list plain names"),
        ("[[cases]]", "4: unknown key 'cases': did you mean 'case'?"),
    ];
    for (more, words) in mistakes {
        grade(format!("{SOUND}{more}").as_bytes(), &[]).failure(2, words);
    }
    grade(b"", &[]).failure(2, "s.toml:1: the suite has no [[case]]");
}

#[test]
fn another_encoding_is_named() {
    let wide: Vec<u8> = SOUND.encode_utf16().flat_map(u16::to_le_bytes).collect();
    grade(&wide, &[]).failure(2, "UTF-16");
    grade(&[b"\xff\xfe", &wide[..]].concat(), &[]).failure(2, "UTF-16");
    grade(b"[[case]]\nname = '\xb2\xe2\xca\xd4'", &[])
        .failure(2, "s.toml:2: this line is not UTF-8");
}

#[test]
fn flags_that_would_waste_the_run_are_refused_first() {
    let refusals = [
        (["--case", "z"], "no case has 'z'"),
        (["--arch", "riscv64"], "no case runs on riscv64"),
        (["--json", "absent/out.json"], "cannot write absent/out.json"),
        (["--junit", "./s.toml"], "would overwrite s.toml"),
    ];
    for (flags, words) in refusals {
        grade(SOUND.as_bytes(), &flags).failure(2, words);
    }
}

/// Two students, of whom Ada has handed in her work.
fn lab() -> Folder {
    let wide: Vec<u8> = "\u{feff}int x;".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder =
        Folder::new().with("class/ada/wc.c", "int main(void) {}").with("class/bob/notes", "");
    folder
        .with("wide.c", wide)
        .with("broken.c", "oops")
        .with("disk/d/poem", "a")
        .with("out.txt", "a")
}

#[test]
fn a_teachers_mistake_stops_one_student_and_a_class_alike() {
    let mistakes = [
        (r"source = '{student}\wc.c'", "write / between"),
        ("source = '{student}wc.c'", "a / must follow"),
        ("source = '{student}/wc.c '", "ends with a space"),
        ("source = '{student}/wc.c\u{a0}'", "a no-break space"),
        ("source = '{student}/wc.c {student}/a.c'", "cannot find the folder"),
        ("source = '{student}/wc.c a.c'", "as a list"),
        ("source = 'labs/{student}/wc.c'", "cannot find the folder labs/class/ada"),
        ("program = '{student}/*.b'", "only 'source' takes a pattern"),
        ("source = ['{student}/wc.c', 'Broken.c']", "there is broken.c"),
        ("source = ['{student}/wc.c', 'lib/*.c']", "cannot find lib/*.c"),
        ("source = ['{student}/wc.c', 'broken.c']", "broken.c is not the student's"),
        ("source = ['{student}/wc.c', 'wide.c']", "wide.c is saved as UTF-16"),
        ("cflags = '-O2 -Wal'", "refuses 'cflags'"),
        ("cflags = '-Ofastest'", "refuses 'cflags'"),
        ("cflags = '-c'", "makes no program"),
        ("cflags = '-fsanitize=address'", "undefined reference"),
        ("program = 'out.txt'; disk = '{student}'", "not a whole ELF file"),
        ("cflags = '-lnone'", "cannot find -lnone"),
        ("cflags = '-include none.h'", "none.h"),
        ("cflags = '-O2\u{a0}-Wall'", "a no-break space"),
        ("cflags = '–O2'", "a typographic dash"),
        ("cflags = '-I${student}'", "cannot find the folder $class"),
        ("cflags = '-I{studnet}'", "{studnet} has no value"),
        ("args = '{student}/poem'", "a program sees only its 'disk'"),
        ("shell = 'for f in a; do wc.b; done'", "4: 'shell': syntax error: 'for'"),
        ("shell = 'wc.b $FILE'; status = 2", "variables are not supported"),
        ("shell = 'set -x&&wc.b'", "only -e and +e"),
        ("shell = '[ -f a ] && wc.b'", "'[' is not supported"),
        ("shell = 'wc.b -l\u{a0}poem'", "a no-break space"),
        ("shell = 'wc poem'", "'wc' does not run the step's program: write 'wc.b'"),
        ("shell = './wc.b'", "write 'wc.b'"),
        ("source = '{student}/*.c'; shell = 'wc poem'", "call it NAME.b"),
        ("stdout.same_as = 'wide.c'; compare = 'text'", "wide.c is saved as UTF-16"),
        ("stdout.same_as = 'disk'", "disk is a folder"),
    ];
    let folder = lab();
    for (keys, words) in mistakes {
        let has_program = keys.contains("source =") || keys.contains("program =");
        let source = if has_program { "" } else { "source = '{student}/wc.c'\n" };
        let keys = keys.replace("; status", "\nstatus").replace("'; ", "'\n");
        let suite = format!("[[case]]\nname = 'a'\n{source}{keys}");
        for flags in [["-D", "student=class/ada"], ["--each", "student=class"]] {
            grade_in(&folder, suite.as_bytes(), &flags).failure(2, words);
        }
    }
}

#[test]
fn a_mistake_in_who_is_graded_stops_everything() {
    let (folder, suite) = (lab(), b"[[case]]\nname = 'a'\nsource = '{student}/wc.c'");
    for (flags, words) in [
        ("-D student=class/eve", "cannot find the folder class/eve"),
        ("-D student=class/ada/wc.c", "class/ada/wc.c is not a folder"),
        ("-D student=class/ada -D student=class/bob", "{student} is defined twice"),
        ("-D student=class/ada --each student=class", "{student} is defined twice"),
        ("--each student=clas", "cannot read the folder clas"),
        ("--each student=class/ada", "class/ada holds no folder"),
        ("-D student=class/ada --each who=class", "never uses {who}"),
    ] {
        grade_in(&folder, suite, &flags.split(' ').collect::<Vec<_>>()).failure(2, words);
    }
    let misspelt = b"[[case]]\nname = 'a'\nsource = '{student}/lab/wc.c'";
    let outcome = grade_in(&folder, misspelt, &["--each", "student=class"]);
    outcome.failure(2, "no student has any file that the suite names");
    // An archive of the class often unpacks into one more folder.
    folder.write("unpacked/lab5/ada/wc.c", "");
    grade_in(&folder, suite, &["--each", "student=unpacked"]).failure(2, "(there is ada/wc.c)");
    let headers = b"[[case]]\nname = 'a'\nsource = 'class/ada/wc.c'\ncflags = '-I{student}'";
    grade_in(&folder, headers, &["-D", "student=class/eve"]).failure(2, "cannot find the folder");
    let disk = b"[[case]]\nname = 'a'\nshell = 'true'\ndisk = '{student}'";
    grade_in(&folder, disk, &["-D", "student=class/eve"]).failure(2, "cannot find the folder");
}

#[test]
fn no_report_overwrites_a_file_that_the_suite_reads() {
    let folder = lab().with("own.h", "a");
    fs::hard_link(folder.path("out.txt"), folder.path("link.json")).unwrap();
    let suite = "disk = 'disk'\n[[case]]\nname = 'a'\nshell = 'true'\n\
                 [[case]]\nname = 'b'\nsource = '{student}/*.c'\nstdout.same_as = 'out.txt'\n";
    for path in ["out.txt", "link.json", "disk/../disk/d/poem", "class/ada/wc.c", "own.h"] {
        let before = folder.read(path);
        let flags = ["--each", "student=class", "--case", "a", "--csv", path];
        grade_in(&folder, suite.as_bytes(), &flags).failure(2, "would overwrite");
        if path != "link.json" {
            grade_in(&folder, format!("oops\n{suite}").as_bytes(), &flags).failure(2, "s.toml:1");
        }
        assert_eq!(folder.read(path), before, "{path}");
    }
    for flag in ["@out.txt", "-Wl,-T,out.txt", "-specs=out.txt"] {
        let suite = format!("[[case]]\nname = 'a'\nsource = 'broken.c'\ncflags = '{flag}'");
        grade_in(&folder, suite.as_bytes(), &["--csv", "out.txt"]).failure(2, "would overwrite");
    }
    let flags = ["--json", "new", "--csv", "./new"];
    grade_in(&folder, SOUND.as_bytes(), &flags).failure(2, "two reports would go to");
}

#[test]
fn an_earlier_report_does_not_outlast_a_mistake() {
    let folder = Folder::new().with("out.json", "earlier").with("report", "{\n  \"suite\": \"s\"");
    grade_in(&folder, b"oops", &["--json", "report", "--junit", "out.json"]).failure(2, "s.toml:1");
    assert!(folder.read("out.json").is_empty() && folder.read("report").is_empty());
}
