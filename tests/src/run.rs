//! One `mosfat run`, always with a time limit.

use std::ffi::{OsStr, OsString};
use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

use crate::{Board, Outcome, mosfat};

/// Far more than any quick test needs, even on a busy machine.
const DEFAULT_LIMIT_SECONDS: u32 = 120;

/// The settings of a run. They can be used again, for a second boot.
#[derive(Clone)]
#[must_use]
pub struct Run {
    flags: Vec<OsString>,
    input: Vec<u8>,
    limit_seconds: u32,
}

impl Run {
    /// A run with a scratch disk and empty input.
    pub fn new(board: Board) -> Self {
        let flags = vec!["--arch".into(), board.name().into()];
        Self { flags, input: Vec::new(), limit_seconds: DEFAULT_LIMIT_SECONDS }
    }

    /// Adds flags, such as `["--writeback", "--cache", "256"]`.
    pub fn flags(mut self, flags: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.flags.extend(flags.into_iter().map(|flag| flag.as_ref().into()));
        self
    }

    /// Adds words to QEMU's command line.
    pub fn qemu_args(self, words: &[&str]) -> Self {
        self.flags(words.iter().flat_map(|word| ["--qemu-arg", word]))
    }

    /// Has the RISC-V board offer virtio 1, in place of the legacy interface.
    pub fn modern_virtio(self) -> Self {
        self.qemu_args(&["-global", "virtio-mmio.force-legacy=false"])
    }

    /// `--disk`.
    pub fn disk(self, image: impl AsRef<Path>) -> Self {
        self.flags([Path::new("--disk"), image.as_ref()])
    }

    /// `--boot`.
    pub fn boot(self, program: impl AsRef<Path>) -> Self {
        self.flags([Path::new("--boot"), program.as_ref()])
    }

    /// Starts one program twice: as `--server`, and with `--boot` as its client.
    pub fn server_and_client(self, program: &Path) -> Self {
        self.flags([Path::new("--server"), program]).boot(program)
    }

    /// `--timeout`.
    pub fn timeout(self, limit_seconds: u32) -> Self {
        Self { limit_seconds, ..self }
    }

    /// All of standard input.
    pub fn stdin(self, input: impl Into<Vec<u8>>) -> Self {
        Self { input: input.into(), ..self }
    }

    /// Runs with no command: the `--boot` programs, or else the interactive shell.
    pub fn output(&self) -> Outcome {
        self.command([""; 0])
    }

    /// Runs `sh -c script`.
    pub fn sh(&self, script: &str) -> Outcome {
        self.command(["sh", "-c", script])
    }

    /// Runs a command.
    pub fn command(&self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Outcome {
        Outcome::of(self.prepare().args(words))
    }

    /// The host command up to its `--`, for a test that has to talk to it as it runs.
    pub fn prepare(&self) -> Command {
        let mut input = tempfile::tempfile().expect("cannot make a temporary file");
        input.write_all(&self.input).and_then(|()| input.rewind()).expect("cannot keep the input");
        let mut command = mosfat();
        command.args(["run", "--timeout", &self.limit_seconds.to_string()]);
        command.args(&self.flags).arg("--").stdin(input);
        command
    }
}
