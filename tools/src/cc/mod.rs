//! `mosfat cc`: the board's gcc, with our headers, library and linker script.

mod compiler;
mod flags;
mod hint;
mod newlib;

use std::ffi::OsString;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use clap::ValueEnum;
pub use compiler::{Compiler, Library};
pub use hint::{hint_for, is_cpp};

use crate::board::Board;

/// Compile and link a C program against libuser
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mosfat cc hello.c -o hello.b
  mosfat cc --libc -O2 wc.c -o wc.b
  mosfat cc --arch riscv64 -O2 -DSIZE=4 main.c util.o -o main.b")]
pub struct Args {
    /// The board to compile for
    #[arg(long, value_enum, default_value_t)]
    arch: Board,
    /// Use the standard C library (newlib) and POSIX, in place of MOS's <lib.h>
    #[arg(long)]
    libc: bool,
    /// Sources, objects and gcc's own flags; with -g a crash names its function and line
    #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn run(mut args: Args) -> Result<ExitCode> {
    let board = take_late_board(&mut args.arguments)?.unwrap_or(args.arch);
    let late_library = Library::take_from(&mut args.arguments);
    let library = if args.libc { Library::Standard } else { late_library };
    let compiler = Compiler::new(board, library)?;
    let mut gcc = compiler.command(&args.arguments);
    let status = hint::run_with_hint(&mut gcc, library);
    let status = status.with_context(|| format!("cannot run {}", gcc.get_program().display()))?;
    Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Removes an `--arch` from among gcc's arguments, where clap does not look for it.
fn take_late_board(arguments: &mut Vec<OsString>) -> Result<Option<Board>> {
    let is_arch = |word: &OsString| word.to_string_lossy().split('=').next() == Some("--arch");
    let Some(index) = arguments.iter().position(is_arch) else { return Ok(None) };
    let name = match arguments.remove(index).to_string_lossy().split_once('=') {
        Some((_, name)) => name.to_owned(),
        None if index < arguments.len() => arguments.remove(index).to_string_lossy().into(),
        None => String::new(),
    };
    let board = Board::from_str(&name, false);
    board.map(Some).map_err(|_| anyhow!("--arch is '{name}': use mipsel or riscv64"))
}
