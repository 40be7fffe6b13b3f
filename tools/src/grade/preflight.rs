//! Finds the mistakes that reading a suite cannot show, before they cost a student a point.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, slice};

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::compiler::{Compilation, Failure, scratch_folder};
use super::roster::{Roster, Target};
use super::suite::{Action, Build, Flag, Sources, Step, Suite};
use super::{program, submission};
use crate::cc::is_cpp;

/// It reads through a pointer, so that a flag like `-fsanitize=address` changes its code.
const SMALLEST_PROGRAM: &str = "int main(int n, char **words) { return !words[n]; }\n";

pub fn check(suite: &Suite, roster: &Roster) -> Result<()> {
    require_a_submission(suite, roster)?;
    let mut preflight = Preflight { folder: &suite.folder, tried: HashSet::new() };
    for case in &suite.cases {
        // With no student's file beside them, the suite's own files are what is graded.
        let has_student = roster.is_class() || case.host_paths().any(|path| path.is_submitted());
        for target in roster.targets(&case.boards).take(case.boards.len()) {
            let tried = case
                .steps
                .iter()
                .try_for_each(|step| preflight.check_step(step, target, has_student));
            tried.with_context(|| format!("case '{}'", case.name))?;
        }
    }
    Ok(())
}

/// If nobody in a class has any of the files, the suite or the class's folder is the wrong one.
fn require_a_submission(suite: &Suite, roster: &Roster) -> Result<()> {
    let wanted = suite.cases.iter().flat_map(|case| {
        let files = case.host_paths().filter(|file| file.is_submitted());
        files.flat_map(|file| roster.targets(&case.boards).map(move |target| (file, target)))
    });
    let wanted: Vec<_> = wanted.collect();
    if let [(file, target), ..] = wanted[..]
        && roster.is_class()
        && !wanted.iter().any(|(file, target)| file.exists(*target))
        && let Some(problem) = submission::problem(file, target, true)?
    {
        bail!("no student has any file that the suite names; {problem}");
    }
    Ok(())
}

/// Compiles the teacher's flags and sources alone, so that no failure can be a student's.
struct Preflight<'a> {
    folder: &'a Path,
    tried: HashSet<String>,
}

impl Preflight<'_> {
    fn check_step(&mut self, step: &Step, target: Target, has_student: bool) -> Result<()> {
        match &step.action {
            Action::Stub { program: Some(Build::Compile(sources)), .. } => {
                self.check_flags(sources, target)?;
                if has_student { self.check_teachers_sources(sources, target) } else { Ok(()) }
            }
            Action::Kernel(file) | Action::Stub { program: Some(Build::Prebuilt(file)), .. }
                if has_student && !file.is_submitted() =>
            {
                program::load(&file.on(target), target.board).map(drop).map_err(|it| anyhow!(it))
            }
            _ => Ok(()),
        }
    }

    /// Tries the flags on a program of ours. If the suite names a source like `hello.C`, our
    /// program gets that name, which shows whether the host can compile C++.
    fn check_flags(&mut self, sources: &Sources, target: Target) -> Result<()> {
        let cpp_file = sources.files.iter().map(|file| file.on(target)).find(|path| is_cpp(path));
        if cpp_file.is_none() && sources.flags.is_empty() {
            return Ok(());
        }
        let scratch = scratch_folder()?;
        let name = cpp_file.as_deref().and_then(Path::file_name).unwrap_or("trial.c".as_ref());
        let (file, output) = (scratch.path().join(name), scratch.path().join("output"));
        fs::write(&file, SMALLEST_PROGRAM)?;
        let failure = match self.compile(sources, target, &file, &[], &output) {
            None => return Ok(()),
            Some(Err(failure)) => failure,
            Some(Ok(())) => {
                let is_program = program::load(&output, target.board).is_ok();
                ensure!(
                    is_program,
                    "with these 'cflags' the compiler makes no program for the board"
                );
                return Ok(());
            }
        };
        let needs_student = sources.flags.iter().any(Flag::is_submitted);
        let needs_nothing = sources.flags.iter().all(|flag| flag.is_plain_switch(target));
        let blames_flags = |line: &&str| {
            is_about_arguments(line, needs_student)
                || needs_nothing && line.contains("undefined reference")
        };
        match failure.messages.lines().find(blames_flags) {
            Some(line) if line.contains("cc1plus") && cpp_file.is_some() => bail!(failure.summary),
            Some(line) => bail!("the compiler refuses 'cflags': {line}"),
            None => Ok(()),
        }
    }

    fn check_teachers_sources(&mut self, sources: &Sources, target: Target) -> Result<()> {
        // With such flags, the teacher's sources may need a header of the student's.
        if sources.flags.iter().any(Flag::is_submitted) {
            return Ok(());
        }
        let scratch = scratch_folder()?;
        let teachers = sources.files.iter().filter(|file| !file.is_submitted());
        for file in teachers.flat_map(|file| file.matches(target)) {
            let output = scratch.path().join("output");
            let compiled = self.compile(sources, target, &file, &["-fsyntax-only"], &output);
            if let Some(Err(Failure { summary, messages })) = compiled {
                let error =
                    messages.lines().find(|line| line.contains("error")).unwrap_or_default();
                let name = file.file_name().unwrap_or_default().display();
                bail!("{name} is not the student's, and {summary} ({error})");
            }
        }
        Ok(())
    }

    /// Gives nothing if the same has been tried before, or if the compiler cannot be run. That is
    /// reported with each case that needs it.
    fn compile(
        &mut self,
        sources: &Sources,
        target: Target,
        file: &PathBuf,
        more_flags: &[&str],
        output: &Path,
    ) -> Option<Result<(), Failure>> {
        let flags = sources.flags.iter().map(|flag| flag.without_student(target));
        let flags: Vec<_> = flags.chain(more_flags.iter().map(Into::into)).collect();
        // Our own program is in a new folder each time, beside the output.
        let name = file.strip_prefix(output.parent()?).unwrap_or(file);
        self.tried.insert(format!("{} {flags:?} {name:?}", target.board)).then_some(())?;
        let (board, folder) = (target.board, self.folder);
        Compilation { board, folder, flags, sources: slice::from_ref(file) }.run(output).ok()
    }
}

/// Whether gcc's message blames the flags, and not our small program. A missing file does not count
/// if the flags name the student's files, because those were left out.
fn is_about_arguments(message: &str, needs_student: bool) -> bool {
    let Some((tool, text)) = message.split_once(": ") else { return false };
    let is_missing = text.contains("No such file") || text.starts_with("cannot find");
    let is_fault = match tool {
        _ if tool.ends_with("ld") => is_missing || text.starts_with("unrecognized option"),
        _ if tool.ends_with("gcc") => text.contains("error: "),
        "cc1" | "<command-line>" => text.contains("error: "),
        _ => false,
    };
    is_fault && !(is_missing && needs_student)
}
