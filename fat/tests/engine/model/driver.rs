//! Random operations, done to the volume and to the model alike.

use std::collections::BTreeMap;

use fastrand::Rng;
use fat::{Attributes, Error, FatType, File, Result, Timestamp, Volume};
use testkit::{TestDisk, pattern};

use super::state::{Item, Model, key};
use crate::support::*;

/// One mount's worth of steps.
pub struct Driver<'a> {
    volume: Volume<'a, TestDisk>,
    open: BTreeMap<usize, File>,
    model: &'a mut Model,
    rng: &'a mut Rng,
}

impl<'a> Driver<'a> {
    pub fn new(volume: Volume<'a, TestDisk>, model: &'a mut Model, rng: &'a mut Rng) -> Self {
        Self { volume, open: BTreeMap::new(), model, rng }
    }

    pub fn step(&mut self) {
        match self.rng.u8(..100) {
            0..22 => self.create(),
            22..32 => self.remove(),
            32..44 => self.rename(),
            44..48 => self.set_metadata(),
            48..50 => self.volume.commit().unwrap(),
            50..58 => self.open(),
            _ => self.use_open_file(),
        }
    }

    fn existing(&mut self) -> Option<String> {
        self.rng.choice(self.model.items.keys()).cloned()
    }

    /// A path in some directory. There are few enough names for it to be taken quite often.
    fn any_path(&mut self) -> String {
        let dirs = self.model.items.iter().filter(|(_, item)| item.file.is_none());
        let dirs: Vec<_> = dirs.map(|(path, _)| path.as_str()).chain([""]).collect();
        let dir = dirs[self.rng.usize(..dirs.len()).max(self.rng.usize(..dirs.len()))];
        let stem = match self.rng.u8(..12) {
            0..3 => "f".to_owned(),
            3..6 => "Similar long name ".to_owned(),
            6 => "Жук é 文".to_owned(),
            7 => "twelve units".to_owned(),
            _ => "Long".repeat([6, 20, 47, 62][self.rng.usize(..4)]),
        };
        let stem = if self.rng.bool() { stem.to_lowercase() } else { stem };
        format!("{dir}/{stem}{}{}", self.rng.u8(..6), ["", ".txt"][self.rng.usize(..2)])
    }

    /// Checks an outcome. A name may also fail to fit, if there is good reason.
    fn succeeded<T>(&mut self, outcome: &Result<T>, expected: Option<Error>, path: &str) -> bool {
        match outcome.as_ref().err() {
            Some(Error::NoSpace) if expected.is_none() => {
                assert_eq!(self.volume.free_clusters(), Ok(0))
            }
            Some(Error::DirectoryFull) if expected.is_none() => {
                assert!(
                    path.rfind('/') == Some(0)
                        && self.volume.geometry().fat_type() != FatType::Fat32
                );
            }
            error => assert_eq!(error.copied(), expected, "{path}"),
        }
        outcome.is_ok()
    }

    fn create(&mut self) {
        let (path, is_file) = (self.any_path(), self.rng.u8(..6) != 0);
        let (dir, name) = self.volume.place(&path);
        let create = if is_file { Volume::create_file } else { Volume::create_dir };
        let outcome = create(&mut self.volume, dir, name, NOW);
        let expected = self.model.items.contains_key(&key(&path)).then_some(Error::Exists);
        if self.succeeded(&outcome, expected, &path) {
            let file = is_file.then_some(self.model.contents.len());
            self.model.contents.push(Vec::new());
            self.model
                .items
                .insert(key(&path), Item { name: name.to_owned(), file, hidden: false });
        }
    }

    fn remove(&mut self) {
        let Some(path) = self.existing() else { return };
        let entry = self.volume.entry(&path).unwrap();
        let outcome = match self.model.items[&path].file.and_then(|id| self.open.get_mut(&id)) {
            Some(file) => self.volume.unlink(&entry, file),
            None => self.volume.remove(&entry),
        };
        assert_eq!(outcome.err(), self.model.has_children(&path).then_some(Error::NotEmpty));
        if outcome.is_ok() {
            self.model.items.remove(&path);
            assert_eq!(self.volume.entry(&path).err(), Some(Error::NotFound));
        }
    }

