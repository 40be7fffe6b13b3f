//! Runs the compiler within limits, so that one source cannot take the host from the others.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Resource, Rlimit, Signal, getrlimit, kill_process_group, setrlimit};
use tempfile::TempDir;

use super::clock::Clock;
use super::text::visible;
use crate::board::Board;
use crate::cc::{Compiler, Library, hint_for};

const TIME_LIMIT: Duration = Duration::from_secs(60);
/// For each of the compiler's processes. The limit on processor time ends a compiler that loops
/// after `mosfat` has been killed.
const LIMITS: [(Resource, u64); 4] = [
    (Resource::As, 2 << 30),
    (Resource::Fsize, 512 << 20),
    (Resource::Core, 0),
    (Resource::Cpu, 2 * TIME_LIMIT.as_secs()),
];
const POLL_PAUSE: Duration = Duration::from_millis(5);
const MAX_MESSAGE_BYTES: u64 = 64 << 10;

/// Why the compiler has made nothing. Its text is safe to show.
pub struct Failure {
    /// One line.
    pub summary: String,
    pub messages: String,
}

/// A compilation in a suite's folder.
pub struct Compilation<'a> {
    pub board: Board,
    pub folder: &'a Path,
    pub flags: Vec<OsString>,
    pub sources: &'a [PathBuf],
}

impl Compilation<'_> {
    /// Makes the file `output`. An outer error means that the compiler could not be run.
    pub fn run(self, output: &Path) -> Result<Result<(), Failure>> {
        let Self { board, folder, flags: mut words, sources } = self;
        let library = Library::take_from(&mut words);
        // Relative paths keep the messages short. With `./` a name is not taken for a flag.
        let relative =
            |path: &PathBuf| Path::new(".").join(path.strip_prefix(folder).unwrap_or(path));
        words.extend(sources.iter().map(|path| relative(path).into()));
        words.extend(["-o".into(), output.into()]);

        let (compiler, mut log) = (Compiler::new(board, library)?, tempfile::tempfile()?);
        // A compiler that is killed leaves its temporary files behind.
        let scratch = scratch_folder()?;
        let mut gcc = compiler.command(&words);
        gcc.current_dir(folder).env("TMPDIR", scratch.path()).env("LC_MESSAGES", "C");
        let status = run_limited(&mut gcc, &log).context("cannot run the compiler")?;
        let mut bytes = Vec::new();
        log.rewind()?;
        log.take(MAX_MESSAGE_BYTES).read_to_end(&mut bytes)?;
        let messages = visible(&bytes);
        let summary = match status {
            Some(status) if status.success() => return Ok(Ok(())),
            Some(_) => match hint_for(&gcc, library, &messages) {
                Some(hint) => format!("it does not compile: {hint}"),
                None => "it does not compile".into(),
            },
            None => format!("it did not compile within {} s", TIME_LIMIT.as_secs()),
        };
        Ok(Err(Failure { summary, messages }))
    }
}

pub fn scratch_folder() -> Result<TempDir> {
    TempDir::with_prefix("mosfat-").context("cannot make a temporary folder")
}

/// Gives no status if the time ran out.
fn run_limited(command: &mut Command, messages: &File) -> io::Result<Option<ExitStatus>> {
    command.stdin(Stdio::null()).stdout(messages.try_clone()?).stderr(messages.try_clone()?);
    // SAFETY: `lower_limits` makes system calls only; it takes no lock and allocates nothing.
    unsafe { command.pre_exec(lower_limits) };
    let mut child = command.process_group(0).spawn()?;
    let mut clock = Clock::start(child.id(), TIME_LIMIT);
    while clock.time_left().is_some() {
        if let Some(status) = child.try_wait()? {
            return Ok(Some(status));
        }
        thread::sleep(POLL_PAUSE);
    }
    kill_process_group(Pid::from_child(&child), Signal::KILL)?;
    child.wait().map(|_| None)
}

fn lower_limits() -> io::Result<()> {
    for (resource, most) in LIMITS {
        let limit = Some(getrlimit(resource).current.map_or(most, |current| current.min(most)));
        setrlimit(resource, Rlimit { current: limit, maximum: limit })?;
    }
    Ok(())
}
