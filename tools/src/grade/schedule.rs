//! Runs a suite's cases side by side, and tells of each as it ends.

use std::io;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};

use super::attempt::attempt;
use super::report::{CaseReport, Report, console};
use super::suite::Suite;

const TICK: Duration = Duration::from_millis(200);

pub fn run_all(suite: &Suite, workers: NonZeroUsize) -> Result<Report> {
    let cases = suite.cases.iter().enumerate();
    let jobs: Vec<_> = cases
        .flat_map(|(index, case)| case.boards.iter().map(move |&board| (index, board)))
        .collect();
    let style = ProgressStyle::with_template("{spinner} {elapsed} [{bar:30}] {pos}/{len} runs")?;
    let bar = ProgressBar::new(jobs.len() as u64).with_style(style.progress_chars("=> "));
    bar.enable_steady_tick(TICK);

    let next_job = AtomicUsize::new(0);
    let mut unfinished: Vec<_> = suite.cases.iter().map(|_| Vec::new()).collect();
    let mut finished = Vec::new();
    thread::scope(|scope| {
        let (sender, results) = mpsc::channel();
        for sender in vec![sender; workers.get().min(jobs.len())] {
            let (jobs, next_job) = (&jobs, &next_job);
            scope.spawn(move || {
                while let Some(&(index, board)) = jobs.get(next_job.fetch_add(1, Ordering::Relaxed))
                {
                    let _ =
                        sender.send((index, attempt(&suite.cases[index], board, &suite.folder)));
                }
            });
        }
        for (index, run) in results {
            let (case, runs) = (&suite.cases[index], &mut unfinished[index]);
            runs.push(run);
            bar.inc(1);
            if runs.len() == case.boards.len() {
                let report = CaseReport::new(case, std::mem::take(runs));
                // With nobody reading these lines, the report files are still wanted.
                let _ = bar.suspend(|| console::write_case(&report, &mut io::stdout()));
                finished.push((index, report));
            }
        }
    });
    bar.finish_and_clear();
    finished.sort_by_key(|(index, _)| *index);
    Ok(Report::new(&suite.name, finished.into_iter().map(|(_, report)| report).collect()))
}
