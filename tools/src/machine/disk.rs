//! The image that a machine gets as its disk.

use std::fs::File;
use std::path::Path;

use anyhow::{Context, Result, bail};
use fat::BlockDevice;
use rustix::fs::{Access, access};

use crate::image_file::ImageFile;

/// The size of the course's own disk.
const SCRATCH_BYTES: u64 = 64 << 20;

/// An image that nobody else is changing.
pub struct Disk {
    image: ImageFile,
}

impl Disk {
    /// Opens and locks a FAT image. One that may not be written is read-only without being asked.
    pub fn open(path: &Path, read_only: bool) -> Result<Self> {
        let mut image = if read_only || is_write_protected(path) {
            let image = ImageFile::open_read_only(path)?;
            image.lock().with_context(|| format!("cannot open {}", path.display()))?;
            image
        } else {
            ImageFile::open_writable(path)?
        };
        if let Err(error) = fat::layout::find_volume(&mut image) {
            let cause = image.take_error().map(|cause| format!(": {cause}")).unwrap_or_default();
            bail!("{}: {error}{cause}", path.display());
        }
        Ok(Self { image })
    }

    /// An empty volume that vanishes when it is closed.
    pub fn scratch() -> Result<Self> {
        let file = tempfile::tempfile().context("cannot make a scratch disk")?;
        file.set_len(SCRATCH_BYTES)?;
        std::process::Command::new("mkfs.fat")
            .args(["-F", "32", "/dev/stdin"])
            .stdin(file.try_clone()?)
            .output()?;
        Ok(Self { image: ImageFile::from_file(file)? })
    }

    pub fn is_read_only(&self) -> bool {
        self.image.is_read_only()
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
