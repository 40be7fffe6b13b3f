//! The report as JUnit XML, with a test case for each case and board.

use std::io::{self, Write};

use super::{Attempt, CaseReport, Report, Verdict};

pub fn write(report: &Report, out: &mut impl Write) -> io::Result<()> {
    let count = |verdict| report.runs().filter(|(_, run)| run.verdict == verdict).count();
    let totals = format!(
        r#"name="{}" tests="{}" failures="{}" errors="{}" time="{:.3}""#,
        escape(&report.suite),
        report.runs().count(),
        count(Verdict::Failed),
        count(Verdict::Error),
        report.runs().map(|(_, run)| run.seconds).sum::<f64>(),
    );
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, "<testsuites {totals}>\n  <testsuite {totals}>\n    <properties>")?;
    for (name, value) in [("points", report.points), ("max_points", report.max_points)] {
        writeln!(out, r#"      <property name="{name}" value="{value}"/>"#)?;
    }
    writeln!(out, "    </properties>")?;
    report.runs().try_for_each(|(case, run)| write_run(case, run, out))?;
    writeln!(out, "  </testsuite>\n</testsuites>")
}

fn write_run(case: &CaseReport, run: &Attempt, out: &mut impl Write) -> io::Result<()> {
    let (name, board, seconds) = (escape(&case.name), run.board, run.seconds);
    writeln!(out, r#"    <testcase name="{name}" classname="{board}" time="{seconds:.3}">"#)?;
    if run.verdict != Verdict::Passed {
        let element = if run.verdict == Verdict::Failed { "failure" } else { "error" };
        let all = escape(&run.problems.join("\n"));
        let first = all.lines().next().unwrap_or_default();
        writeln!(out, r#"      <{element} message="{first}">{all}</{element}>"#)?;
    }
    writeln!(out, "      <system-out>{}</system-out>\n    </testcase>", escape(&run.console))
}

/// A report's text is already free of the characters that XML cannot hold at all.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
