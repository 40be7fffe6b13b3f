//! gcc's command, and the files of ours that it needs.
//!
//! Those are unpacked into a temporary folder for each use, so that nothing need be installed.

use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use tempfile::TempDir;

use super::{flags, newlib};
use crate::board::{Board, Tool};
use crate::guest;

/// Each file's name and text.
type Headers = &'static [(&'static str, &'static str)];

macro_rules! headers {
    ($folder:literal: $($name:literal)*) => {
        &[$(($name, include_str!(concat!("../../../", $folder, "/", $name)))),*]
    };
}

pub const MOS_HEADERS: Headers = headers!("libuser/include":
    "args.h" "env.h" "error.h" "fd.h" "fs.h" "fsreq.h" "lib.h" "malta.h" "mmu.h" "mos_string.h"
    "mosfat.h" "pmap.h" "print.h" "stdint.h" "string.h" "syscall.h" "trap.h" "types.h"
);
const POSIX_HEADERS: Headers = headers!("libuser/posix/include":
    "limits.h" "machine/time.h" "sched.h" "sys/dirent.h" "sys/fcntl.h" "sys/features.h"
    "sys/ioctl.h" "sys/mman.h" "sys/stat.h" "sys/statvfs.h" "sys/syslimits.h" "time.h" "unistd.h"
    "utime.h"
);
const LINKER_SCRIPT: &str = include_str!("../../../libuser/link/libuser.ld");

/// What a program is written against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Library {
    /// MOS's `<lib.h>`.
    Mos,
    /// ISO C from newlib, and POSIX from `libuser/posix`.
    Standard,
}

impl Library {
    /// Removes `--libc` from among gcc's arguments, and gives the library that they ask for.
    pub fn take_from(arguments: &mut Vec<impl AsRef<OsStr>>) -> Self {
        let taken = arguments.extract_if(.., |word| word.as_ref() == "--libc").count();
        if taken == 0 { Self::Mos } else { Self::Standard }
    }
}

/// A board's gcc, ready for use.
pub struct Compiler {
    board: Board,
    program: &'static str,
    kit: TempDir,
    /// The folder of the built newlib, with [`Library::Standard`].
    newlib: Option<PathBuf>,
}

impl Compiler {
    /// The first use of [`Library::Standard`] builds it, which takes a while.
    pub fn new(board: Board, library: Library) -> Result<Self> {
        let program = Tool::Compiler.find(board)?;
        let (headers, archive) = match library {
            Library::Mos => (MOS_HEADERS, guest::file(board, "libuser.a")?),
            Library::Standard => (POSIX_HEADERS, guest::file(board, "libposix.a")?),
        };
        let newlib = (library == Library::Standard).then(|| newlib::built(board, program));
        let newlib = newlib.transpose()?;
        let kit = unpack(headers, archive);
        let kit = kit.context("cannot unpack the headers into a temporary folder")?;
        Ok(Self { board, program, kit, newlib })
    }

    /// gcc's command for the user's `arguments`, which override ours. It works while `self` lives.
    pub fn command(&self, arguments: &[impl AsRef<OsStr>]) -> Command {
        let kit = self.kit.path();
        let mut gcc = Command::new(self.program);
        gcc.arg("-isystem").arg(kit).arg("-L").arg(kit);
        let (library_flags, libraries) = match &self.newlib {
            None => (flags::MOS, "-luser"),
            Some(newlib) => {
                gcc.arg("-isystem").arg(newlib.join("include")).arg("-L").arg(newlib.join("lib"));
                // Ours replaces some of libc. Its `sqrt`, which Rust brings, must not replace libm's.
                (flags::STANDARD, "-Wl,--start-group -lm -luser -lc -Wl,--end-group")
            }
        };
        gcc.args(flags::for_compiling(self.board, library_flags));
        gcc.args(flags::CHECKS.split_whitespace());
        gcc.args(flags::LINK.split_whitespace()).arg("-T").arg(kit.join("libuser.ld"));
        if !arguments.iter().any(|word| word.as_ref().as_encoded_bytes().starts_with(b"-g")) {
            // MOS's library maps all of a program's file to spawn it.
            gcc.arg("-s");
        }
        // A `-lc` of the user's would come before our library, and so bring in libc's `rename`.
        gcc.args(arguments.iter().filter(|word| self.newlib.is_none() || word.as_ref() != "-lc"));
        gcc.args(libraries.split_whitespace());
        // On MIPS libgcc is for another processor: see libuser/ffi/src/libgcc.rs.
        gcc.args((self.board != Board::Mipsel).then_some("-lgcc"));
        gcc
    }
}

fn unpack(headers: Headers, archive: &[u8]) -> Result<TempDir> {
    let kit = TempDir::with_prefix("mosfat-")?;
    let write = |name: &str, bytes: &[u8]| {
        let path = kit.path().join(name);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(path, bytes)
    };
    headers.iter().try_for_each(|(name, text)| write(name, text.as_bytes()))?;
    write("libuser.ld", LINKER_SCRIPT.as_bytes())?;
    write("libuser.a", archive)?;
    Ok(kit)
}
