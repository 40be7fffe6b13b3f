//! Reads a suite's cases and steps, and refuses the keys that cannot go together.

use std::path::Path;
use std::time::Duration;

use anyhow::{Error, Result, ensure};
use serde::Deserialize;

use super::expectations::{Expectations, pattern};
use super::paths::{Paths, Reading};
use super::source::{Source, Table, Value};
use super::{
    Action, Build, Case, Expected, Flag, HostPath, Script, Sources, Start, Step, Suite, flags,
};
use crate::board::Board;
use crate::grade::roster::Roster;
use crate::grade::warn;
use crate::machine::{self, CORES, DEFAULT_MEMORY_MIB, Drive, MEMORY_MIB};
use crate::volume_options::{VolumeOptions, code_page};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(30);
/// The exit status of a shell that refuses its script.
const SYNTAX_ERROR: u8 = 2;

impl Suite {
    pub fn read(path: &Path, roster: &Roster) -> Result<Self> {
        let (source, paths) = (Source::read(path)?, Paths::new(path, roster)?);
        let mut top = source.top_table()?;
        let file_name = || path.file_stem().unwrap_or_default().to_string_lossy().into();
        let name = top.get("name")?.unwrap_or_else(file_name);
        let settings = CaseSettings::default().overridden_by(&mut top, &paths)?;
        let tables = top.take("case").map(Value::items).unwrap_or_default();
        top.finish()?;

        let mut cases: Vec<Case> = Vec::new();
        for value in tables {
            let mut table = value.table()?;
            let case = read_case(&mut table, &settings, &paths)?;
            if cases.iter().any(|earlier| earlier.name == case.name) {
                return Err(table.mistake(format!("an earlier case is named '{}' too", case.name)));
            }
            cases.push(case);
        }
        ensure!(!cases.is_empty(), top.mistake("the suite has no [[case]]"));
        for name in paths.unused_names() {
            let unused = format!("{} never uses {{{name}}}", path.display());
            ensure!(
                roster.each.as_deref() != Some(name),
                "{unused}, so all would get the same points"
            );
            warn(&unused);
        }
        Ok(Self { name, folder: paths.folder().into(), cases })
    }
}

/// The keys that the top of the file sets for all cases, and a case for itself.
struct CaseSettings {
    points: f64,
    boards: Vec<Board>,
    disk: Option<HostPath>,
    volume: VolumeOptions,
    step: StepSettings,
}

