//! Choosing a volume that holds the contents.

use std::iter;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use fat::format::{FormatError, Options, Plan};
use fat::layout::{Root, SLOT_SIZE};
use fat::{BLOCK_SIZE, FatType, Geometry};

use super::Settings;
use super::scan::{Contents, Kind};
use crate::size::Size;

const MIB: u64 = 1 << 20;
/// The size of the course's own disk.
const USUAL_SIZE: u64 = 64 * MIB;
const USUAL_FAT12_SIZE: u64 = 2 * MIB;
const MAX_SIZE: u64 = 2 << 40;

/// The disk's size, and how to format it.
pub fn choose(contents: &Contents, settings: &Settings) -> Result<(Size, Options)> {
    let mut options = Options::default();
    options.fat_type = settings.fat;
    options.cluster_size = settings.cluster_size.map(|size| size.0.try_into().unwrap_or(u32::MAX));
    (options.label, options.partitioned, options.is_blank) = (settings.label, settings.mbr, true);
    let root_slots = contents.directories[0].slots;
    if root_slots > options.root_slots.into() {
        options.root_slots = (root_slots * 2).try_into().unwrap_or(u16::MAX);
    }
    let size = match settings.size {
        Some(Size(bytes)) => {
            let size = Size(bytes.checked_next_multiple_of(BLOCK_SIZE as u64).unwrap_or(bytes));
            let geometry = plan(size, &options).with_context(|| describe(size, settings))?;
            require_room(contents, &geometry, "give a larger --size, or none")?;
            size
        }
        None => {
            options.fat_type.get_or_insert(FatType::Fat32);
            comfortable_size(contents, &options)?
        }
    };
    Ok((size, options))
}

fn describe(size: Size, settings: &Settings) -> String {
    let clusters = settings.cluster_size.map(|size| format!(" with clusters of {size}"));
    format!("cannot format {size}{}", clusters.unwrap_or_default())
}

fn plan(size: Size, options: &Options) -> Result<Geometry, FormatError> {
    Ok(Plan::new(size.0 / BLOCK_SIZE as u64, options)?.geometry())
}

/// The first round size with a quarter to spare, or else the largest that the options allow.
fn comfortable_size(contents: &Contents, options: &Options) -> Result<Size> {
    let is_fat12 = options.fat_type == Some(FatType::Fat12);
    let usual = if is_fat12 { USUAL_FAT12_SIZE } else { USUAL_SIZE };
    let sizes = iter::successors(Some(MIB), |size| Some(size + (1 << size.ilog2() >> 3).max(MIB)));
    let mut largest = Err(FormatError::TooLarge);
    for size in sizes.take_while(|&size| size <= MAX_SIZE).map(Size) {
        match plan(size, options) {
            Ok(geometry) if size.0 >= usual && has_room_to_spare(contents, &geometry) => {
                return Ok(size);
            }
            Ok(geometry) => largest = Ok((size, geometry)),
            Err(error) => largest = largest.or(Err(error)),
        }
    }
    let (size, geometry) = largest?;
    require_room(contents, &geometry, "no larger volume has this --fat and --cluster-size")?;
    Ok(size)
}

fn has_room_to_spare(contents: &Contents, geometry: &Geometry) -> bool {
    let needed: u64 = needs(contents, geometry).map(|(_, clusters)| clusters).sum();
    needed * 4 <= u64::from(geometry.cluster_count()) * 3
}

/// Refuses the first path for which no room is left.
fn require_room(contents: &Contents, geometry: &Geometry, advice: &str) -> Result<()> {
    let root = &contents.directories[0];
    if let Root::Fixed { slots, .. } = geometry.root()
        && root.slots > slots.into()
    {
        bail!(
            "{}: its names need more than the {slots} slots of a fixed root",
            root.path.display()
        );
    }
    let (mut needed, mut first_misfit) = (0, None);
    for (path, clusters) in needs(contents, geometry) {
        needed += clusters;
        if needed > geometry.cluster_count().into() {
            first_misfit.get_or_insert_with(path);
        }
    }
    let Some(path) = first_misfit else { return Ok(()) };
    let size = |clusters: u64| Size(clusters * u64::from(geometry.cluster_size()));
    let (room, lack) =
        (geometry.cluster_count().into(), needed - u64::from(geometry.cluster_count()));
    bail!(
        "{} does not fit: the volume holds {}, and the folder needs {} more; {advice}",
        path.display(),
        size(room),
        size(lack)
    )
}

/// The clusters that each directory and file takes, with a way to get its path.
fn needs(
    contents: &Contents,
    geometry: &Geometry,
) -> impl Iterator<Item = (impl FnOnce() -> PathBuf, u64)> {
    let cluster_size = u64::from(geometry.cluster_size());
    let has_fixed_root = matches!(geometry.root(), Root::Fixed { .. });
    contents.directories.iter().enumerate().flat_map(move |(index, directory)| {
        let own = if index == 0 && has_fixed_root { 0 } else { directory.slots * SLOT_SIZE as u64 };
        let files = directory.entries.iter().filter_map(|entry| match entry.kind {
            Kind::File { size } => Some((entry.name.as_str(), size.into())),
            Kind::Directory(_) => None,
        });
        iter::once(("", own)).chain(files).map(move |(name, bytes): (_, u64)| {
            (move || directory.path.join(name), bytes.div_ceil(cluster_size))
        })
    })
}
