//! The report as a person reads it: a line as each case ends, then the failures and the score.
//! A class gets a line as each student ends, then the failures in brief and the table.

use std::io::{self, Write};

use super::{CaseReport, Report, Verdict};
use crate::grade::text::head;

/// How much of a problem is shown for a class.
const BRIEF_LINES: usize = 8;

pub fn write_case(case: &CaseReport, out: &mut impl Write) -> io::Result<()> {
    let runs = case.runs.iter().filter(|run| run.verdict == case.verdict);
    let boards = runs.map(|run| run.board.name()).collect::<Vec<_>>().join(", ");
    let points = format!("{}/{}", case.points, case.max_points);
    writeln!(out, "{:<5} {points:>7}  {} ({boards})", word(case.verdict), case.name)
}

pub fn write_student(
    report: &Report,
    (done, all): (usize, usize),
    out: &mut impl Write,
) -> io::Result<()> {
    let points = format!("{}/{}", report.points, report.max_points);
    writeln!(out, "{:<5} {points:>7}  {} ({done} of {all})", word(report.verdict), report.name())
}

pub fn write_class_failures(reports: &[Report], out: &mut impl Write) -> io::Result<()> {
    for report in reports {
        let mut previous = None;
        for (case, run) in report.runs().filter(|(_, run)| run.verdict != Verdict::Passed) {
            let crash = crash_in(&run.console);
            let is_repeat =
                previous.replace((&run.problems, crash)) == Some((&run.problems, crash));
            let (gap, note) = if is_repeat { ("", ": the same") } else { ("\n", "") };
            writeln!(
                out,
                "{gap}{} {}: {} ({}){note}",
                word(run.verdict),
                report.name(),
                case.name,
                run.board
            )?;
            for problem in run.problems.iter().filter(|_| !is_repeat) {
                write_indented(&head(problem, BRIEF_LINES), "    ", out)?;
            }
            if let Some(crash) = crash.filter(|_| !is_repeat) {
                write_indented(&head(crash, BRIEF_LINES), "  ", out)?;
            }
        }
    }
    Ok(())
}

/// The console from the report of a crash on. An exit status alone would not tell the cause.
fn crash_in(console: &str) -> Option<&str> {
    let before = &console[..console.find(") crashed: ")?];
    Some(&console[before.rfind('\n').map_or(0, |newline| newline + 1)..])
}

pub fn write_failures(report: &Report, out: &mut impl Write) -> io::Result<()> {
    for (case, run) in report.runs().filter(|(_, run)| run.verdict != Verdict::Passed) {
        writeln!(out, "\n{} {} ({})", word(run.verdict), case.name, run.board)?;
        for problem in &run.problems {
            write_indented(problem, "    ", out)?;
        }
        if !run.console.is_empty() {
            write_indented(&format!("the console ended with\n{}", run.console), "    | ", out)?;
        }
    }
    Ok(())
}

pub fn write_score(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let passed = report.cases.iter().filter(|case| case.verdict == Verdict::Passed).count();
    writeln!(out, "\n{}: {} of {} points", report.suite, report.points, report.max_points)?;
    writeln!(out, "{passed} passed, {} failed", report.cases.len() - passed)
}

/// No line of a guest's starts at the margin, where it could pass for a verdict or the score.
fn write_indented(text: &str, deeper: &str, out: &mut impl Write) -> io::Result<()> {
    let mut lines = text.lines().enumerate();
    lines.try_for_each(|(index, line)| {
        writeln!(out, "{}{line}", if index == 0 { "  " } else { deeper })
    })
}

fn word(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Passed => "PASS",
        Verdict::Failed => "FAIL",
        Verdict::Error => "ERROR",
    }
}
