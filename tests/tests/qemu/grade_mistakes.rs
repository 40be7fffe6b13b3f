//! A mistake in a suite is reported by line, with status 2, before anything runs.

use tests::{Folder, Outcome, mosfat};

fn grade(suite: &[u8], flags: &[&str]) -> Outcome {
    let folder = Folder::new().with("s.toml", suite);
    let outcome = Outcome::of(mosfat().args(["grade", "s.toml"]).args(flags).current_dir(&folder));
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
        ("cores = 5", "4: 'cores': cores are from 1 to 4"),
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
