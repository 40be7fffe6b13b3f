//! The report as a person reads it: a line as each case ends, then the failures and the score.

use std::io::{self, Write};

use super::{CaseReport, Report, Verdict};

pub fn write_case(case: &CaseReport, out: &mut impl Write) -> io::Result<()> {
    let runs = case.runs.iter().filter(|run| run.verdict == case.verdict);
    let boards = runs.map(|run| run.board.name()).collect::<Vec<_>>().join(", ");
    let points = format!("{}/{}", case.points, case.max_points);
    writeln!(out, "{:<5} {points:>7}  {} ({boards})", word(case.verdict), case.name)
}

pub fn write_summary(report: &Report, out: &mut impl Write) -> io::Result<()> {
    for (case, run) in report.runs().filter(|(_, run)| run.verdict != Verdict::Passed) {
        writeln!(out, "\n{} {} ({})", word(run.verdict), case.name, run.board)?;
        for problem in &run.problems {
            write_indented(problem, "    ", out)?;
        }
        if !run.console.is_empty() {
            write_indented(&format!("the console ended with\n{}", run.console), "    | ", out)?;
        }
    }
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
