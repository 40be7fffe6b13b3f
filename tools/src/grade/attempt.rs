//! One case on one board: a disk of its own, and its steps in turn until one fails.

use std::io;
use std::path::Path;
use std::time::Instant;

use anyhow::{Context as _, Result, bail};
use serde::Serialize;

use super::compare::Judge;
use super::compiler::scratch_folder;
use super::program::Programs;
use super::roster::Target;
use super::step::Stage;
use super::suite::{Action, Case, HostPath, Start, Step};
use super::text::{tail, visible};
use super::{submission, volume};
use crate::board::Board;
use crate::image;
use crate::machine::Disk;
use crate::volume_options::VolumeOptions;

const CONSOLE_LINES: usize = 20;
/// The exit status of a shell that cannot find its command.
const NOT_FOUND: u8 = 127;

/// From best to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Passed,
    Failed,
    /// The case could not be judged, through no fault of what was being graded.
    Error,
}

/// The result of a case on a board. Its text is safe to show.
#[derive(Serialize)]
pub struct Attempt {
    pub board: Board,
    pub verdict: Verdict,
    pub seconds: f64,
    /// Each is one line, perhaps followed by a diff or a compiler's messages.
    pub problems: Vec<String>,
    /// The end of the console in the last step that was played.
    pub console: String,
}

/// Whose case is tried, and where.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub target: Target<'a>,
    /// Where the suite's file is.
    pub folder: &'a Path,
    pub programs: &'a Programs,
}

pub fn attempt(case: &Case, context: Context) -> Attempt {
    let started = Instant::now();
    let mut console = Vec::new();
    let (verdict, problems) = match play_steps(case, context, &mut console) {
        Ok(problems) if problems.is_empty() => (Verdict::Passed, problems),
        Ok(problems) => (Verdict::Failed, problems),
        Err(error) => (Verdict::Error, vec![format!("{error:#}")]),
    };
    Attempt {
        board: context.target.board,
        verdict,
        seconds: started.elapsed().as_millis() as f64 / 1000.0,
        problems: problems.iter().map(|problem| visible(problem.as_bytes())).collect(),
        console: tail(&visible(&console), CONSOLE_LINES),
    }
}

/// Gives the student's faults, and leaves in `console` what the last step has printed.
fn play_steps(case: &Case, context: Context, console: &mut Vec<u8>) -> Result<Vec<String>> {
    let target = context.target;
    let missing =
        |file, may_be_folder| submission::problem(file, target, may_be_folder).transpose();
    if let Some(problem) = case.disk.as_ref().and_then(|disk| missing(disk, true)) {
        return Ok(vec![problem?]);
    }
    let is_students_disk = case.disk.as_ref().is_some_and(HostPath::is_submitted);
    let mut disk = match make_disk(case, target) {
        Err(error) if is_students_disk && !is_fault_of_host(&error) => {
            return Ok(vec![format!("{error:#}")]);
        }
        made => made?,
    };
    for (index, step) in case.steps.iter().enumerate() {
        let not_submitted = step.host_files().into_iter().filter_map(|file| missing(file, false));
        let mut problems = not_submitted.collect::<Result<Vec<_>>>()?;
        if problems.is_empty() {
            let played = Stage { step, context, disk: &disk }.play()?;
            (problems, *console) = (played.problems, played.console);
            if played.has_booted {
                problems.extend(volume::shortcomings(&mut disk, step, Judge::of(step, target))?);
            }
            if !problems.is_empty() && !is_students_disk {
                blame_script(step, target, console)?;
            }
        }
        if !problems.is_empty() {
            let prefix =
                if case.steps.len() > 1 { format!("step {}: ", index + 1) } else { "".into() };
            return Ok(problems.iter().map(|problem| format!("{prefix}{problem}")).collect());
        }
    }
    Ok(Vec::new())
}

/// Fails if a step's `console` shows that its script asks for what the shell does not have.
fn blame_script(step: &Step, target: Target, console: &[u8]) -> Result<()> {
    let Action::Stub { program, start: Start::Shell(script), .. } = &step.action else {
        return Ok(());
    };
    let name = program.as_ref().map(|build| build.program_name(target));
    let console = String::from_utf8_lossy(console);
    match script.lacking_feature(&console, name.as_ref().and_then(|it| it.to_str())) {
        Some(line) if step.expected.status != Some(NOT_FOUND) => {
            bail!("'shell' cannot be run as it is written: {line}")
        }
        _ => Ok(()),
    }
}

/// Whether a call to the host has failed, as when its own disk is full.
fn is_fault_of_host(error: &anyhow::Error) -> bool {
    error
        .chain()
        .any(|cause| cause.downcast_ref().is_some_and(|it: &io::Error| it.raw_os_error().is_some()))
}

fn make_disk(case: &Case, target: Target) -> Result<Disk> {
    let path = case.disk.as_ref().map(|disk| disk.on(target));
    let Some(image) = path.as_ref().filter(|path| !path.is_dir()) else {
        let mut disk = path.as_deref().map_or_else(Disk::scratch, disk_of_folder)?;
        // A disk that we make has no partitions to choose from.
        disk.set_options(VolumeOptions { partition: None, ..case.volume });
        return Ok(disk);
    };
    let mut disk = Disk::copy_of(image)?;
    disk.set_options(case.volume);
    let found = disk.require_fat();
    // A prebuilt kernel may have a format of its own, or make the volume itself.
    if let Some(Action::Stub { .. }) = case.steps.first().map(|step| &step.action) {
        found.with_context(|| image.display().to_string())?;
    }
    Ok(disk)
}

fn disk_of_folder(folder: &Path) -> Result<Disk> {
    let scratch = scratch_folder()?;
    let made = scratch.path().join("disk.img");
    image::build(folder, &made, &image::Settings::default())?;
    // The open file outlives its folder.
    Disk::open(&made, false)
}
