//! Gets a step's program: compiled from C, or read from a file.

use std::collections::HashMap;
use std::iter;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use anyhow::{Error, Result, bail, ensure};

use super::compiler::{Compilation, Failure, scratch_folder};
use super::roster::Target;
use super::submission::{missed_by_case, near_miss};
use super::suite::{Build, Sources};
use super::text::head;
use super::tree::shown;
use crate::board::Board;
use crate::machine::Program;

const MAX_MESSAGE_LINES: usize = 30;

/// A program, or the student's fault that fails the case. In a `Result<Built>`, the outer error is
/// the host's or the teacher's.
pub type Built = Result<Arc<Loaded>, String>;

pub struct Loaded {
    pub program: Program,
    pub bytes: u64,
}

type Slot = Arc<OnceLock<Result<Built, String>>>;

/// One student's programs. Each is built once, so a compiler that hangs is waited for once.
#[derive(Default)]
pub struct Programs(Mutex<HashMap<(Build, Board), Slot>>);

impl Programs {
    /// The program for a suite that lies in `folder`.
    pub fn get(&self, build: &Build, target: Target, folder: &Path) -> Result<Built> {
        let mut slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let slot = Arc::clone(slots.entry((build.clone(), target.board)).or_default());
        drop(slots);
        let make = || match build {
            Build::Prebuilt(path) => Ok(load(&path.on(target), target.board)),
            Build::Compile(sources) => {
                compile(sources, target, folder).map_err(|it| format!("{it:#}"))
            }
        };
        slot.get_or_init(make).clone().map_err(Error::msg)
    }

    /// Frees their memory.
    pub fn clear(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }
}

pub fn load(path: &Path, board: Board) -> Built {
    let program = Program::load(path, board).map_err(|error| format!("{error:#}"))?;
    Ok(Arc::new(Loaded { program, bytes: path.metadata().map_or(0, |it| it.len()) }))
}

fn compile(sources: &Sources, target: Target, folder: &Path) -> Result<Built> {
    let mut files: Vec<PathBuf> = Vec::new();
    for file in sources.files.iter().flat_map(|file| file.matches(target)) {
        // A pattern may match a file that is named as well.
        if !files.contains(&file) {
            files.push(file);
        }
    }
    let scratch = scratch_folder()?;
    let output = scratch.path().join(sources.program_name(target));
    // With `-g`, a crash names its line. It comes first, so that the suite's flags can undo it.
    let flags = sources.flags.iter().map(|flag| flag.on(target));
    let flags = iter::once("-g".into()).chain(flags).collect();
    let compilation = Compilation { board: target.board, folder, flags, sources: &files };
    let Err(Failure { summary, messages }) = compilation.run(&output)? else {
        return Ok(load(&output, target.board));
    };
    ensure!(!messages.lines().any(tells_of_full_disk), "the compiler's temporary folder is full");
    if messages.contains(": No such file or directory")
        && let Some(missing) = sources.flags.iter().find_map(|it| it.missing_folder(target, folder))
    {
        bail!("'cflags' names {}, which is no folder\n{}", shown(&missing), head(&messages, 1));
    }
    let unmatched = || sources.files.iter().find_map(|file| missed_by_case(file, target));
    let note = misnamed_header(sources, target, &messages).or_else(unmatched);
    let note = note.map(|note| format!("; {note}")).unwrap_or_default();
    Ok(Err(format!("{summary}{note}\n{}", head(&messages, MAX_MESSAGE_LINES))))
}

/// gcc's messages also quote the student's source, which may have the same words.
fn tells_of_full_disk(line: &str) -> bool {
    let is_quotation = line.starts_with(' ') || line.contains(": #");
    !is_quotation && line.trim_end_matches('\'').ends_with("No space left on device")
}

/// A header that the compiler misses, and that the student has under another name.
fn misnamed_header(sources: &Sources, target: Target, messages: &str) -> Option<String> {
    let missing =
        |line| str::strip_suffix(line, ": No such file or directory")?.rsplit(": ").next();
    let header = messages.lines().find_map(missing)?;
    let folders = sources.flags.iter().filter_map(|flag| flag.submitted_in(target));
    let mut folders = folders.chain(sources.files.iter().filter_map(|it| it.submitted_in(target)));
    let found = near_miss(header.as_ref(), &folders.next()?).filter(|it| !it.ends_with(".c"))?;
    Some(format!("not submitted: {header} (there is {found})"))
}
