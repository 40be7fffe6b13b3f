//! A look at a disk's files from the host, even while a machine has the disk. It writes nothing.

use std::collections::VecDeque;
use std::fs::File;
use std::io;

use fat::{Dir, Entry, RECOMMENDED_MEMORY};

use super::boot_image::MAX_PROGRAM_BYTES;
use super::{Disk, Program};
use crate::image_file::ImageFile;
use crate::volume_options::VolumeOptions;

/// A search gives up after this many names, since a damaged tree may have no end.
const MAX_NAMES: usize = 200_000;

type Volume<'a> = fat::Volume<'a, &'a mut ImageFile>;

pub struct DiskFiles {
    file: File,
    options: VolumeOptions,
}

impl DiskFiles {
    pub fn of(disk: &Disk) -> io::Result<Self> {
        Ok(Self { file: disk.file().try_clone()?, options: disk.options() })
    }

    /// Whether a path from the root leads to a file.
    pub fn has_file(&self, path: &str) -> bool {
        self.with_volume(|volume| find_file(volume, path)).is_some()
    }

    /// Whether a path from the root leads to a copy of a program.
    pub fn has_copy(&self, path: &str, program: &Program) -> bool {
        let found = self.with_volume(|volume| {
            let entry = find_file(volume, path)?;
            read_program(volume, &entry)
        });
        found.is_some_and(|found| found.bytes == program.bytes)
    }

    /// Searches every directory for an ELF file that passes both tests.
    pub fn find_program(
        &self,
        has_wanted_name: impl Fn(&str) -> bool,
        is_wanted: impl Fn(&Program) -> bool,
    ) -> Option<Program> {
        self.with_volume(|volume| {
            let mut listings = VecDeque::from([(Dir::ROOT, 0)]);
            for _ in 0..MAX_NAMES {
                let (dir, cursor) = listings.front_mut()?;
                let Ok(Some(entry)) = volume.next_entry(*dir, cursor) else {
                    listings.pop_front();
                    continue;
                };
                if let Some(dir) = entry.as_dir() {
                    listings.push_back((dir, 0));
                } else if has_wanted_name(entry.name())
                    && let Some(program) = read_program(volume, &entry).filter(&is_wanted)
                {
                    return Some(program);
                }
            }
            None
        })
    }

    /// Mounts the volume anew, since the guest may have changed it.
    fn with_volume<T>(&self, look: impl FnOnce(&mut Volume) -> Option<T>) -> Option<T> {
        let mut image = self.file.try_clone().and_then(ImageFile::from_file).ok()?;
        let mut memory = vec![0; RECOMMENDED_MEMORY];
        let options = self.options.mount_options().read_only(true);
        look(&mut Volume::mount(&mut image, &mut memory, options).ok()?)
    }
}

fn find_file(volume: &mut Volume, path: &str) -> Option<Entry> {
    let (folders, name) = path.rsplit_once('/').unwrap_or(("", path));
    let dir = folders.split('/').try_fold(Dir::ROOT, |dir, name| match name {
        "" | "." => Some(dir),
        ".." if dir == Dir::ROOT => Some(dir),
        ".." => volume.parent(dir).ok(),
        _ => volume.lookup(dir, name).ok()?.as_dir(),
    })?;
    volume.lookup(dir, name).ok().filter(|entry| entry.as_dir().is_none())
}

fn read_program(volume: &mut Volume, entry: &Entry) -> Option<Program> {
    let (mut file, mut magic) = (volume.open(entry).ok()?, [0; 4]);
    volume.read(&mut file, 0, &mut magic).ok()?;
    if magic != elf::abi::ELFMAGIC || u64::from(entry.size()) > MAX_PROGRAM_BYTES {
        return None;
    }
    let mut bytes = vec![0; entry.size() as usize];
    volume.read(&mut file, 0, &mut bytes).ok()?;
    Some(Program { name: entry.name().into(), bytes: bytes.into() })
}
