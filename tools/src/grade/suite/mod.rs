//! What a suite says, once it has been read and found free of mistakes.

mod document;
mod expectations;
mod flags;
mod host_path;
mod paths;
mod read;
mod script;
mod settings;

use std::borrow::Cow;
use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use regex_lite::Regex;

pub use self::flags::Flag;
pub use self::host_path::HostPath;
pub use self::script::Script;
use super::roster::Target;
use super::tree::shown;
use crate::board::Board;
use crate::machine::Drive;
use crate::volume_options::VolumeOptions;

/// No larger file is read into memory, from the host or from a disk.
pub const MAX_FILE_MIB: usize = 256;

pub struct Suite {
    pub name: String,
    /// Where the suite's file is; the compiler runs there.
    pub folder: PathBuf,
    pub cases: Vec<Case>,
}

/// Earns its points if all its steps pass on all its boards.
pub struct Case {
    pub name: String,
    pub points: f64,
    pub boards: Vec<Board>,
    /// An image or a folder. Without one, the disk is empty.
    pub disk: Option<HostPath>,
    pub volume: VolumeOptions,
    pub steps: Vec<Step>,
}

/// One boot, on the disk as the step before left it.
pub struct Step {
    pub action: Action,
    pub input: Content,
    /// Without one, each board has its usual drive.
    pub drive: Option<Drive>,
    pub cores: u32,
    pub memory_mib: u32,
    pub time_limit: Duration,
    /// The step is over when a line of output matches this.
    pub until: Option<Regex>,
    /// The step ends by killing QEMU, so the server can write nothing more.
    pub power_cut: bool,
    pub expected: Expected,
}

pub enum Action {
    /// Boots kernel-stub and our server.
    Stub { program: Option<Build>, start: Start, writeback: bool },
    /// Boots a prebuilt kernel.
    Kernel(HostPath),
}

/// Where a step's program comes from.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Build {
    Compile(Sources),
    Prebuilt(HostPath),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Sources {
    /// There is at least one.
    pub files: Vec<HostPath>,
    pub flags: Vec<Flag>,
    /// The program's name, if the first of the files is a pattern and so cannot give it.
    pub name: Option<String>,
}

/// What kernel-stub starts.
pub enum Start {
    /// The program, with these arguments and a console.
    Command(Vec<String>),
    /// The program, as MOS starts its first processes.
    Boot,
    /// This shell command, which can name the program.
    Shell(Script),
}

/// What must be true after a step.
pub struct Expected {
    /// There is none when the step is stopped from outside, or the kernel is prebuilt.
    pub status: Option<u8>,
    pub stdout: Vec<Demand>,
    pub stderr: Vec<Demand>,
    pub files: Vec<(String, ExpectedFile)>,
    pub consistent: bool,
    /// Line ends, a byte-order mark and trailing space make no difference.
    pub forgives_layout: bool,
}

pub enum ExpectedFile {
    Absent,
    File(Vec<Demand>),
    /// A directory with exactly these names.
    Directory(Vec<String>),
}

/// A demand on an output stream or a file's bytes.
pub enum Demand {
    Equals(Content),
    Size(usize),
    /// These texts, in this order.
    Contains(Vec<String>),
    Matches(Regex),
    Lacks(Regex),
}

/// Bytes that the suite gives, or names.
pub enum Content {
    Text(String),
    File(HostPath),
}

impl Case {
    /// The host's files and folders that the case reads.
    pub fn host_paths(&self) -> impl Iterator<Item = &HostPath> {
        self.disk.iter().chain(self.steps.iter().flat_map(Step::host_files))
    }

    pub fn flags(&self) -> impl Iterator<Item = &Flag> {
        self.steps.iter().filter_map(Step::sources).flat_map(|sources| &sources.flags)
    }
}

impl Step {
    pub fn sources(&self) -> Option<&Sources> {
        match &self.action {
            Action::Stub { program: Some(Build::Compile(sources)), .. } => Some(sources),
            _ => None,
        }
    }

    /// The files that the step needs of the host.
    pub fn host_files(&self) -> Vec<&HostPath> {
        let mut files = match &self.action {
            Action::Kernel(file) | Action::Stub { program: Some(Build::Prebuilt(file)), .. } => {
                vec![file]
            }
            Action::Stub { .. } => Vec::new(),
        };
        if let Some(sources) = self.sources() {
            files.extend(
                sources.files.iter().chain(sources.flags.iter().filter_map(Flag::submitted_file)),
            );
        }
        let expected = self.expected.demands().filter_map(|(_, demand)| match demand {
            Demand::Equals(content) => content.file(),
            _ => None,
        });
        files.extend(expected.chain(self.input.file()));
        files
    }
}

impl Build {
    /// What a shell command calls the program.
    pub fn program_name(&self, target: Target) -> OsString {
        match self {
            Self::Compile(sources) => sources.program_name(target),
            Self::Prebuilt(path) => path.on(target).file_name().unwrap_or_default().into(),
        }
    }
}

impl Sources {
    pub fn program_name(&self, target: Target) -> OsString {
        let first = self.files[0].on(target);
        match &self.name {
            Some(name) if !first.exists() => name.into(),
            _ => first.with_extension("b").file_name().unwrap_or_default().into(),
        }
    }
}

impl Expected {
    /// Each demand, with the key that makes it.
    pub fn demands(&self) -> impl Iterator<Item = (&'static str, &Demand)> {
        let files = self.files.iter().filter_map(|(_, file)| match file {
            ExpectedFile::File(demands) => Some(("files", demands)),
            _ => None,
        });
        let all = [("stdout", &self.stdout), ("stderr", &self.stderr)].into_iter().chain(files);
        all.flat_map(|(key, demands)| demands.iter().map(move |demand| (key, demand)))
    }
}

impl Content {
    pub fn file(&self) -> Option<&HostPath> {
        match self {
            Self::Text(_) => None,
            Self::File(path) => Some(path),
        }
    }

    /// A file over [`MAX_FILE_MIB`] is cut one byte past that limit, so it equals no smaller file.
    pub fn read(&self, target: Target) -> Result<Cow<'_, [u8]>> {
        let path = match self {
            Self::Text(text) => return Ok(text.as_bytes().into()),
            Self::File(path) => path.on(target),
        };
        let (mut bytes, most) = (Vec::new(), (MAX_FILE_MIB << 20) as u64 + 1);
        let read = File::open(&path).and_then(|file| file.take(most).read_to_end(&mut bytes));
        read.with_context(|| format!("cannot read {}", shown(&path)))?;
        Ok(bytes.into())
    }
}
