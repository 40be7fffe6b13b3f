//! What kernel-stub tells the host about a process that has crashed.
//!
//! A [`CrashReport`] is followed by the innermost bytes of the stack. The host finds the program's
//! file by its checksum, and turns the addresses into functions and lines.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The most bytes of stack that follow a report.
pub const MAX_STACK_BYTES: usize = 16 * 1024;
/// The most bytes in a cause.
pub const MAX_CAUSE: usize = 124;

/// The instruction with which libuser stops a division by zero. On MIPS it is the usual `break 7`.
/// RISC-V has no such custom, so there it is an instruction that no processor of ours knows.
pub const DIVISION_TRAP: u32 = if cfg!(target_arch = "mips") { 0x0007_000d } else { 0x0007_000b };

/// A program's name, padded with NULs. A longer one is cut.
pub type ProgramName = [u8; 64];

/// A process at the moment of its crash.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct CrashReport {
    /// The general registers, by number.
    pub registers: [u64; 32],
    /// The instruction that failed.
    pub pc: u64,
    /// The process's id.
    pub id: u32,
    /// How many read-only pages it has in a row, from [`UTEXT`](crate::memory::UTEXT) on.
    pub code_pages: u32,
    /// The Adler-32 of those pages.
    pub code_checksum: u32,
    /// The last name of the path in its first argument.
    pub name: ProgramName,
    /// The cause in words, padded with NULs.
    pub cause: [u8; MAX_CAUSE],
}
