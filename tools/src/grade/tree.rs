//! Finds files on the host. What cannot be read counts as empty.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use apps::pattern::{self, Case};

/// A search below a folder ends after this many names.
const MAX_NAMES: usize = 20_000;

/// What is in a folder, in order, without hidden names and the folder that macOS adds to archives.
pub fn children(folder: &Path) -> Vec<PathBuf> {
    let is_wanted = |name: &OsStr| !name.as_bytes().starts_with(b".") && name != "__MACOSX";
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let wanted = entries.filter(|entry| is_wanted(&entry.file_name()));
    let mut paths: Vec<_> = wanted.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The same at any depth, the nearest first. Links to folders are not followed.
pub fn descendants(folder: &Path) -> Vec<PathBuf> {
    let (mut paths, mut next) = (children(folder), 0);
    while next < paths.len() && paths.len() < MAX_NAMES {
        if !paths[next].is_symlink() {
            paths.extend(children(&paths[next]));
        }
        next += 1;
    }
    paths
}

/// The files that fit a shell pattern, which starts at the root. `**` is any number of folders.
pub fn matching(whole: &[u8]) -> Vec<PathBuf> {
    let mut found = vec![PathBuf::from("/")];
    for part in whole.split(|&byte| byte == b'/').filter(|part| !part.is_empty()) {
        let step = |folder: &PathBuf| match part {
            b"**" => {
                let below = descendants(folder).into_iter().filter(|path| !path.is_symlink());
                [folder.clone()].into_iter().chain(below).collect()
            }
            _ if pattern::has_wildcard(part) => {
                let fits = |path: &PathBuf| pattern::matches(part, name_of(path), Case::Exact);
                children(folder).into_iter().filter(fits).collect()
            }
            _ => vec![folder.join(OsStr::from_bytes(&pattern::unescape(part).collect::<Vec<_>>()))],
        };
        found = found.iter().flat_map(step).collect();
    }
    found.retain(|path| path.is_file());
    found
}

/// The last name of a path.
pub fn name_of(path: &Path) -> &[u8] {
    path.file_name().unwrap_or_default().as_bytes()
}

/// A path as a message gives it: from the working directory, if it lies there.
pub fn shown(path: &Path) -> String {
    let here = std::env::current_dir().unwrap_or_default();
    let relative = path.strip_prefix(here).ok().filter(|it| !it.as_os_str().is_empty());
    super::text::one_line(relative.unwrap_or(path).as_os_str().as_bytes())
}
