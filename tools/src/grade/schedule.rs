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
    let processors = thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let workers = workers.map_or(processors, NonZeroUsize::get).min(jobs.len());
    let programs = roster.students.iter().map(|_| Programs::default()).collect();
    let pool = Pool { suite, roster, programs };
    let mut tally = Tally::new(&pool, jobs.len())?;

    // On a crowded host a run may time out because others loop, so it is tried again with room.
    let cores = suite.cases.iter().flat_map(|case| &case.steps).map(|step| step.cores).max();
    let uncrowded = (processors / cores.unwrap_or(1) as usize).max(1);
    let mut again = Vec::new();
    pool.run(&jobs, workers, |job, run| match run.has_timed_out && workers > uncrowded {
        true => again.push(job),
        false => tally.add(job, run),
    });
    pool.run(&again, uncrowded, |job, run| tally.add(job, run));
    Ok(tally.finish())
}

struct Pool<'a> {
    suite: &'a Suite,
    roster: &'a Roster,
    /// For each student.
    programs: Vec<Programs>,
}

impl Pool<'_> {
    /// Calls `on_end`, in this thread, as each job ends.
    fn run(&self, jobs: &[Job], workers: usize, mut on_end: impl FnMut(Job, Attempt)) {
        let next_job = &AtomicUsize::new(0);
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            for sender in vec![sender; workers] {
                scope.spawn(move || {
                    while let Some(&job) = jobs.get(next_job.fetch_add(1, Ordering::Relaxed)) {
                        let _ = sender.send((job, self.attempt(job)));
                    }
                });
            }
            results.into_iter().for_each(|(job, run)| on_end(job, run));
        });
    }

    fn attempt(&self, Job { student, case, board }: Job) -> Attempt {
        let target = Target { student: &self.roster.students[student], board };
        let context =
            Context { target, folder: &self.suite.folder, programs: &self.programs[student] };
        attempt(&self.suite.cases[case], context)
    }
}

/// Gathers runs into cases, and cases into a student's report.
struct Tally<'a> {
    pool: &'a Pool<'a>,
    bar: ProgressBar,
    /// By student and case.
    runs: Vec<Vec<Vec<Attempt>>>,
    /// By student, each with its place in the suite.
    cases: Vec<Vec<(usize, CaseReport)>>,
    /// Each with its place in the roster.
    reports: Vec<(usize, Report)>,
}

impl<'a> Tally<'a> {
    fn new(pool: &'a Pool<'a>, jobs: usize) -> Result<Self> {
        let style =
            ProgressStyle::with_template("{spinner} {elapsed} [{bar:30}] {pos}/{len} runs")?;
        let bar = ProgressBar::new(jobs as u64).with_style(style.progress_chars("=> "));
        bar.enable_steady_tick(TICK);
        let students = || pool.roster.students.iter();
        let runs =
            students().map(|_| pool.suite.cases.iter().map(|_| Vec::new()).collect()).collect();
        let cases = students().map(|_| Vec::new()).collect();
        Ok(Self { pool, bar, runs, cases, reports: Vec::new() })
    }

    // With nobody reading the lines that this prints, the report files are still wanted.
    fn add(&mut self, job: Job, run: Attempt) {
        let Pool { suite, roster, programs } = self.pool;
        self.bar.inc(1);
        let (case, runs) = (&suite.cases[job.case], &mut self.runs[job.student][job.case]);
        runs.push(run);
        if runs.len() < case.boards.len() {
            return;
        }
        let (case, cases) = (CaseReport::new(case, mem::take(runs)), &mut self.cases[job.student]);
        if !roster.is_class() {
            let _ = self.bar.suspend(|| console::write_case(&case, &mut io::stdout()));
        }
        cases.push((job.case, case));
        if cases.len() < suite.cases.len() {
            return;
        }
        programs[job.student].clear();
        let report =
            Report::new(&suite.name, &roster.students[job.student], in_order(mem::take(cases)));
        if roster.is_class() {
            let progress = (self.reports.len() + 1, roster.students.len());
            let _ =
                self.bar.suspend(|| console::write_student(&report, progress, &mut io::stdout()));
        }
        self.reports.push((job.student, report));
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
