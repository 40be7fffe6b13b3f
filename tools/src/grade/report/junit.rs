//! The report as JUnit XML, with a test suite for each student and a test case for each case and
//! board.

use std::io::{self, Write};
use std::slice;

use super::{Attempt, CaseReport, Report, Verdict};

pub fn write(reports: &[Report], is_class: bool, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(out, "<testsuites {}>", totals(&reports[0].suite, reports))?;
    for report in reports {
        let name = if is_class { report.name() } else { &report.suite };
        writeln!(out, "  <testsuite {}>\n    <properties>", totals(name, slice::from_ref(report)))?;
        let score = [("points", report.points), ("max_points", report.max_points)];
        let score = score.map(|(name, value)| (name, value.to_string()));
        for (name, value) in
            score.into_iter().chain(report.student.iter().map(|it| ("student", escape(it))))
        {
            writeln!(out, r#"      <property name="{name}" value="{value}"/>"#)?;
        }
        writeln!(out, "    </properties>")?;
        // Readers merge test cases whose class name and name are equal, so the student's is added.
        let package = if is_class { format!("{}.", escape(name)) } else { String::new() };
        report.runs().try_for_each(|(case, run)| write_run(&package, case, run, out))?;
        writeln!(out, "  </testsuite>")?;
    }
    writeln!(out, "</testsuites>")
}

fn totals(name: &str, reports: &[Report]) -> String {
    let runs = || reports.iter().flat_map(Report::runs).map(|(_, run)| run);
    let count = |verdict| runs().filter(|run| run.verdict == verdict).count();
    format!(
        r#"name="{}" tests="{}" failures="{}" errors="{}" time="{:.3}""#,
        escape(name),
        runs().count(),
        count(Verdict::Failed),
        count(Verdict::Error),
        runs().map(|run| run.seconds).sum::<f64>(),
    )
}

fn write_run(
    package: &str,
    case: &CaseReport,
    run: &Attempt,
    out: &mut impl Write,
) -> io::Result<()> {
    let (name, board, seconds) = (escape(&case.name), run.board, run.seconds);
    writeln!(
        out,
        r#"    <testcase name="{name}" classname="{package}{board}" time="{seconds:.3}">"#
    )?;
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
