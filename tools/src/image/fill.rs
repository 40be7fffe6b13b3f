//! Putting the contents on a new volume. The engine makes the entries and chains, and the host's
//! kernel copies the data to where the engine says.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use anyhow::{Context, Result, anyhow, ensure};
use fat::format::{Options, format};
use fat::{BLOCK_SIZE, Block, BlockDevice, Dir, Geometry, IoError, MountOptions, Volume};
use indicatif::ProgressBar;
use rustix::io::Errno;

use super::Clock;
use super::scan::{Contents, Entry, Kind};
use crate::image_file::ImageFile;

const CHANGED: &str = "its size changed while the image was being made";
const ENGINE_MEMORY: usize = 4 * fat::RECOMMENDED_MEMORY;
/// Blocks copied between two steps of the progress bar.
const STEP_BLOCKS: u32 = 8192;
/// Making an entry takes about as long as copying this many bytes.
const ENTRY_WORK: u64 = 16 << 10;

/// Formats `image`, which is all zeros, and fills it.
pub fn write(
    image: &File,
    options: &Options,
    contents: &Contents,
    clock: Clock,
    progress: &ProgressBar,
) -> Result<Geometry> {
    let work = |entry: &Entry| match entry.kind {
        Kind::File { size } => ENTRY_WORK + u64::from(size),
        Kind::Directory(_) => ENTRY_WORK,
    };
    progress.set_length(contents.entries().map(work).sum());
    let mut device = Unflushed(ImageFile::from_file(image.try_clone()?)?);
    let mut fill = || {
        let geometry = format(&mut device, options)?;
        let mut memory = vec![0; ENGINE_MEMORY];
        let volume = Volume::mount(&mut device, &mut memory, MountOptions::default())?;
        Filler { volume, image, clock, progress }.add_all(contents)?;
        Ok(geometry)
    };
    fill().map_err(|error| match device.0.take_error() {
        Some(cause) => anyhow!("cannot write the image: {cause}"),
        None => error,
    })
}

/// Barriers order writes against a power cut, and a draft does not outlive one.
struct Unflushed(ImageFile);

impl BlockDevice for Unflushed {
    fn block_count(&self) -> u64 {
        self.0.block_count()
    }

    fn read(&mut self, first: Block, buffer: &mut [u8]) -> Result<(), IoError> {
        self.0.read(first, buffer)
    }

    fn write(&mut self, first: Block, data: &[u8]) -> Result<(), IoError> {
        self.0.write(first, data)
    }

    fn flush(&mut self) -> Result<(), IoError> {
        Ok(())
    }
}

struct Filler<'a> {
    volume: Volume<'a, &'a mut Unflushed>,
    image: &'a File,
    clock: Clock,
    progress: &'a ProgressBar,
}

impl Filler<'_> {
    fn add_all(&mut self, contents: &Contents) -> Result<()> {
        // Each is overwritten when its parent is filled, which comes before its own turn.
        let mut made = vec![Dir::ROOT; contents.directories.len()];
        for (index, directory) in contents.directories.iter().enumerate() {
            for entry in &directory.entries {
                let path = directory.path.join(&entry.name);
                let added = match entry.kind {
                    Kind::File { size } => self.add_file(made[index], entry, &path, size),
                    Kind::Directory(child) => {
                        self.add_directory(made[index], entry).map(|dir| made[child] = dir)
                    }
                };
                added.with_context(|| format!("cannot copy {}", path.display()))?;
                self.progress.inc(ENTRY_WORK);
            }
        }
        Ok(self.volume.commit()?)
    }

    fn add_directory(&mut self, parent: Dir, entry: &Entry) -> Result<Dir> {
        let time = self.clock.stamp(entry.modified);
        Ok(self
            .volume
            .create_dir(parent, &entry.name, time)?
            .as_dir()
            .ok_or(fat::Error::NotDirectory)?)
    }

    fn add_file(&mut self, parent: Dir, entry: &Entry, path: &Path, size: u32) -> Result<()> {
        let (mut source, time) = (File::open(path)?, self.clock.stamp(entry.modified));
        let made = self.volume.create_file(parent, &entry.name, time)?;
        let mut file = self.volume.open(&made)?;
        ensure!(self.volume.reserve(&mut file, size)? == size, fat::Error::NoSpace);
        let mut done = 0;
        while done < size {
            let extent = self.volume.map(&mut file, done / BLOCK_SIZE as u32, STEP_BLOCKS)?;
            let length = (extent.blocks * BLOCK_SIZE as u32).min(size - done);
            if length == size || !skip_hole(&source, done.into(), length.into())? {
                self.image.seek(SeekFrom::Start(extent.start.0 * BLOCK_SIZE as u64))?;
                // Between two files this is `copy_file_range`, where the host has it.
                let copied = io::copy(&mut (&source).take(length.into()), &mut self.image)?;
                ensure!(copied == u64::from(length), CHANGED);
            }
            done += length;
            self.progress.inc(length.into());
        }
        ensure!(source.read(&mut [0])? == 0, CHANGED);
        self.volume.record(&mut file, size, time)?;
        Ok(self.volume.close(file)?)
    }
}

/// Moves past these bytes if they are a hole, which the image has already; else to their start.
fn skip_hole(mut source: &File, start: u64, length: u64) -> io::Result<bool> {
    let is_hole = match rustix::fs::seek(source, rustix::fs::SeekFrom::Data(start)) {
        Ok(data) => data >= start + length,
        Err(error) => error == Errno::NXIO && source.metadata()?.len() >= start + length,
    };
    source.seek(SeekFrom::Start(if is_hole { start + length } else { start }))?;
    Ok(is_hole)
}
