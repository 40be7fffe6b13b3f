//! Listing a folder, in an order that depends on its names alone, and judging what FAT can hold.

use std::collections::HashMap;
use std::fs::{self, DirEntry, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fmt, iter};

use anyhow::{Context, Result, anyhow, bail, ensure};
use fat::layout::{Alias, MAX_DIRECTORY_SLOTS};
use fat::{Error, Name};

use crate::size::Size;

const MAX_REFUSALS_SHOWN: usize = 20;

/// A folder and all below it.
pub struct Contents {
    /// The root first, and each after its parent.
    pub directories: Vec<Directory>,
}

pub struct Directory {
    pub path: PathBuf,
    /// In the order in which they must be made.
    pub entries: Vec<Entry>,
    /// What its names need, and two for `.` and `..`, or in the root, for a label.
    pub slots: u64,
    parent: Option<usize>,
    identity: (u64, u64),
}

pub struct Entry {
    pub name: String,
    pub modified: SystemTime,
    pub kind: Kind,
}

#[derive(Clone, Copy)]
pub enum Kind {
    File {
        size: u32,
    },
    /// With its place among [`Contents::directories`].
    Directory(usize),
}

impl Contents {
    /// A root with nothing in it.
    pub fn empty() -> Self {
        let (path, entries) = (PathBuf::new(), Vec::new());
        let root = Directory { path, entries, slots: 2, parent: None, identity: (0, 0) };
        Self { directories: vec![root] }
    }

    /// Everything but the file at `output`, which is a path without links.
    pub fn scan(folder: &Path, output: &Path) -> Result<Self> {
        let cannot_read = || format!("cannot read {}", folder.display());
        let metadata = folder.metadata().with_context(cannot_read)?;
        ensure!(metadata.is_dir(), "{} is not a folder", folder.display());
        let mut contents = Self { directories: Vec::new() };
        contents.add_directory(folder.into(), None, &metadata);
        let (mut refusals, mut next) = (Refusals(Vec::new()), 0);
        while let Some(directory) = contents.directories.get(next) {
            let path = directory.path.clone();
            if let Err(error) = contents.list(next, output, &mut refusals) {
                refusals.0.push((path, error));
            }
            next += 1;
        }
        ensure!(refusals.0.is_empty(), refusals);
        Ok(contents)
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.directories.iter().flat_map(|directory| &directory.entries)
    }

    pub fn file_count(&self) -> usize {
        self.entries().filter(|entry| matches!(entry.kind, Kind::File { .. })).count()
    }

    fn add_directory(
        &mut self,
        path: PathBuf,
        parent: Option<usize>,
        metadata: &Metadata,
    ) -> usize {
        let identity = (metadata.dev(), metadata.ino());
        self.directories.push(Directory { path, entries: Vec::new(), slots: 0, parent, identity });
        self.directories.len() - 1
    }

    fn list(&mut self, index: usize, output: &Path, refusals: &mut Refusals) -> Result<()> {
        let mut found =
            fs::read_dir(&self.directories[index].path)?.collect::<Result<Vec<_>, _>>()?;
        found.sort_by_cached_key(DirEntry::file_name);
        let mut taken = HashMap::new();
        let mut entries = Vec::new();
        for item in found.iter().filter(|item| !is_same_file(item, output)) {
            let entry =
                claim_name(item, &mut taken).and_then(|name| self.examine(item, name, index));
            match entry {
                Ok(entry) => entries.push(entry),
                Err(error) => refusals.0.push((item.path(), error)),
            }
        }
        entries.sort_by_cached_key(|entry| !looks_like_an_alias(&entry.name));
        let slots = 2 + taken.keys().map(|name| u64::from(name.slots())).sum::<u64>();
        (self.directories[index].entries, self.directories[index].slots) = (entries, slots);
        ensure!(
            slots <= MAX_DIRECTORY_SLOTS.into(),
            "its names need {slots} slots, and a FAT directory has {MAX_DIRECTORY_SLOTS}"
        );
        Ok(())
    }

    fn examine(&mut self, item: &DirEntry, name: String, parent: usize) -> Result<Entry> {
        let mut metadata = item.metadata()?;
        if metadata.is_symlink() {
            metadata = item.path().metadata().context("the link cannot be followed")?;
        }
        let kind = if metadata.is_dir() {
            let mut ancestors = iter::successors(Some(parent), |&at| self.directories[at].parent);
            let identity = (metadata.dev(), metadata.ino());
            let is_loop = ancestors.any(|at| self.directories[at].identity == identity);
            ensure!(!is_loop, "it leads back to a folder that holds it");
            Kind::Directory(self.add_directory(item.path(), Some(parent), &metadata))
        } else {
            ensure!(metadata.is_file(), "FAT cannot hold a device, a pipe or a socket");
            let too_big =
                || format!("it is {}, and a FAT file is under 4 GiB", Size(metadata.len()));
            Kind::File { size: metadata.len().try_into().ok().with_context(too_big)? }
        };
        Ok(Entry { name, modified: metadata.modified()?, kind })
    }
}

fn is_same_file(item: &DirEntry, output: &Path) -> bool {
    output.file_name() == Some(&item.file_name())
        && item.path().canonicalize().is_ok_and(|path| path == output)
}

/// The item's name, if FAT can hold it unchanged beside those that are `taken`.
fn claim_name(item: &DirEntry, taken: &mut HashMap<Name, String>) -> Result<String> {
    let text = item.file_name().into_string().map_err(|_| anyhow!("the name is not UTF-8"))?;
    ensure!(!text.ends_with(['.', ' ']), "a FAT name cannot end with a dot or a space");
    let name = match Name::new(&text) {
        Err(Error::BadName) => {
            bail!(r#"a FAT name cannot have a control character or " * : < > ? \ |"#)
        }
        name => name?,
    };
    match taken.insert(name, text.clone()) {
        Some(other) => bail!("it differs from '{other}' only by case, which FAT ignores"),
        None => Ok(text),
    }
}

/// Such a name, `REPORT~1.TXT` say, must be made before another file gets it as its alias.
fn looks_like_an_alias(text: &str) -> bool {
    let alias = |name| Alias::candidates(&name).next();
    text.contains('~')
        && (Name::new(text).ok().and_then(alias)).is_some_and(|alias| {
            String::from_utf16_lossy(&alias.units(0)).eq_ignore_ascii_case(text)
        })
}

/// Every path that cannot go on the disk, so that the user can fix them all at once.
#[derive(Debug)]
pub struct Refusals(Vec<(PathBuf, anyhow::Error)>);

impl Refusals {
    pub fn lines(&self) -> impl Iterator<Item = String> {
        let shown = self.0.iter().take(MAX_REFUSALS_SHOWN);
        let more = self.0.len().saturating_sub(MAX_REFUSALS_SHOWN);
        let lines = shown.map(|(path, why)| format!("{}: {why:#}", path.display()));
        lines.chain((more > 0).then(|| format!("and {more} more")))
    }
}

impl fmt::Display for Refusals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines().collect::<Vec<_>>().join("; "))
    }
}
