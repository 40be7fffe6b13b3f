//! The boot image, which the host hands to kernel-stub as its initial RAM disk.
//!
//! A [`BootHeader`], then its [`BootFile`]s, then the bytes that they point at.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The image's first bytes.
pub const MAGIC: [u8; 8] = *b"mosfat01";

/// A range of the image, starting at a multiple of 8.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Extent {
    /// Bytes from the image's start.
    pub offset: u32,
    /// Its bytes.
    pub length: u32,
}

/// The run's settings.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct BootHeader {
    /// [`MAGIC`].
    pub magic: [u8; 8],
    /// Local time, in seconds since 1970.
    pub time: u64,
    /// [`RunFlags`](crate::syscall::RunFlags).
    pub flags: u32,
    /// Pages that the server's cache should have; 0 leaves it to the server.
    pub cache_pages: u32,
    /// Init's command, each word ended by a NUL.
    pub command: Extent,
    /// How many files follow.
    pub files: u32,
    /// Bytes in the whole image.
    pub length: u32,
}

crate::numbered! {
    /// What the kernel does with a file of the image.
    Role {
        /// Starts it in slot 1, with the right to use the disk.
        Server = 0,
        /// Starts it in slot 0. The run ends when it does, with its status.
        Init = 1,
        /// Starts it in the next free slot. The run ends when nothing but the server can go on,
        /// and fails if one of these failed.
        Boot = 2,
        /// Keeps it for `LoadBootProgram`.
        App = 3,
    }
}

crate::numbered! {
    /// A file of the image that is data, not a program. Its number stands in place of a [`Role`],
    /// and [`BootSetting`](crate::syscall::Syscall::BootSetting) reads it. Each may be missing.
    #[non_exhaustive]
    Setting {
        /// The partition to mount, as a little-endian `u32`; 0 is a bare volume.
        Partition = 0x100,
        /// The table of the code page in which short names are read.
        CodePage = 0x101,
        /// The host's time zone, as [`ZonePeriod`]s, oldest first.
        TimeZone = 0x102,
        /// The sectors in the disk's image, as a little-endian `u64`. An SD card can be larger
        /// than its image, and what is written beyond the image is lost.
        DiskSectors = 0x110,
        /// The first [`TerminalInfo::columns`](crate::terminal::TerminalInfo::columns).
        Terminal = 0x103,
    }
}

/// The name under which a command's program is kept, if it is a file of the host. The shell never
/// looks for a name with a slash among the boot image's.
pub const HOST_PROGRAM: &str = "/host";

/// The most periods in a [`Setting::TimeZone`]: four a year, for all of FAT's years.
pub const MAX_ZONE_PERIODS: usize = 512;

/// A stretch of time during which the clocks of a zone are not changed.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct ZonePeriod {
    /// When it begins, in Unix time. It ends when the next begins.
    pub start: i64,
    /// Seconds that local time is ahead of UTC.
    pub offset: i64,
}

/// An ELF program in the image, or a [`Setting`]. Several names may share one program.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct BootFile {
    /// A [`Role`], or a [`Setting`].
    pub role: u32,
    /// Its name.
    pub name: Extent,
    /// The ELF file, or the setting's bytes.
    pub program: Extent,
}

/// The names that the `apps` program answers to, besides `init`.
pub const APPS: &[&str] = &[
    "cat",
    "cp",
    "df",
    "echo",
    "false",
    "find",
    "halt",
    "ls",
    "mkdir",
    "mv",
    "pwd",
    "rm",
    "rmdir",
    "sh",
    "sha256sum",
    "stat",
    "sync",
    "touch",
    "true",
    "truncate",
];
