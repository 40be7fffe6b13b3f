//! The host command.
//!
//! Each subcommand is a module with an `Args` and a `run`. Whatever stops one is reported here,
//! as one line on standard error.

#![allow(dead_code)] // until every subcommand has landed

mod board;
mod cc;
mod check;
mod completions;
mod guest;
mod image;
mod image_file;
mod inspect;
mod local_time;
mod machine;
mod mos;
mod run;
mod size;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// A FAT file server for the MOS microkernel: run it, compile for it, and grade with it
#[derive(Parser)]
#[command(version, propagate_version = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Cc(cc::Args),
    Mos(mos::Args),
    Image(image::Args),
    Check(check::Args),
    Inspect(inspect::Args),
    Completions(completions::Args),
}

impl Command {
    fn run(self) -> Result<ExitCode> {
        match self {
            Self::Run(args) => run::run(args),
            Self::Cc(args) => cc::run(args),
            Self::Mos(args) => mos::run(args),
            Self::Image(args) => image::run(args),
            Self::Check(args) => check::run(args),
            Self::Inspect(args) => inspect::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }

    /// The exit status of a failure of our own, apart from those that report a result.
    fn failure_status(&self) -> u8 {
        match self {
            Self::Run(_) => run::FAILED,
            Self::Check(_) => check::FAILED,
            _ => 1,
        }
    }
}

fn main() -> ExitCode {
    let command = match Cli::try_parse() {
        Ok(cli) => cli.command,
        Err(error) if error.use_stderr() && std::env::args_os().nth(1) == Some("check".into()) => {
            let _ = error.print();
            return ExitCode::from(check::BAD_USAGE);
        }
        Err(error) => error.exit(),
    };
    let failure_status = command.failure_status();
    command.run().unwrap_or_else(|error| {
        complain(&format!("{error:#}"));
        ExitCode::from(failure_status)
    })
}

/// Says something of our own on standard error, if anyone is there to read it.
fn complain(message: &str) {
    let _ = writeln!(io::stderr(), "mosfat: {}", one_line(message));
}

/// Spells out the control characters that a file's name can bring into a message.
fn one_line(message: &str) -> String {
    let spell = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    message.chars().map(spell).collect()
}
