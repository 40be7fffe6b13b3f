//! The host's terminal, as kernel-stub describes it.

use bitflags::bitflags;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::syscall::Stream;

/// The exit status of a process that Ctrl-C has ended: a shell's for SIGINT.
pub const INTERRUPTED: u8 = 130;

/// What [`Terminal`](crate::syscall::Syscall::Terminal) gives.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct TerminalInfo {
    /// For each [`Stream`], the width of the terminal that shows it; 0 if none does.
    pub columns: [u16; 2],
    /// [`TerminalFlags`].
    pub flags: u32,
}

impl TerminalInfo {
    /// The width of the terminal that shows a stream, if one does.
    pub fn width(self, stream: Stream) -> Option<usize> {
        Some(self.columns[stream as usize].into()).filter(|&columns| columns != 0)
    }

    /// Whether a flag is set.
    pub fn has(self, flag: TerminalFlags) -> bool {
        self.flags & flag.bits() != 0
    }
}

bitflags! {
    /// What has happened on the terminal.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct TerminalFlags: u32 {
        /// The last output did not end its line.
        const MID_LINE = 0x1;
        /// Ctrl-C has ended the caller's [job](crate::syscall::Syscall::BeginJob).
        const INTERRUPTED = 0x2;
    }
}
