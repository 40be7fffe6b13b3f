//! An emulated board, for `run` and `grade`.
//!
//! A [`Machine`] says what to boot, and a [`Session`] is that machine running. All that QEMU
//! reads reaches it as an open descriptor, so no path needs quoting and no file needs removing.

mod boot_image;
mod crash;
mod disk;
mod disk_files;
mod drive;
mod input;
mod qemu;
mod session;
mod watch;
mod wire;

use std::ffi::OsString;
use std::time::Duration;

pub use boot_image::{BootImage, Program};
pub use disk::Disk;
pub use disk_files::DiskFiles;
pub use drive::Drive;
pub use session::{Ending, Session};

use crate::board::Board;

/// The RAM of MOS's own board.
pub const DEFAULT_MEMORY_MIB: u32 = 64;
/// The RAM that both boards can start with.
pub const MEMORY_MIB: std::ops::RangeInclusive<i64> = 16..=2048;
/// The cores that a RISC-V board can have.
pub const CORES: std::ops::RangeInclusive<i64> = 1..=abi::limits::MAX_CORES as i64;

/// A board, and what it boots.
pub struct Machine<'a> {
    pub board: Board,
    pub drive: Drive,
    pub cores: u32,
    pub memory_mib: u32,
    pub system: System<'a>,
    pub disk: &'a Disk,
    /// Added to QEMU's command line.
    pub qemu_args: &'a [OsString],
}

/// The software on a [`Machine`].
pub enum System<'a> {
    /// kernel-stub and the server, whose serial line speaks [`abi::wire`].
    Stub(BootImage<'a>),
    /// Someone else's kernel, whose serial line is plain text.
    Prebuilt(&'a Program),
}

/// Reads a time limit, given in seconds.
pub fn time_limit(seconds: f64) -> Result<Duration, &'static str> {
    let limit = Duration::try_from_secs_f64(seconds).ok().filter(|limit| !limit.is_zero());
    limit.ok_or("a time limit is a number of seconds above 0")
}