/// The keys that a step can set for itself as well.
#[derive(Clone, Default)]
struct StepSettings {
    time_limit: Option<Duration>,
    drive: Option<Drive>,
    cores: Option<u32>,
    memory_mib: Option<u32>,
    writeback: Option<bool>,
    consistent: Option<bool>,
    compare: Option<Comparison>,
    cflags: Option<Vec<Flag>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Comparison {
    Exact,
    Text,
}

impl Default for CaseSettings {
    fn default() -> Self {
        Self {
            points: 1.0,
            boards: vec![Board::default()],
            disk: None,
            volume: Default::default(),
            step: Default::default(),
        }
    }
}

impl CaseSettings {
    fn overridden_by(&self, table: &mut Table, paths: &Paths) -> Result<Self> {
        let points = table.parse("points", |points: f64| {
            ensure!(points.is_finite() && points >= 0.0, "points are a number, 0 or more");
            Ok(points)
        })?;
        let mut boards = table.list("boards", Ok)?.unwrap_or_else(|| self.boards.clone());
        ensure!(!boards.is_empty(), table.mistake("'boards' is empty"));
        boards.sort();
        boards.dedup();
        let disk = table.parse("disk", |path: String| paths.disk(&path, &boards))?;
        let step = self.step.overridden_by(table, paths, &boards)?;
        let partition = table.get("partition")?;
        let codepage = table.parse("codepage", code_page)?;
        Ok(Self {
            points: points.unwrap_or(self.points),
            boards,
            disk: disk.or_else(|| self.disk.clone()),
            volume: VolumeOptions { partition, codepage }.or(self.volume),
            step,
        })
    }
}

impl StepSettings {
    fn overridden_by(&self, table: &mut Table, paths: &Paths, boards: &[Board]) -> Result<Self> {
        let time_limit = |seconds| machine::time_limit(seconds).map_err(Error::msg);
        let memory = |mib: i64| {
            let (least, most) = MEMORY_MIB.into_inner();
            ensure!(MEMORY_MIB.contains(&mib), "memory is from {least} to {most} MiB");
            Ok(mib.try_into()?)
        };
        let cores = |count: i64| {
            ensure!(CORES.contains(&count), "cores are from 1 to {}", CORES.end());
            Ok(count.try_into()?)
        };
        Ok(Self {
            drive: table.get("drive")?.or(self.drive),
            cores: table.parse("cores", cores)?.or(self.cores),
            time_limit: table.parse("timeout", time_limit)?.or(self.time_limit),
            memory_mib: table.parse("memory", memory)?.or(self.memory_mib),
            writeback: table.get("writeback")?.or(self.writeback),
            consistent: table.get("consistent")?.or(self.consistent),
            compare: table.get("compare")?.or(self.compare),
            cflags: match table.take("cflags") {
                Some(list) => Some(flags::read(list, paths, boards)?),
                None => self.cflags.clone(),
            },
        })
    }
}

/// Text that becomes one argument of a command.
pub fn word(text: String) -> Result<String> {
    ensure!(!text.contains('\0'), "a command cannot hold a NUL");
    Ok(text)
}

fn read_case(table: &mut Table, inherited: &CaseSettings, paths: &Paths) -> Result<Case> {
    let name = table.get::<String>("name")?.filter(|name| !name.trim().is_empty());
    let settings = inherited.overridden_by(table, paths)?;
    let reader = StepReader { inherited: &settings.step, boards: &settings.boards, paths };
    let steps = match table.take("step") {
        Some(list) => {
            table.finish()?;
            let steps = list.items().into_iter().map(|step| reader.step(&mut step.table()?));
            steps.collect::<Result<Vec<_>>>()?
        }
        None => vec![reader.step(table)?],
    };
    ensure!(!steps.is_empty(), table.mistake("'step' is empty"));
    let name = name.ok_or_else(|| table.mistake("this case has no 'name'"))?;
    let CaseSettings { points, boards, disk, volume, .. } = settings;
    Ok(Case { name, points, boards, disk, volume, steps })
}

struct StepReader<'a> {
    inherited: &'a StepSettings,
    boards: &'a [Board],
    paths: &'a Paths<'a>,
}

