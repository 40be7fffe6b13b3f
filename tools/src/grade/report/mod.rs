//! The results of a suite. These types are the JSON report as well: add fields, never change them.

pub mod console;
pub mod junit;

use serde::Serialize;

use super::attempt::{Attempt, Verdict};
use super::suite::Case;
use super::text::visible;

#[derive(Serialize)]
pub struct Report {
    pub suite: String,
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

impl Report {
    pub fn new(suite: &str, cases: Vec<CaseReport>) -> Self {
        Self {
            suite: visible(suite.as_bytes()),
            verdict: worst(cases.iter().map(|case| case.verdict)),
            points: total(cases.iter().map(|case| case.points)),
            max_points: total(cases.iter().map(|case| case.max_points)),
            cases,
        }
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

fn worst(verdicts: impl Iterator<Item = Verdict>) -> Verdict {
    verdicts.max().unwrap_or(Verdict::Passed)
}

/// Rounded, so that 0.1 and 0.2 make 0.3.
fn total(points: impl Iterator<Item = f64>) -> f64 {
    (points.sum::<f64>() * 1e6).round() / 1e6
}
