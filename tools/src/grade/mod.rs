//! `mosfat grade`: plays a suite's cases on the boards, and scores them.
//!
//! A mistake in the suite stops everything before the first boot. A fault of what is graded fails
//! its case alone, and a fault of the host or of the teacher's files is an error, which nobody
//! should take for a score.
//!
//! A suite has cases, and a case has steps. A step is one boot. The work goes in this order:
//!
//! 1. [`roster`] lists the students, and [`suite`] reads the suite's file.
//! 2. [`preflight`] compiles what is the teacher's, to find more mistakes.
//! 3. [`schedule`] runs an [`attempt`] for each student, case and board.
//! 4. [`report`] writes the results.

mod attempt;
mod capture;
mod clock;
mod compare;
mod compiler;
mod doubts;
mod preflight;
mod program;
mod report;
mod roster;
mod schedule;
mod step;
mod submission;
mod suite;
mod text;
mod tree;
mod volume;

use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use clap::builder::{OsStringValueParser, TypedValueParser};

use self::attempt::Verdict;
use self::report::{Report, ReportFiles, console, table};
use self::roster::{Define, Roster};
use self::suite::Suite;
use crate::board::Board;
use crate::image_file::ImageFile;
use crate::volume_options::{VolumeOptions, announce_choice};

/// The status when the suite could not be judged in full.
pub const NOT_JUDGED: u8 = 2;

/// Run a TOML suite of test cases and score it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mosfat grade suites/course/suite.toml
  mosfat grade lab5.toml --define student=submissions/ada --json ada.json
  mosfat grade lab5.toml --each student=submissions --csv points.csv
  mosfat grade lab5.toml --case 'long names' --arch mipsel

The exit status is 0 if every case passed, 1 if one failed, and 2 if the suite
has a mistake or a case could not be run.")]
pub struct Args {
    /// The suite's file, or a folder that holds a suite.toml
    suite: PathBuf,
    /// Put PATH in place of {NAME} in the suite's paths and cflags (repeatable)
    #[arg(long, short = 'D', value_name = "NAME=PATH")]
    #[arg(value_parser = OsStringValueParser::new().try_map(Define::parse))]
    define: Vec<Define>,
    /// Grade a class: each folder in FOLDER takes its turn as {NAME}
    #[arg(long, value_name = "NAME=FOLDER")]
    #[arg(value_parser = OsStringValueParser::new().try_map(Define::parse))]
    each: Option<Define>,
    /// Run only the cases with this text in their name (repeatable)
    #[arg(long, value_name = "TEXT")]
    case: Vec<String>,
    /// Run only on this board
    #[arg(long, value_enum)]
    arch: Option<Board>,
    #[command(flatten)]
    volume: VolumeOptions,
    /// How many boards run at once [default: one for each processor]
    #[arg(long, short, value_name = "COUNT")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    reports: ReportFiles,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let path = if args.suite.is_dir() { args.suite.join("suite.toml") } else { args.suite.clone() };
    let read = Roster::new(&args.define, args.each.as_ref())
        .and_then(|roster| Ok((Suite::read(&path, &roster)?, roster)));
    let (mut suite, roster) = read.inspect_err(|_| args.reports.empty_if_harmless(&path))?;
    args.reports.prepare(&path, &suite, &roster)?;
    args.select_from(&mut suite)?;
    suite.cases.iter_mut().for_each(|case| case.volume = case.volume.or(args.volume));
    preflight::check(&suite, &roster)?;
    announce_choices(&suite, &roster);

    let reports = schedule::run_all(&suite, &roster, args.jobs)?;
    let saved = args.reports.write(&reports, roster.is_class());
    match write_summary(&suite, &roster, &reports) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => saved?,
        written => saved.and(written.context("cannot write the summary"))?,
    }
    Ok(match report::verdict_of_all(&reports) {
        Verdict::Passed => ExitCode::SUCCESS,
        Verdict::Failed => ExitCode::FAILURE,
        Verdict::Error => NOT_JUDGED.into(),
    })
}

/// Says something that does not stop the grading.
fn warn(message: &str) {
    crate::complain(&format!("warning: {message}"));
}

fn write_summary(suite: &Suite, roster: &Roster, reports: &[Report]) -> io::Result<()> {
    let out = &mut io::stdout();
    match roster.is_class() {
        true => console::write_class_failures(reports, out)?,
        false => console::write_failures(&reports[0], out)?,
    }
    warn_of_unpassed_cases(suite, roster, reports);
    if roster.is_class() {
        table::write(reports, out)
    } else {
        console::write_score(&reports[0], out)
    }
}

/// A case that nobody passes may itself be wrong.
fn warn_of_unpassed_cases(suite: &Suite, roster: &Roster, reports: &[Report]) {
    for (index, case) in suite.cases.iter().enumerate() {
        if reports.iter().any(|report| report.cases[index].verdict == Verdict::Passed) {
            continue;
        }
        if reports.len() > 1 {
            warn(&format!("no student passes '{}': try it on a right answer", case.name));
        }
        let target = roster.targets(&case.boards).next();
        for doubt in target.iter().flat_map(|target| doubts::about(case, *target, &suite.folder)) {
            warn(&format!("case '{}': {doubt}", case.name));
        }
    }
}

/// Says once for each disk which volume is taken, where the suite leaves a choice.
fn announce_choices(suite: &Suite, roster: &Roster) {
    let undecided = suite.cases.iter().filter(|case| case.volume.partition.is_none());
    let paths = undecided.flat_map(|case| {
        roster.targets(&case.boards).filter_map(|target| Some(case.disk.as_ref()?.on(target)))
    });
    for path in paths.filter(|path| path.is_file()).collect::<BTreeSet<_>>() {
        // A disk that cannot be used is reported with its case.
        if let Ok(mut image) = ImageFile::open_read_only(&path)
            && let Ok(volume) = VolumeOptions::default().find(&mut image)
        {
            announce_choice(&path, &volume);
        }
    }
}

impl Args {
    fn select_from(&self, suite: &mut Suite) -> Result<()> {
        for text in &self.case {
            let is_known = suite.cases.iter().any(|case| case.name.contains(text));
            ensure!(is_known, "no case has '{text}' in its name");
        }
        suite.cases.retain_mut(|case| {
            case.boards.retain(|&board| self.arch.is_none_or(|only| only == board));
            let is_named = self.case.iter().any(|text| case.name.contains(text));
            !case.boards.is_empty() && (is_named || self.case.is_empty())
        });
        match self.arch {
            Some(board) if suite.cases.is_empty() => bail!("no case runs on {board}"),
            _ => Ok(()),
        }
    }
}
