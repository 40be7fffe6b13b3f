//! Reads a suite's cases and steps, and refuses the keys that cannot go together.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::document::{Document, Table, Value, without_nul};
use super::expectations::{Expectations, pattern};
use super::paths::{Paths, Reading};
use super::settings::{CaseSettings, Comparison, StepSettings};
use super::{Action, Build, Case, Expected, Script, Sources, Start, Step, Suite};
use crate::board::Board;
use crate::grade::roster::Roster;
use crate::grade::warn;
use crate::machine::{DEFAULT_MEMORY_MIB, Drive};

const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(30);
/// The exit status of a shell that refuses its script.
const SYNTAX_ERROR: u8 = 2;

impl Suite {
    pub fn read(path: &Path, roster: &Roster) -> Result<Self> {
        let (document, paths) = (Document::read(path)?, Paths::new(path, roster)?);
        let mut top = document.top_table()?;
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

    /// Reads what the step runs, and refuses any key that is left. With `may_be_refused`, the step
    /// expects status 2, so a syntax error in its script may be meant.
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
        let argument = |text: String| self.paths.refuse_placeholder(&text).and(without_nul(text));
        let (shell, args) = (table.take("shell"), table.list("args", argument)?);
        let boot = table.get("boot")?.unwrap_or_default();
        // Unknown keys come first: after `sorce = ...`, "nothing to run" would mislead.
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

    /// Reads `shell`. A program made from a pattern gets the name by which the script calls it.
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