impl StepReader<'_> {
    fn step(&self, table: &mut Table) -> Result<Step> {
        let settings = self.inherited.overridden_by(table, self.paths, self.boards)?;
        let forgives_layout = settings.compare == Some(Comparison::Text);
        let expectations = Expectations { paths: self.paths, boards: self.boards, forgives_layout };
        let input = expectations.input(table.take("input"))?;
        let until = table.parse("until", pattern)?;
        let power_cut = table.get("power_cut")?.unwrap_or(false);
        let [status, stdout, stderr, files] =
            ["status", "stdout", "stderr", "files"].map(|key| table.take(key));
        let may_be_refused =
            status.as_ref().is_some_and(|it| it.parse(Ok).ok() == Some(SYNTAX_ERROR));
        let action = self.action(table, &settings, may_be_refused)?;

        let is_stub = matches!(action, Action::Stub { .. });
        let has_status = is_stub && until.is_none() && !power_cut;
        if let Some(status) = status.as_ref().filter(|_| !has_status) {
            return Err(status.mistake("there is none with 'kernel', 'until' or 'power_cut'"));
        }
        if let Some(stderr) = stderr.as_ref().filter(|_| !is_stub) {
            return Err(stderr.mistake("all that a prebuilt kernel prints is 'stdout'"));
        }
        let status = status.map(|status| status.parse(Ok)).transpose()?;
        let expected = Expected {
            status: has_status.then_some(status.unwrap_or(0)),
            stdout: expectations.stream(stdout)?,
            stderr: expectations.stream(stderr)?,
            files: expectations.files(files)?,
            // A prebuilt kernel's disk need not be FAT at all.
            consistent: settings.consistent.unwrap_or(is_stub),
            forgives_layout,
        };
        let memory_mib = settings.memory_mib.unwrap_or(DEFAULT_MEMORY_MIB);
        let time_limit = settings.time_limit.unwrap_or(DEFAULT_TIME_LIMIT);
        let cores = settings.cores.unwrap_or(1);
        if cores > 1 && self.boards.contains(&Board::Mipsel) {
            return Err(table.mistake("'cores' needs boards = [\"riscv64\"]: MOS's 4Kc has one"));
        }
        let drive = settings.drive;
        if let Some(board) = drive.map(Drive::board).filter(|&board| self.boards != [board]) {
            return Err(table.mistake(format!("this 'drive' needs boards = [\"{board}\"]")));
        }
        Ok(Step { action, input, drive, cores, memory_mib, time_limit, until, power_cut, expected })
    }

    /// Takes the last of a step's keys. `may_be_refused` if the step expects a syntax error's status.
    fn action(
        &self,
        table: &mut Table,
        settings: &StepSettings,
        may_be_refused: bool,
    ) -> Result<Action> {
        let path = |text: String| self.paths.existing(&text, self.boards);
        let kernel = table.parse("kernel", path)?;
        let source = |text: String| self.paths.checked(&text, Reading::Pattern, self.boards);
        let sources = table.list("source", source)?.filter(|sources| !sources.is_empty());
        let prebuilt = table.parse("program", path)?;
        let argument = |text: String| self.paths.refuse_placeholder(&text).and(word(text));
        let (shell, args) = (table.take("shell"), table.list("args", argument)?);
        let boot = table.get("boot")?.unwrap_or_default();
        // A misspelt key is the better explanation of whatever seems to be missing.
        table.finish()?;

        let flags = settings.cflags.clone().unwrap_or_default();
        let mut program = match (sources, prebuilt) {
            (Some(_), Some(_)) => return Err(table.mistake("give 'source' or 'program', not both")),
            (Some(files), None) => {
                let name = files[0].is_pattern().then(|| "main.b".into());
                Some(Build::Compile(Sources { files, flags, name }))
            }
            (None, prebuilt) => prebuilt.map(Build::Prebuilt),
        };
        let script = |text| self.script(argument(text)?, program.as_mut(), may_be_refused);
        let shell = shell.map(|value| value.parse(script)).transpose()?;
        let start = match (kernel, program.is_some(), shell, args, boot) {
            (Some(kernel), false, None, None, false) => return Ok(Action::Kernel(kernel)),
            (Some(_), ..) => {
                Err("'kernel' goes with no 'source', 'program', 'shell', 'args' or 'boot'")
            }
            (None, _, Some(script), None, false) => Ok(Start::Shell(script)),
            (None, true, None, args, false) => Ok(Start::Command(args.unwrap_or_default())),
            (None, true, None, None, true) => Ok(Start::Boot),
            (None, false, None, ..) => {
                Err("nothing to run: give 'source', 'program', 'shell' or 'kernel'")
            }
            _ => Err("give only one of 'shell', 'args' and 'boot'"),
        };
        let start = start.map_err(|message| table.mistake(message))?;
        Ok(Action::Stub { program, start, writeback: settings.writeback.unwrap_or_default() })
    }

    /// Reads `shell`, which gives its name to a `program` that has none of its own.
    fn script(
        &self,
        text: String,
        program: Option<&mut Build>,
        may_be_refused: bool,
    ) -> Result<Script> {
        let Some(program) = program else {
            return if may_be_refused {
                Ok(Script::unchecked(text))
            } else {
                Script::checked(text)
            };
        };
        let script = Script::checked(text)?;
        if let Build::Compile(Sources { name: Some(name), .. }) = program {
            match script.program_name() {
                Some(called) => *name = called.into(),
                None => ensure!(
                    !script.calls_a_utility(),
                    "this does not run the step's program: call it NAME.b"
                ),
            }
        }
        for target in self.paths.roster.targets(self.boards) {
            script.check_call_of(&program.program_name(target).to_string_lossy())?;
        }
        Ok(script)
    }
}
