//! Random operations on random volumes with little memory, against a model.

use std::collections::BTreeMap;

use fastrand::Rng;
use fat::{Attributes, Error, FatType, File, MIN_MEMORY, MountOptions, Result, Timestamp, Volume};
use testkit::{Image, Node, TestDisk, Tree, long_run, pattern};

use crate::support::*;

const MOUNTS: usize = 4;
const STEPS_PER_MOUNT: usize = 400;

/// What a path names. A file's contents are kept by `id`, so that they can outlive the name.
#[derive(Clone)]
struct Item {
    name: String,
    file: Option<usize>,
    hidden: bool,
}

#[derive(Default)]
struct Model {
    /// By path in upper case.
    items: BTreeMap<String, Item>,
    contents: Vec<Vec<u8>>,
}

fn key(path: &str) -> String {
    path.to_uppercase()
}

fn is_below(path: &str, dir: &str) -> bool {
    path.strip_prefix(dir).is_some_and(|rest| rest.starts_with('/'))
}

impl Model {
    fn has_children(&self, dir: &str) -> bool {
        self.items.keys().any(|path| is_below(path, dir))
    }

    fn rename_error(&self, from: &str, to: &str) -> Option<Error> {
        match (self.items[from].file, self.items.get(to).map(|target| target.file)) {
            _ if is_below(to, from) => Some(Error::MoveIntoItself),
            _ if from == to => None,
            (Some(_), Some(None)) => Some(Error::IsDirectory),
            (None, Some(Some(_))) => Some(Error::NotDirectory),
            _ => self.has_children(to).then_some(Error::NotEmpty),
        }
    }

    fn rename(&mut self, from: &str, to: &str, name: &str) {
        let item = self.items.remove(from).unwrap();
        let name = self.items.get(to).map_or(name, |target| &target.name).to_owned();
        let below: Vec<_> = self.items.extract_if(.., |path, _| is_below(path, from)).collect();
        self.items.extend(below.into_iter().map(|(path, item)| (path.replacen(from, to, 1), item)));
        self.items.insert(to.to_owned(), Item { name, ..item });
    }

    fn tree(&self) -> Tree {
        let mut spelled = BTreeMap::from([("", String::new())]);
        let nodes = self.items.iter().map(|(path, item)| {
            let spelling = format!("{}/{}", spelled[path.rsplit_once('/').unwrap().0], item.name);
            spelled.insert(path, spelling.clone());
            (
                spelling,
                item.file.map_or(Node::Directory, |id| Node::File(self.contents[id].clone())),
            )
        });
        nodes.collect()
    }
}

/// One mount's worth of steps.
struct Driver<'a> {
    volume: Volume<'a, TestDisk>,
    open: BTreeMap<usize, File>,
    model: &'a mut Model,
    rng: &'a mut Rng,
}

impl Driver<'_> {
    fn step(&mut self) {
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
    fn unmount(mut self) -> u32 {
        assert_eq!(self.volume.tree(), self.model.tree());
        for (id, mut file) in self.open {
            assert!(self.volume.contents(&mut file) == self.model.contents[id]);
            self.volume.close(file).unwrap();
        }
        self.volume.commit().unwrap();
        self.volume.free_clusters().unwrap()
    }
}

/// A used medium. Most are small, or have mostly bad clusters, so that they fill up.
fn random_disk(rng: &mut Rng) -> TestDisk {
    let (sector, sectors) = (512 << rng.u64(..4).saturating_sub(rng.u64(..4)), 1 << rng.u64(..4));
    let (bits, clusters) =
        [(12, rng.u64(200..3900)), (16, rng.u64(4300..9000)), (32, 68_000)][rng.usize(..3)];
    let root = [128, 256, 512][rng.usize(..3)];
    let options = format!("-F{bits} -S{sector} -s{sectors} -f{} -r{root}", rng.u8(1..=2));
    let disk =
        Image::mkfs(clusters * sectors * sector, &options.split(' ').collect::<Vec<_>>()).disk();
    let geometry = geometry(&disk);
    soil(&disk, (1 << 20) / geometry.cluster_size());
    if bits != 12 && rng.bool() {
        let (width, good) = (bits / 8, rng.usize(300..2000));
        let bad = (geometry.fat_type().mask() - 8).to_le_bytes()[..width].to_vec();
        let bad = bad.repeat(geometry.cluster_count() as usize - good);
        for copy in 0..geometry.fat_count() {
            disk.patch(
                byte_offset(&geometry, geometry.fat_start(copy)) + ((good + 2) * width) as u64,
                &bad,
            );
        }
        if let Some(info) = geometry.info_block() {
            disk.patch(byte_offset(&geometry, info) + 488, &(good as u32 - 1).to_le_bytes());
        }
    }
    disk
}

fn judge(disk: &TestDisk, expected: &Tree, rng: &mut Rng) {
    let image = Image::from_disk(disk);
    image.assert_clean();
    assert_eq!(&image.tree(), expected);
    let files: Vec<_> = expected
        .iter()
        .filter(|(path, node)| path.len() < 200 && **node != Node::Directory)
        .collect();
    if let Some((path, node)) = rng.choice(files) {
        assert_eq!(&Node::File(image.get(path)), node, "mtools reads {path}");
    }
}

fn run(seed: u64) {
    let (mut rng, mut model) = (Rng::with_seed(seed), Model::default());
    let disk = random_disk(&mut rng);
    for _ in 0..MOUNTS {
        let mut memory = vec![0x5A; MIN_MEMORY << rng.u8(..6).saturating_sub(2)];
        let volume = Volume::mount(disk.clone(), &mut memory, MountOptions::default()).unwrap();
        assert!(!volume.is_marked_dirty() && !volume.repaired());
        let mut driver = Driver { volume, open: BTreeMap::new(), model: &mut model, rng: &mut rng };
        (0..STEPS_PER_MOUNT).for_each(|_| driver.step());
        let free = driver.unmount();
        let mut again = Volume::mount(disk.clone(), &mut memory, MountOptions::default()).unwrap();
        assert_eq!(again.free_clusters(), Ok(free));
        judge(&disk, &model.tree(), &mut rng);
    }
    assert_eq!(disk.counts().refused, 0);
}

#[test]
fn random_operations_agree_with_the_model() {
    let seeds = if long_run() { 2000 } else { 24 };
    for seed in 0..seeds {
        assert!(std::panic::catch_unwind(|| run(seed)).is_ok(), "seed {seed} failed");
    }
    println!(
        "model test: {} operations on {seeds} volumes",
        seeds as usize * MOUNTS * STEPS_PER_MOUNT
    );
}
