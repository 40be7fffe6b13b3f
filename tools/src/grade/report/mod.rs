//! The results of a suite. These types are the JSON report as well: add fields, never change them.

pub mod console;
mod csv;
mod files;
mod junit;
mod overwrite;
pub mod table;

use serde::Serialize;

pub use self::files::ReportFiles;
use super::attempt::{Attempt, Verdict};
use super::roster::Student;
use super::suite::Case;
use super::text::visible;

#[derive(Serialize)]
struct ClassReport<'a> {
    suite: &'a str,
    verdict: Verdict,
    max_points: f64,
    students: &'a [Report],
}

/// One student's results.
#[derive(Serialize)]
pub struct Report {
    pub suite: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub student: Option<String>,
    pub verdict: Verdict,
    pub points: f64,
    pub max_points: f64,
    pub cases: Vec<CaseReport>,
}

#[derive(Serialize)]
pub struct CaseReport {
    pub name: String,
    pub verdict: Verdict,
    pub points: f64,
    pub max_points: f64,
    pub runs: Vec<Attempt>,
}

impl<'a> ClassReport<'a> {
    /// There is at least one student.
    fn new(students: &'a [Report]) -> Self {
        let Report { suite, max_points, .. } = &students[0];
        Self { suite, verdict: verdict_of_all(students), max_points: *max_points, students }
    }
}

impl Report {
    pub fn new(suite: &str, student: &Student, cases: Vec<CaseReport>) -> Self {
        Self {
            suite: visible(suite.as_bytes()),
            student: student.name.clone(),
            verdict: worst(cases.iter().map(|case| case.verdict)),
            points: total(cases.iter().map(|case| case.points)),
            max_points: total(cases.iter().map(|case| case.max_points)),
            cases,
        }
    }

    /// The student's name, or else the suite's.
    fn name(&self) -> &str {
        self.student.as_ref().unwrap_or(&self.suite)
    }

    /// Every run, with its case.
    fn runs(&self) -> impl Iterator<Item = (&CaseReport, &Attempt)> {
        self.cases.iter().flat_map(|case| case.runs.iter().map(move |run| (case, run)))
    }
}

impl CaseReport {
    pub fn new(case: &Case, mut runs: Vec<Attempt>) -> Self {
        runs.sort_by_key(|run| run.board);
        let verdict = worst(runs.iter().map(|run| run.verdict));
        let points = if verdict == Verdict::Passed { case.points } else { 0.0 };
        Self { name: visible(case.name.as_bytes()), verdict, points, max_points: case.points, runs }
    }
}

pub fn verdict_of_all(reports: &[Report]) -> Verdict {
    worst(reports.iter().map(|report| report.verdict))
}

/// Points in a table. What could not be judged must not pass for a score.
fn points_cell(verdict: Verdict, points: f64) -> String {
    if verdict == Verdict::Error { "error".into() } else { points.to_string() }
}

fn worst(verdicts: impl Iterator<Item = Verdict>) -> Verdict {
    verdicts.max().unwrap_or(Verdict::Passed)
}

/// Rounded, so that 0.1 and 0.2 make 0.3.
fn total(points: impl Iterator<Item = f64>) -> f64 {
    (points.sum::<f64>() * 1e6).round() / 1e6
}
