//! The engine with no cache of file data, as a subject of the crash promise.

use std::collections::BTreeMap;

use fat::{Dir, Entry, EntryId, Error, File, MountError, MountOptions, Timestamp, Volume};
use testkit::TestDisk;
use testkit::promise::{Failure, Outcome, Subject};

const NOW: Timestamp = Timestamp::FIXED;

/// Mounts with `memory` bytes, which are never given back.
pub fn mount(disk: &TestDisk, memory: usize) -> Result<Volume<'static, TestDisk>, MountError> {
    Volume::mount(disk.clone(), vec![0; memory].leak(), MountOptions::default())
}

pub fn find(volume: &mut Volume<TestDisk>, path: &str) -> fat::Result<Entry> {
    let (dir, name) = parent_and_name(volume, path)?;
    volume.lookup(dir, name)
}

fn parent_and_name<'p>(
    volume: &mut Volume<TestDisk>,
    path: &'p str,
) -> fat::Result<(Dir, &'p str)> {
    match path.rsplit_once('/').expect("paths are absolute") {
        ("", name) => Ok((Dir::ROOT, name)),
        (parent, name) => Ok((find(volume, parent)?.as_dir().ok_or(Error::NotDirectory)?, name)),
    }
}

/// The open files, each with its entry unless it has been removed.
type Files = BTreeMap<u32, (Option<EntryId>, File)>;

pub struct Bare {
    volume: Volume<'static, TestDisk>,
    commit_on_close: bool,
    files: Files,
    opened: u32,
}

impl Bare {
    pub fn mount(disk: &TestDisk, memory: usize, commit_on_close: bool) -> Outcome<Self> {
        match mount(disk, memory) {
            Ok(volume) => Ok(Self { volume, commit_on_close, files: BTreeMap::new(), opened: 0 }),
            Err(MountError::Io) => Err(Failure::Io),
            Err(error) => Err(Failure::Other(error.to_string())),
        }
    }

    fn attempt<T>(&mut self, call: impl FnOnce(&mut Self) -> fat::Result<T>) -> Outcome<T> {
        call(self).map_err(|error| match error {
            Error::Io => Failure::Io,
            _ => Failure::Other(error.to_string()),
        })
    }

    fn with_file<T>(
        &mut self,
        handle: u32,
        call: impl FnOnce(&mut Volume<TestDisk>, &mut File) -> fat::Result<T>,
    ) -> Outcome<T> {
        self.attempt(|this| call(&mut this.volume, &mut this.files.get_mut(&handle).unwrap().1))
    }
}

fn open_at<'f>(files: &'f mut Files, entry: &Entry) -> Option<&'f mut (Option<EntryId>, File)> {
    files.values_mut().find(|(id, _)| *id == Some(entry.id()))
}

impl Subject for Bare {
    type File = u32;

    fn close_is_durable(&self) -> bool {
        self.commit_on_close
    }

    fn create(&mut self, path: &str) -> Outcome<u32> {
        self.attempt(|Self { volume, .. }| {
            let (dir, name) = parent_and_name(volume, path)?;
            volume.create_file(dir, name, NOW)
        })?;
        self.open(path)
    }

    fn open(&mut self, path: &str) -> Outcome<u32> {
        self.attempt(|Self { volume, files, opened, .. }| {
            let entry = find(volume, path)?;
            *opened += 1;
            files.insert(*opened, (Some(entry.id()), volume.open(&entry)?));
            Ok(*opened)
        })
    }

    fn read(&mut self, file: &mut u32) -> Outcome<Vec<u8>> {
        self.with_file(*file, |volume, file| {
            let mut bytes = vec![0; file.size() as usize];
            volume.read(file, 0, &mut bytes).map(|_| bytes)
        })
    }

    fn write(&mut self, file: &mut u32, offset: u32, data: &[u8]) -> Outcome {
        let written =
            self.with_file(*file, |volume, file| volume.write(file, offset, data, NOW))?;
        assert_eq!(written, data.len());
        Ok(())
    }

    fn truncate(&mut self, file: &mut u32, size: u32) -> Outcome {
        self.with_file(*file, |volume, file| match size.checked_sub(file.size()) {
            Some(1..) => volume.write(file, size - 1, &[0], NOW).map(drop),
            _ => volume.truncate(file, size, NOW),
        })
    }

    fn fsync(&mut self, _: &mut u32) -> Outcome {
        self.sync()
    }

    fn close(&mut self, file: u32) -> Outcome {
        self.attempt(|this| this.volume.close(this.files.remove(&file).unwrap().1))?;
        if self.commit_on_close { self.sync() } else { Ok(()) }
    }

    fn mkdir(&mut self, path: &str) -> Outcome {
        self.attempt(|Self { volume, .. }| {
            let (dir, name) = parent_and_name(volume, path)?;
            volume.create_dir(dir, name, NOW).map(drop)
        })
    }

    fn remove(&mut self, path: &str) -> Outcome {
        self.attempt(|Self { volume, files, .. }| {
            let entry = find(volume, path)?;
            match open_at(files, &entry) {
                Some((id, file)) => volume.unlink(&entry, file).map(|()| *id = None),
                None => volume.remove(&entry),
            }
        })
    }

    fn rename(&mut self, from: &str, to: &str) -> Outcome {
        self.attempt(|Self { volume, files, .. }| {
            let (old, (dir, name)) = (find(volume, from)?, parent_and_name(volume, to)?);
            let mut replaced = match volume.lookup(dir, name) {
                Ok(target) if target.id() != old.id() => open_at(files, &target),
                Ok(_) | Err(Error::NotFound) => None,
                Err(error) => return Err(error),
            };
            let new = volume.rename(&old, dir, name, replaced.as_mut().map(|(_, file)| file))?;
            if let Some((id, _)) = replaced {
                *id = None;
            }
            if let Some((id, file)) = open_at(files, &old) {
                *id = Some(new.id());
                file.moved_to(&new);
            }
            Ok(())
        })
    }

    fn sync(&mut self) -> Outcome {
        self.attempt(|this| this.volume.commit())
    }
}
