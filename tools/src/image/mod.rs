//! `mosfat image`: a FAT disk from a folder, or an empty one.
//!
//! The folder is listed and judged, then a volume is chosen for it, and only then is anything
//! written. The image has no name until it is whole.

mod draft;
mod fill;
mod fit;
mod scan;

use std::env::{self, VarError};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow};
use fat::format::Label;
use fat::{FatType, Geometry, Timestamp};
use indicatif::{ProgressBar, ProgressStyle};

use crate::local_time::local_seconds;
use crate::size::Size;
use draft::Draft;
use scan::{Contents, Refusals};

/// Make a FAT disk from a folder, or an empty one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mosfat image files -o disk.img
  mosfat image -o empty.img --size 128M
  mosfat image files -o card.img --size 2G --mbr --label CAMERA
  mosfat image files -o floppy.img --size 1440K --fat 12
  SOURCE_DATE_EPOCH=1700000000 mosfat image files -o same-every-time.img")]
pub struct Args {
    /// What the disk's root will hold; symbolic links are followed [default: nothing]
    folder: Option<PathBuf>,
    /// The image to make
    #[arg(short, long, value_name = "IMG")]
    output: PathBuf,
    #[command(flatten)]
    settings: Settings,
}

/// What kind of disk to make.
#[derive(clap::Args, Default)]
pub struct Settings {
    /// The disk's size, such as 64M or 1G [default: the content and room to spare]
    #[arg(short, long)]
    size: Option<Size>,
    /// The FAT type [default: 32, unless --size is too small for it]
    #[arg(short = 'F', long, value_name = "12|16|32", value_parser = parse_fat_type)]
    fat: Option<FatType>,
    /// A cluster's size, from 512 to 64K [default: 4K, or as the disk's size demands]
    #[arg(long, value_name = "SIZE")]
    cluster_size: Option<Size>,
    /// The volume's name: up to 11 characters; ASCII letters are stored in upper case
    #[arg(short, long)]
    label: Option<Label>,
    /// Put the volume in a partition of an MBR, as on an SD card
    #[arg(long)]
    mbr: bool,
    /// Replace IMG if it exists
    #[arg(short, long)]
    force: bool,
}

fn parse_fat_type(text: &str) -> Result<FatType, &'static str> {
    match text.to_lowercase().trim_start_matches("fat") {
        "12" => Ok(FatType::Fat12),
        "16" => Ok(FatType::Fat16),
        "32" => Ok(FatType::Fat32),
        _ => Err("expected 12, 16 or 32"),
    }
}

pub fn run(args: Args) -> Result<ExitCode> {
    // The bar draws itself only if standard error is a terminal.
    let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {elapsed}")?;
    let progress = ProgressBar::no_length().with_style(style);
    let made = make(args.folder.as_deref(), &args.output, &args.settings, &progress);
    progress.finish_and_clear();
    if let Err(error) = &made
        && let Some(refusals) = error.downcast_ref::<Refusals>()
    {
        refusals.lines().for_each(|line| crate::complain(&line));
        return Ok(ExitCode::FAILURE);
    }
    let Summary { size, geometry, files } = made?;
    if !progress.is_hidden() {
        let (bits, cluster) = (geometry.fat_type().bits(), Size(geometry.cluster_size().into()));
        let output = args.output.display();
        crate::complain(&format!(
            "made {output}: {size}, FAT{bits}, clusters of {cluster}, files: {files}"
        ));
    }
    Ok(ExitCode::SUCCESS)
}

/// Makes the image `output` from `folder`, silently.
pub fn build(folder: &Path, output: &Path, settings: &Settings) -> Result<()> {
    make(Some(folder), output, settings, &ProgressBar::hidden()).map(drop)
}

struct Summary {
    size: Size,
    geometry: Geometry,
    files: usize,
}

fn make(
    folder: Option<&Path>,
    output: &Path,
    settings: &Settings,
    progress: &ProgressBar,
) -> Result<Summary> {
    let clock = Clock::from_environment()?;
    let cannot_make = || format!("cannot make {}", output.display());
    let target = draft::check_target(output, settings.force).with_context(cannot_make)?;
    let contents = folder.map_or(Ok(Contents::empty()), |it| Contents::scan(it, &target))?;
    let (size, mut options) = fit::choose(&contents, settings)?;
    (options.created, options.serial) = (clock.stamp(SystemTime::now()), clock.serial());

    let draft = Draft::beside(&target, size).with_context(cannot_make)?;
    let geometry = fill::write(draft.file(), &options, &contents, clock, progress)?;
    draft.publish(&target, settings.force).with_context(cannot_make)?;
    Ok(Summary { size, geometry, files: contents.file_count() })
}

/// Where the disk's times come from.
#[derive(Clone, Copy)]
enum Clock {
    /// The files' own, in the host's time zone.
    Host,
    /// `SOURCE_DATE_EPOCH` for all of them, in UTC.
    Fixed(u64),
}

impl Clock {
    fn from_environment() -> Result<Self> {
        match env::var("SOURCE_DATE_EPOCH").as_deref() {
            Err(VarError::NotPresent) | Ok("") => Ok(Self::Host),
            text => (text.ok().and_then(|text| text.parse().ok()).map(Self::Fixed))
                .ok_or_else(|| anyhow!("SOURCE_DATE_EPOCH must be a count of seconds since 1970")),
        }
    }

    fn stamp(self, time: SystemTime) -> Timestamp {
        match self {
            Self::Host => Timestamp::from_unix(local_seconds(time), 0),
            Self::Fixed(seconds) => Timestamp::from_unix(seconds, 0),
        }
    }

    /// Serial numbers tell disks apart, so two that are made in one second differ too.
    fn serial(self) -> u32 {
        match self {
            Self::Host => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros() as u32,
            Self::Fixed(seconds) => seconds as u32,
        }
    }
}