    fn rename(&mut self) {
        let Some(from) = self.existing() else { return };
        let to = match self.rng.u8(..8) {
            0 => from.to_lowercase(),
            1 | 2 => self.existing().unwrap(),
            _ => self.any_path(),
        };
        let (entry, (dir, name)) = (self.volume.entry(&from).unwrap(), self.volume.place(&to));
        let target = self.model.items.get(&key(&to)).filter(|_| key(&to) != from);
        let replaced = target.and_then(|target| self.open.get_mut(&target.file?));
        let outcome = self.volume.rename(&entry, dir, name, replaced);
        if self.succeeded(&outcome, self.model.rename_error(&from, &key(&to)), &to) {
            if let Some(file) = self.model.items[&from].file.and_then(|id| self.open.get_mut(&id)) {
                file.moved_to(&outcome.unwrap());
            }
            self.model.rename(&from, &key(&to), name);
        }
    }

    fn set_metadata(&mut self) {
        let Some(path) = self.existing() else { return };
        let (entry, item) =
            (self.volume.entry(&path).unwrap(), self.model.items.get_mut(&path).unwrap());
        assert_eq!(entry.attributes().contains(Attributes::HIDDEN), item.hidden);
        item.hidden = !item.hidden;
        self.volume.set_attributes(&entry, entry.attributes() ^ Attributes::HIDDEN).unwrap();
        let time = Timestamp::from_unix(2 * self.rng.u64(..1 << 30), 0);
        self.volume.set_modified(&entry, time).unwrap();
        assert_eq!(self.volume.entry(&path).unwrap().modified(), time);
    }

    fn open(&mut self) {
        let Some(path) = self.existing() else { return };
        if let Some(id) = self.model.items[&path].file {
            self.open.entry(id).or_insert_with(|| self.volume.file(&path));
        }
    }

    fn use_open_file(&mut self) {
        let Some(&id) = self.rng.choice(self.open.keys()) else { return self.open() };
        let (file, contents) = (self.open.get_mut(&id).unwrap(), &mut self.model.contents[id]);
        assert_eq!(file.size() as usize, contents.len());
        let scale = [3, 600, 5000, 150_000][self.rng.usize(..4)];
        let (offset, length) = (self.rng.usize(..contents.len() + scale), self.rng.usize(1..scale));
        match self.rng.u8(..12) {
            0 | 1 => self.volume.close(self.open.remove(&id).unwrap()).unwrap(),
            2 => _ = self.volume.reserve(file, (offset + length) as u32).unwrap(),
            3 => {
                let size = [0, offset, offset & !4095][self.rng.usize(..3)];
                self.volume.truncate(file, size as u32, NOW).unwrap();
                contents.truncate(size);
            }
            4 | 5 => {
                let mut buffer = vec![0; length];
                let count = self.volume.read(file, offset as u32, &mut buffer).unwrap();
                let rest = contents.get(offset..).unwrap_or_default();
                assert!(buffer[..count] == rest[..rest.len().min(length)], "a wrong read");
            }
            6..9 => self.write(id, offset, length),
            _ => self.write(id, self.model.contents[id].len(), length),
        }
    }

    fn write(&mut self, id: usize, offset: usize, length: usize) {
        let (file, contents) = (self.open.get_mut(&id).unwrap(), &mut self.model.contents[id]);
        let data = pattern(self.rng.u64(..), length);
        match self.volume.write(file, offset as u32, &data, NOW) {
            Ok(count) => {
                assert!(count == length || self.volume.free_clusters() == Ok(0));
                contents.resize(contents.len().max(offset + count), 0);
                contents[offset..][..count].copy_from_slice(&data[..count]);
            }
            Err(error) => {
                let cluster = self.volume.geometry().cluster_size() as usize;
                let free = self.volume.free_clusters().unwrap() as usize;
                assert_eq!(error, Error::NoSpace);
                assert!((contents.len().div_ceil(cluster) + free) * cluster <= offset);
            }
        }
    }

    /// Returns the count of free clusters that the volume has kept up.
    pub fn unmount(mut self) -> u32 {
        assert_eq!(self.volume.tree(), self.model.tree());
        for (id, mut file) in self.open {
            assert!(self.volume.contents(&mut file) == self.model.contents[id]);
            self.volume.close(file).unwrap();
        }
        self.volume.commit().unwrap();
        self.volume.free_clusters().unwrap()
    }
}
