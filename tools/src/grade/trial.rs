//! Finds the mistakes that reading a suite cannot show, before they cost a student a point.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::compiler::{Compilation, Failure, scratch_folder};
use super::roster::{Roster, Target};
use super::submission;
use super::suite::{Sources, Step, Suite};
use crate::cc::is_cpp;

pub fn check(suite: &Suite, roster: &Roster) -> Result<()> {
    require_a_submission(suite, roster)?;
    let mut trial =
        Trial { folder: &suite.folder, is_class: roster.is_class(), tried: HashSet::new() };
    for case in &suite.cases {
        for sources in case.steps.iter().filter_map(Step::sources) {
            for target in roster.targets(&case.boards).take(case.boards.len()) {
                trial.run(sources, target).with_context(|| format!("case '{}'", case.name))?;
            }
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
        && roster.students.len() > 1
        && !wanted.iter().any(|(file, target)| file.exists(*target))
        && let Some(problem) = submission::problem(file, target, true)?
    {
        bail!("no student has any file that the suite names; {problem}");
    }
    Ok(())
}

/// Compiles what is the teacher's without what is the student's.
struct Trial<'a> {
    folder: &'a Path,
    is_class: bool,
    tried: HashSet<String>,
}

impl Trial<'_> {
    fn run(&mut self, sources: &Sources, target: Target) -> Result<()> {
        let needs_student = sources.flags.iter().any(|flag| flag.is_submitted());
        let scratch = scratch_folder()?;
        // Our empty program stands in for a file whose name makes it C++ too.
        let cpp_file = sources.files.iter().map(|file| file.on(target)).find(|path| is_cpp(path));
        let name = cpp_file.as_deref().and_then(Path::file_name).unwrap_or("empty.c".as_ref());
        let empty = scratch.path().join(name);
        fs::write(&empty, "int main(void) { return 0; }\n")?;
        if (cpp_file.is_some() || !sources.flags.is_empty())
            && let Some(failure) = self.compile(sources, target, &empty, &[], scratch.path())?
        {
            let blames_flags = |line: &&str| is_about_arguments(line, needs_student);
            match failure.messages.lines().find(blames_flags) {
                Some(line) if line.contains("cc1plus") && cpp_file.is_some() => {
                    bail!(failure.summary)
                }
                Some(line) => bail!("the compiler refuses 'cflags': {line}"),
                None => {}
            }
        }
        // With no student's file beside them, the sources are themselves what is graded.
        let is_mixed = self.is_class || sources.files.iter().any(|file| file.is_submitted());
        let teachers =
            sources.files.iter().filter(|it| is_mixed && !needs_student && !it.is_submitted());
        for file in teachers.flat_map(|file| file.matches(target)) {
            if let Some(failure) =
                self.compile(sources, target, &file, &["-fsyntax-only"], scratch.path())?
            {
                let error = failure.messages.lines().find(|line| line.contains("error"));
                let name = file.file_name().unwrap_or_default().display();
                bail!(
                    "{name} is not the student's, and {} ({})",
                    failure.summary,
                    error.unwrap_or_default()
                );
            }
        }
        Ok(())
    }

    /// Does nothing if the same has been tried before.
    fn compile(
        &mut self,
        sources: &Sources,
        target: Target,
        file: &PathBuf,
        more_flags: &[&str],
        scratch: &Path,
    ) -> Result<Option<Failure>> {
        let flags = sources.flags.iter().map(|flag| flag.without_student(target));
        let flags: Vec<_> = flags.chain(more_flags.iter().map(Into::into)).collect();
        let name = file.strip_prefix(scratch).unwrap_or(file);
        if !self.tried.insert(format!("{} {flags:?} {name:?}", target.board)) {
            return Ok(None);
        }
        let (board, folder) = (target.board, self.folder);
        let compilation = Compilation { board, folder, flags, sources: std::slice::from_ref(file) };
        // A compiler that cannot be run is reported with each case that needs it.
        Ok(compilation.run(&scratch.join("output")).ok().and_then(Result::err))
    }
}

/// Whether a message of gcc's is about its arguments. Other errors may come from what the empty
/// program lacks, and so may a missing file if the flags lead to the student's.
fn is_about_arguments(message: &str, needs_student: bool) -> bool {
    let Some((speaker, text)) = message.split_once(": ") else { return false };
    let is_missing = text.contains("No such file") || text.starts_with("cannot find");
    let is_fault = match speaker {
        _ if speaker.ends_with("ld") => is_missing || text.starts_with("unrecognized option"),
        _ if speaker.ends_with("gcc") => text.contains("error: "),
        "cc1" | "<command-line>" => text.contains("error: "),
        _ => false,
    };
    is_fault && !(is_missing && needs_student)
}
