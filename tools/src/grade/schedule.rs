//! Runs every student's cases side by side, and tells of each case or student as it ends.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::time::Duration;
use std::{io, mem, thread};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::attempt::{Attempt, Context, attempt};
use super::program::Programs;
use super::report::{CaseReport, Report, console};
use super::roster::{Roster, Target};
use super::suite::Suite;
use crate::board::Board;

const TICK: Duration = Duration::from_millis(200);

/// A student's case on a board. The numbers are places in the roster and in the suite.
#[derive(Clone, Copy)]
struct Job {
    student: usize,
    case: usize,
    board: Board,
}

/// Gives a report for each student, in the roster's order.
pub fn run_all(
    suite: &Suite,
    roster: &Roster,
    workers: Option<NonZeroUsize>,
) -> Result<Vec<Report>> {
    let mut jobs = Vec::new();
    for student in 0..roster.students.len() {
        for (case, boards) in suite.cases.iter().map(|case| &case.boards).enumerate() {
            jobs.extend(boards.iter().map(|&board| Job { student, case, board }));
        }
    }
    let workers = workers.or(thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let programs: Vec<_> = roster.students.iter().map(|_| Programs::default()).collect();
    let run = |Job { student, case, board }| {
        let target = Target { student: &roster.students[student], board };
        let context = Context { target, folder: &suite.folder, programs: &programs[student] };
        attempt(&suite.cases[case], context)
    };

    let mut tally = Tally::new(suite, roster, jobs.len())?;
    let (jobs, next_job) = (&jobs, &AtomicUsize::new(0));
    thread::scope(|scope| {
        let (sender, results) = mpsc::channel();
        for sender in vec![sender; workers.min(jobs.len())] {
            scope.spawn(move || {
                while let Some(&job) = jobs.get(next_job.fetch_add(1, Ordering::Relaxed)) {
                    let _ = sender.send((job, run(job)));
                }
            });
        }
        for (job, run) in results {
            if tally.add(job, run) {
                programs[job.student].clear();
            }
        }
    });
    Ok(tally.finish())
}

/// Gathers runs into cases, and cases into a student's report.
struct Tally<'a> {
    suite: &'a Suite,
    roster: &'a Roster,
    bar: ProgressBar,
    /// By student and case.
    runs: Vec<Vec<Vec<Attempt>>>,
    /// By student, each with its place in the suite.
    cases: Vec<Vec<(usize, CaseReport)>>,
    /// Each with its place in the roster.
    reports: Vec<(usize, Report)>,
}

impl<'a> Tally<'a> {
    fn new(suite: &'a Suite, roster: &'a Roster, jobs: usize) -> Result<Self> {
        let style =
            ProgressStyle::with_template("{spinner} {elapsed} [{bar:30}] {pos}/{len} runs")?;
        let bar = ProgressBar::new(jobs as u64).with_style(style.progress_chars("=> "));
        bar.enable_steady_tick(TICK);
        let students = || roster.students.iter();
        let runs = students().map(|_| suite.cases.iter().map(|_| Vec::new()).collect()).collect();
        let cases = students().map(|_| Vec::new()).collect();
        Ok(Self { suite, roster, bar, runs, cases, reports: Vec::new() })
    }

    /// Records a run, and tells whether it was the student's last. A failure to print is ignored,
    /// because the report files are still wanted.
    fn add(&mut self, job: Job, run: Attempt) -> bool {
        let Self { suite, roster, .. } = *self;
        self.bar.inc(1);
        let (case, runs) = (&suite.cases[job.case], &mut self.runs[job.student][job.case]);
        runs.push(run);
        if runs.len() < case.boards.len() {
            return false;
        }
        let (case, cases) = (CaseReport::new(case, mem::take(runs)), &mut self.cases[job.student]);
        if !roster.is_class() {
            let _ = self.bar.suspend(|| console::write_case(&case, &mut io::stdout()));
        }
        cases.push((job.case, case));
        if cases.len() < suite.cases.len() {
            return false;
        }
        let report =
            Report::new(&suite.name, &roster.students[job.student], in_order(mem::take(cases)));
        if roster.is_class() {
            let progress = (self.reports.len() + 1, roster.students.len());
            let _ =
                self.bar.suspend(|| console::write_student(&report, progress, &mut io::stdout()));
        }
        self.reports.push((job.student, report));
        true
    }

    fn finish(self) -> Vec<Report> {
        self.bar.finish_and_clear();
        in_order(self.reports)
    }
}

fn in_order<T>(mut items: Vec<(usize, T)>) -> Vec<T> {
    items.sort_by_key(|(place, _)| *place);
    items.into_iter().map(|(_, item)| item).collect()
}
