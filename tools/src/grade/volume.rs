//! Judges the disk that a step has left: its files, and whether the volume is sound.
//!
//! Nothing is written or repaired, so the next step finds the disk just as this one left it.

use anyhow::Result;
use fat::check::Problem;
use fat::{Dir, Entry, Error, RECOMMENDED_MEMORY, Volume};

use super::compare::{Judge, difference, wrong_size};
use super::suite::{Demand, ExpectedFile, MAX_FILE_MIB, Step};
use crate::check::Subject;
use crate::image_file::ImageFile;
use crate::machine::Disk;

const MAX_FINDINGS: usize = 10;

/// One complaint for each of the step's expectations that the disk does not meet.
pub fn shortcomings(disk: &mut Disk, step: &Step, judge: Judge) -> Result<Vec<String>> {
    let options = disk.options().mount_options().read_only(true);
    let mut complaints = Vec::new();
    if !step.expected.files.is_empty() {
        let mut memory = vec![0; RECOMMENDED_MEMORY];
        match Volume::mount(disk.image(), &mut memory, options) {
            Ok(volume) => {
                complaints = Files { volume, judge }.shortcomings(&step.expected.files)?
            }
            Err(error) => return Ok(vec![error.to_string()]),
        }
    }
    if step.expected.consistent {
        complaints.extend(inconsistency(disk, step.power_cut));
    }
    Ok(complaints)
}

fn inconsistency(disk: &mut Disk, after_power_cut: bool) -> Option<String> {
    let (mut findings, options) = (Vec::new(), disk.options());
    let note = |problem, line| {
        let is_allowed =
            is_harmless_habit(problem) || after_power_cut && is_left_by_power_cut(problem);
        if !is_allowed && findings.len() < MAX_FINDINGS {
            findings.push(line);
        }
    };
    let checked = Subject::find(disk.image(), options).and_then(|mut it| it.each_problem(note));
    match checked {
        Err(error) => Some(format!("{error:#}")),
        Ok(()) if findings.is_empty() => None,
        Ok(()) => Some(format!("the volume is not consistent\n{}", findings.join("\n"))),
    }
}

/// How some systems make their disks. It harms no file, and is no fault of what is graded.
fn is_harmless_habit(problem: Problem) -> bool {
    use Problem::*;
    matches!(problem, BadLabel | LabelsDiffer | ShortFat | NoBackupBootSector | DotsNotFirst)
}

/// What the crash promise allows, since the next mount repairs it.
fn is_left_by_power_cut(problem: Problem) -> bool {
    use Problem::*;
    matches!(
        problem,
        Dirty
            | LostClusters(_)
            | LongChain
            | FatsDiffer
            | FreeCount(_)
            | StrayLongSlots
            | HiddenSlots
            | HalfRename
            | WrongDots
    )
}

enum Found {
    Nothing,
    File(Box<Entry>),
    Directory(Dir),
}

struct Files<'a> {
    volume: Volume<'a, &'a mut ImageFile>,
    judge: Judge<'a>,
}

impl Files<'_> {
    /// Damage to the volume is a shortcoming too. Any other error is not the student's.
    fn shortcomings(&mut self, files: &[(String, ExpectedFile)]) -> Result<Vec<String>> {
        let mut complaints = Vec::new();
        for (path, expected) in files {
            match self.judge(path, expected) {
                Ok(more) => complaints.extend(more),
                Err(error) if error.is::<Error>() => complaints.push(format!("{path}: {error}")),
                Err(error) => return Err(error),
            }
        }
        Ok(complaints)
    }

    fn judge(&mut self, path: &str, expected: &ExpectedFile) -> Result<Vec<String>> {
        let complaint = match (expected, self.find(path)?) {
            (ExpectedFile::Absent, Found::Nothing) => None,
            (ExpectedFile::Absent, _) => Some("should be absent".into()),
            (_, Found::Nothing) => Some("is missing".into()),
            (ExpectedFile::File(demands), Found::File(entry)) => {
                return self.judge_contents(path, demands, &entry);
            }
            (ExpectedFile::File(_), _) => Some("is a directory".into()),
            (ExpectedFile::Directory(names), Found::Directory(dir)) => {
                let (wanted, found) = (listing(names), listing(&self.names_in(dir)?));
                (wanted != found)
                    .then(|| format!("has a listing that {}", difference(&wanted, &found)))
            }
            (ExpectedFile::Directory(_), _) => Some("is not a directory".into()),
        };
        Ok(complaint.map(|complaint| format!("{path} {complaint}")).into_iter().collect())
    }

    fn judge_contents(
        &mut self,
        path: &str,
        demands: &[Demand],
        entry: &Entry,
    ) -> Result<Vec<String>> {
        let size = entry.size() as usize;
        if size > MAX_FILE_MIB << 20 {
            let complaints = demands.iter().filter_map(|demand| match demand {
                Demand::Size(wanted) => wrong_size(*wanted, size),
                _ => Some(format!("is over {MAX_FILE_MIB} MiB, too large to compare")),
            });
            return Ok(complaints.map(|complaint| format!("{path} {complaint}")).collect());
        }
        let (mut file, mut bytes) = (self.volume.open(entry)?, vec![0; size]);
        self.volume.read(&mut file, 0, &mut bytes)?;
        self.judge.shortcomings(path, demands, &bytes)
    }

    fn find(&mut self, path: &str) -> fat::Result<Found> {
        let mut found = Found::Directory(Dir::ROOT);
        for name in path.split('/').filter(|name| !matches!(*name, "" | ".")) {
            let Found::Directory(dir) = found else { return Ok(Found::Nothing) };
            found = match self.volume.lookup(dir, name) {
                Ok(entry) => {
                    entry.as_dir().map_or_else(|| Found::File(entry.into()), Found::Directory)
                }
                Err(Error::NotFound | Error::BadName | Error::NameTooLong) => Found::Nothing,
                Err(error) => return Err(error),
            };
        }
        Ok(found)
    }

    fn names_in(&mut self, dir: Dir) -> fat::Result<Vec<String>> {
        let (mut names, mut cursor) = (Vec::new(), 0);
        while let Some(entry) = self.volume.next_entry(dir, &mut cursor)? {
            names.push(entry.name().into());
        }
        Ok(names)
    }
}

/// The names in order, one to a line.
fn listing(names: &[String]) -> Vec<u8> {
    let mut lines: Vec<_> = names.iter().map(|name| format!("{name}\n")).collect();
    lines.sort();
    lines.concat().into()
}
