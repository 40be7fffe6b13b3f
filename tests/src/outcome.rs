//! What a finished command left, and the usual demands on it.

use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output};

/// The most of each stream's end that a failed test shows.
const SHOWN_BYTES: usize = 4000;

/// A finished command.
pub struct Outcome {
    /// Its exit status, or as a shell has it, 128 plus the signal that ended it.
    pub status: i32,
    /// Its standard output.
    pub stdout: Vec<u8>,
    /// Its standard error.
    pub stderr: String,
}

impl Outcome {
    /// Runs `command` to its end.
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}")).into()
    }

    /// Standard output as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Demands status 0 and a quiet standard error, and returns standard output as text.
    #[track_caller]
    pub fn success(&self) -> String {
        assert!(self.status == 0 && self.stderr.is_empty(), "not a quiet success: {self:?}");
        self.text()
    }

    /// Demands this status, and one line on standard error that has these words.
    #[track_caller]
    pub fn failure(&self, status: i32, words: &str) {
        let said = self.stderr.lines().count() == 1 && self.stderr.contains(words);
        assert!(self.status == status && said, "wanted status {status} and {words:?}: {self:?}");
    }

    /// The first line of each crash report.
    pub fn crashes(&self) -> Vec<&str> {
        self.stderr.lines().filter(|line| line.contains(" crashed: ")).collect()
    }

    /// Demands the status of a crash, and one report of it that has these words.
    #[track_caller]
    pub fn crash(&self, words: &str) {
        let said = self.crashes().len() == 1 && self.stderr.contains(words);
        assert!(self.status == 139 && said, "wanted a crash with {words:?}: {self:?}");
    }
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let signal = output.status.signal().unwrap_or_default();
        Self {
            status: output.status.code().unwrap_or(128 + signal),
            stdout: output.stdout,
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl fmt::Debug for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "status {}", self.status)?;
        for (name, bytes) in [("stdout", &self.stdout[..]), ("stderr", self.stderr.as_bytes())] {
            let tail = String::from_utf8_lossy(&bytes[bytes.len().saturating_sub(SHOWN_BYTES)..]);
            write!(formatter, "\n--- {name}\n{tail}")?;
        }
        Ok(())
    }
}
