//! The image while it is being made, and the one step that gives it its name.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};
use tempfile::{Builder, TempPath};

use crate::image_file::ImageFile;
use crate::size::Size;

const EXISTS: &str = "it exists (--force replaces it)";
const PREFIX: &str = ".mosfat-image-";
/// Less the umask, like any new file.
const MODE: u32 = 0o666;

/// Where the image will lie, with links resolved, if it may be put there.
pub fn check_target(output: &Path, force: bool) -> Result<PathBuf> {
    ensure!(!output.is_dir(), "it is a folder");
    if output.symlink_metadata().is_err() {
        let is_folder_name = output.as_os_str().as_encoded_bytes().ends_with(b"/");
        let name = output.file_name().filter(|_| !is_folder_name).context("it names no file")?;
        let folder = output.parent().filter(|folder| *folder != Path::new(""));
        return Ok(folder.unwrap_or(Path::new(".")).canonicalize()?.join(name));
    }
    // A rename would replace a device's node, not what is on the device.
    ensure!(output.is_file(), "it exists, and is no ordinary file");
    ensure!(force, EXISTS);
    ImageFile::open_read_only(output)?.lock()?;
    Ok(output.canonicalize()?)
}

/// A sparse file of zeros that vanishes unless it is published.
pub struct Draft {
    file: File,
    /// Only where the host cannot do without. A file with no name vanishes even if we are killed.
    name: Option<TempPath>,
}

impl Draft {
    pub fn beside(target: &Path, size: Size) -> io::Result<Self> {
        let draft = match unnamed_file(folder_of(target)) {
            Some(file) => Self { file, name: None },
            None => {
                let mut builder = Builder::new();
                builder.prefix(PREFIX).permissions(Permissions::from_mode(MODE));
                let (file, name) = builder.tempfile_in(folder_of(target))?.into_parts();
                Self { file, name: Some(name) }
            }
        };
        draft.file.set_len(size.0)?;
        Ok(draft)
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn publish(self, target: &Path, force: bool) -> Result<()> {
        let link = |name: &Path| {
            Ok(linkat(CWD, proc_path(&self.file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        let name = match self.name {
            Some(name) => name,
            None => {
                Builder::new().prefix(PREFIX).make_in(folder_of(target), link)?.into_temp_path()
            }
        };
        match if force { name.persist(target) } else { name.persist_noclobber(target) } {
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => bail!(EXISTS),
            outcome => Ok(outcome.map_err(|failure| failure.error)?),
        }
    }
}

fn folder_of(target: &Path) -> &Path {
    target.parent().unwrap_or(target)
}

fn unnamed_file(folder: &Path) -> Option<File> {
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let file = File::from(open(folder, flags, Mode::from_raw_mode(MODE)).ok()?);
    proc_path(&file).exists().then_some(file)
}

/// The only path by which a user who is not root can link a file that has no name.
fn proc_path(file: &File) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}
