//! The command line as a whole: help, version, completions and mistakes of usage.

use std::process::{Command, Output};

const SUBCOMMANDS: [&str; 8] =
    ["run", "cc", "image", "check", "inspect", "grade", "mos", "completions"];

fn mosfat(words: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_mosfat")).args(words).output().unwrap()
}

fn text_of(words: &[&str]) -> String {
    let output = mosfat(words);
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn every_help_has_examples() {
    assert!(text_of(&["--help"]).contains("Examples:\n  mosfat "));
    for name in SUBCOMMANDS {
        let help = text_of(&[name, "--help"]);
        assert!(help.contains("Examples:") && help.contains(&format!("  mosfat {name}")), "{help}");
    }
}

#[test]
fn the_version_is_the_packages() {
    assert_eq!(text_of(&["--version"]), format!("mosfat {}\n", env!("CARGO_PKG_VERSION")));
}

#[test]
fn bash_completes_a_flag_and_its_value() {
    let script = text_of(&["completions", "bash"]);
    let complete = |before: &str, typed: &str| {
        let words = format!("COMP_WORDS=(mosfat run {before} {typed}) COMP_CWORD=3");
        let ask = format!("{script}\n{words}; _mosfat mosfat {typed} {before}; echo $COMPREPLY");
        Command::new("bash").args(["-c", &ask]).output().unwrap().stdout
    };
    assert_eq!(complete("--stats", "--wri"), b"--writeback\n");
    assert_eq!(complete("--arch", "r"), b"riscv64\n");
}

#[test]
fn a_mistake_in_runs_flags_cannot_pass_for_a_programs_status() {
    let mistakes = [["--arch", "x86"], ["--timeout", "soon"], ["--memory", "0"], ["--dsik", "a"]];
    for [flag, value] in mistakes {
        let output = mosfat(&["run", flag, value]);
        assert_eq!(output.status.code(), Some(125));
        assert!(String::from_utf8_lossy(&output.stderr).contains(flag), "{output:?}");
    }
}
