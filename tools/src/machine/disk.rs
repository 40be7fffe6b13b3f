//! The image that a machine gets as its disk.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result};
use fat::layout::FoundVolume;
use fat::{BLOCK_SIZE, BlockDevice, format};
use rustix::fs::{Access, SeekFrom, access, seek};
use rustix::io::Errno;

use crate::image_file::ImageFile;
use crate::volume_options::VolumeOptions;

/// The size of the course's own disk.
const SCRATCH_BYTES: u64 = 64 << 20;

/// An image that nobody else is changing.
pub struct Disk {
    image: ImageFile,
    options: VolumeOptions,
}

impl Disk {
    /// Opens and locks an image. One that may not be written is read-only without being asked.
    pub fn open(path: &Path, read_only: bool) -> Result<Self> {
        let image = if read_only || is_write_protected(path) {
            let image = ImageFile::open_read_only(path)?;
            image.lock().with_context(|| format!("cannot open {}", path.display()))?;
            image
        } else {
            ImageFile::open_writable(path)?
        };
        Ok(Self { image, options: VolumeOptions::default() })
    }

    /// An empty volume that vanishes when it is closed.
    pub fn scratch() -> Result<Self> {
        let mut disk = Self::temporary(SCRATCH_BYTES)?;
        let mut options = format::Options::default();
        options.is_blank = true;
        let formatted = format::format(&mut disk.image, &options);
        formatted
            .map_err(|error| disk.image.explain(error))
            .context("cannot make a scratch disk")?;
        Ok(disk)
    }

    /// A copy of any image, as sparse as the original, that vanishes when it is closed.
    pub fn copy_of(path: &Path) -> Result<Self> {
        let original = ImageFile::open_read_only(path)?;
        let context = || format!("cannot copy {}", path.display());
        original.lock().with_context(context)?;
        let disk = Self::temporary(original.block_count() * BLOCK_SIZE as u64)?;
        copy_data(original.file(), disk.file()).with_context(context)?;
        Ok(disk)
    }

    fn temporary(bytes: u64) -> Result<Self> {
        let file = tempfile::tempfile().and_then(|file| file.set_len(bytes).map(|()| file));
        Ok(Self {
            image: file.and_then(ImageFile::from_file).context("cannot make a temporary disk")?,
            options: VolumeOptions::default(),
        })
    }

    /// Says how the disk is to be read from now on.
    pub fn set_options(&mut self, options: VolumeOptions) {
        self.options = options;
    }

    pub fn options(&self) -> VolumeOptions {
        self.options
    }

    /// Finds the FAT volume, or names what the disk holds instead. If there is a choice, it is made
    /// here for good: the server and any later boot are told the partition's number.
    pub fn require_fat(&mut self) -> Result<FoundVolume> {
        let volume = self.options.find(&mut self.image).map_err(|why| self.image.explain(why))?;
        if volume.choice.is_some() {
            self.options.partition = Some(volume.number());
        }
        Ok(volume)
    }

    pub fn image(&mut self) -> &mut ImageFile {
        &mut self.image
    }

    pub fn is_read_only(&self) -> bool {
        self.image.is_read_only()
    }

    pub(super) fn sectors(&self) -> u64 {
        self.image.block_count()
    }

    pub(super) fn file(&self) -> &File {
        self.image.file()
    }
}

/// The mode bits count even for root, who could write in spite of them.
fn is_write_protected(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.permissions().readonly())
        || access(path, Access::WRITE_OK).is_err()
}

/// Copies all but the holes.
fn copy_data(from: &File, mut to: &File) -> io::Result<()> {
    let mut end = 0;
    loop {
        let start = match seek(from, SeekFrom::Data(end)) {
            Err(Errno::NXIO) => return Ok(()),
            found => found?,
        };
        end = seek(from, SeekFrom::Hole(start))?;
        seek(from, SeekFrom::Start(start))?;
        seek(to, SeekFrom::Start(start))?;
        io::copy(&mut from.take(end - start), &mut to)?;
    }
}
