//! `mosfat check`: the server's own checker, on an image.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow};
use fat::Damage;
use fat::check::{self, Observer, Problem};
use fat::layout::find_volume;

use crate::image_file::ImageFile;
use crate::one_line;

// The exit statuses of fsck(8).
const CLEAN: u8 = 0;
const MENDED: u8 = 1;
const UNMENDED: u8 = 4;
pub const FAILED: u8 = 8;
pub const BAD_USAGE: u8 = 16;

/// Check a FAT disk, and mend it if asked
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  mosfat check FAT32.img
  mosfat check FAT32.img --repair

Exit status, as fsck's:
  0 nothing is wrong   1 all was mended   4 problems remain   8 cannot check   16 bad usage")]
pub struct Args {
    /// The disk image: a bare volume, or one with partitions
    #[arg(value_name = "IMG")]
    image: PathBuf,
    /// Mend what is found; without this, nothing is written
    #[arg(long)]
    repair: bool,
}

pub fn run(args: Args) -> Result<ExitCode> {
    let name = args.image.display();
    let open = if args.repair { ImageFile::open_writable } else { ImageFile::open_read_only };
    let mut image = open(&args.image)?;
    let (status, verdict) =
        judge(&mut image, args.repair).with_context(|| format!("cannot check {name}"))?;
    say(&format!("{name}: {verdict}"));
    Ok(status.into())
}

/// Checks an image without writing, and tells of each problem with the line that reports it.
pub fn each_problem(image: &mut ImageFile, tell: impl FnMut(Problem, String)) -> Result<()> {
    pass(image, false, tell)
}

fn judge(image: &mut ImageFile, repair: bool) -> Result<(u8, &'static str)> {
    let mut worst = None;
    pass(image, repair, |problem, line| {
        say(&line);
        worst = worst.max(Some(Gravity::of(problem)));
    })?;
    Ok(match worst {
        None => (CLEAN, "clean"),
        Some(Gravity::Hopeless) => (UNMENDED, "damaged, and --repair cannot mend it"),
        Some(_) if repair => verify_repair(image)?,
        Some(Gravity::Damaged) => (UNMENDED, "damaged; copy off what you need, then use --repair"),
        Some(Gravity::Untidy) => (UNMENDED, "all files are sound; --repair mends the rest"),
    })
}

fn verify_repair(image: &mut ImageFile) -> Result<(u8, &'static str)> {
    let mut outcome = (MENDED, "mended");
    each_problem(image, |_, line| {
        say(&format!("still: {line}"));
        outcome = (UNMENDED, "problems remain; use --repair again");
    })?;
    Ok(outcome)
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gravity {
    Untidy,
    Damaged,
    Hopeless,
}

impl Gravity {
    fn of(problem: Problem) -> Self {
        match problem {
            Problem::Damage(Damage::Truncated | Damage::TooDeep(_)) => Self::Hopeless,
            Problem::Damage(_) => Self::Damaged,
            _ => Self::Untidy,
        }
    }
}

fn pass(image: &mut ImageFile, repair: bool, tell: impl FnMut(Problem, String)) -> Result<()> {
    let volume = find_volume(image)?;
    let mut scratch = vec![0; check::scratch_size(&volume.geometry)];
    let mut reporter = Reporter { path: Vec::new(), tell };
    let job = if repair { check::repair } else { check::check };
    match job(image, &volume, &mut scratch, &mut reporter) {
        Ok(()) => {}
        Err(fat::Error::Damaged(damage)) => reporter.found(Problem::Damage(damage), None),
        Err(error) => return Err(image.take_error().map_or(anyhow!(error), Into::into)),
    }
    Ok(())
}

/// Puts each problem into words, with its path.
struct Reporter<F> {
    path: Vec<String>,
    tell: F,
}

impl<F: FnMut(Problem, String)> Observer for Reporter<F> {
    fn visit(&mut self, depth: usize, name: &[u16]) {
        self.path.truncate(depth);
        self.path.push(String::from_utf16_lossy(name));
    }

    fn found(&mut self, problem: Problem, names: Option<usize>) {
        let line = match names {
            Some(names) => format!("/{}: {problem}", self.path[..names].join("/")),
            None => problem.to_string(),
        };
        (self.tell)(problem, line);
    }
}

/// A reader that has gone away must not stop a repair half way.
fn say(line: &str) {
    let _ = writeln!(io::stdout(), "{}", one_line(line));
}
