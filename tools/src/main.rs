//! The host command.
//!
//! Each subcommand is a module with an `Args` and a `run`. Whatever stops one is reported here,
//! as one line on standard error.

mod board;
mod cc;
mod check;
mod completions;
mod encoding;
mod grade;
mod guest;
mod image;
mod image_file;
mod image_lock;
mod inspect;
mod local_time;
mod machine;
mod mos;
mod run;
mod size;
mod volume_options;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// A FAT file server for the MOS microkernel: run it, compile for it, and grade with it
#[derive(Parser)]
#[command(
    version,
    after_help = "Examples:
  mosfat image files -o fat.img
  mosfat run --disk fat.img -- ls -l
  mosfat cc hello.c -o hello.b && mosfat run -- ./hello.b
  mosfat grade lab.toml --junit report.xml"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Cc(cc::Args),
    Grade(grade::Args),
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
            Self::Grade(args) => grade::run(args),
            Self::Mos(args) => mos::run(args),
            Self::Image(args) => image::run(args),
            Self::Check(args) => check::run(args),
            Self::Inspect(args) => inspect::run(args),
            Self::Completions(args) => completions::run(args),
        }
    }
}

/// A subcommand's exit statuses for a mistake of usage and for a failure of our own, which must
/// differ from those that report its result.
fn failure_statuses(subcommand: Option<&str>) -> (u8, u8) {
    match subcommand {
        Some("run") => (run::FAILED, run::FAILED),
        Some("check") => (check::BAD_USAGE, check::FAILED),
        Some("grade") => (grade::NOT_JUDGED, grade::NOT_JUDGED),
        _ => (2, 1),
    }
}

fn main() -> ExitCode {
    let subcommand = std::env::args_os().nth(1).unwrap_or_default();
    let (bad_usage, failed) = failure_statuses(subcommand.to_str());
    match Cli::try_parse() {
        Ok(cli) => cli.command.run().unwrap_or_else(|error| {
            complain(&format!("{error:#}"));
            failed.into()
        }),
        Err(message) => {
            let _ = message.print();
            if message.use_stderr() { bad_usage.into() } else { ExitCode::SUCCESS }
        }
    }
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
