//! What a suite says, once it has been read and found free of mistakes.

mod expectations;
mod paths;
mod read;
mod source;

use std::path::PathBuf;
use std::time::Duration;

use regex_lite::Regex;

pub use self::paths::HostPath;
use crate::board::Board;
use crate::machine::Drive;
use crate::volume_options::VolumeOptions;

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
    pub input: String,
    /// Without one, each board has its usual drive.
    pub drive: Option<Drive>,
    pub cores: u32,
    pub memory_mib: u32,
    pub time_limit: Duration,
    /// The step is over when a line of output matches this.
    pub until: Option<Regex>,
    /// It ends without a chance to write anything more.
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
pub enum Build {
    Compile { sources: Vec<HostPath>, flags: Vec<String> },
    Prebuilt(HostPath),
}

/// What kernel-stub starts.
pub enum Start {
    /// The program, with these arguments and a console.
    Command(Vec<String>),
    /// The program, as MOS starts its first processes.
    Boot,
    /// This shell command, which can name the program.
    Shell(String),
}

/// What must be true after a step.
pub struct Expected {
    /// There is none when the step is stopped from outside, or the kernel is prebuilt.
    pub status: Option<u8>,
    pub stdout: Vec<Demand>,
    pub stderr: Vec<Demand>,
    pub files: Vec<(String, ExpectedFile)>,
    pub consistent: bool,
}

pub enum ExpectedFile {
    Absent,
    File(Vec<Demand>),
    /// A directory with exactly these names.
    Directory(Vec<String>),
}

/// A demand on an output stream or a file's bytes.
pub enum Demand {
    Equals(Vec<u8>),
    Size(usize),
    /// These texts, in this order.
    Contains(Vec<String>),
    Matches(Regex),
    Lacks(Regex),
}
