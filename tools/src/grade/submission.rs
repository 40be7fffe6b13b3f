//! Says what a student has not handed in, and what was handed in instead.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use apps::pattern::{self, Case};

use super::roster::Target;
use super::suite::HostPath;
use super::tree::{self, name_of, shown};

const ARCHIVES: [&str; 6] = ["zip", "rar", "7z", "tar", "gz", "tgz"];
/// How alike two names must be, from 0 to 1, to count as a typing mistake.
const MIN_LIKENESS: f32 = 0.8;

/// Why the student's `file` cannot be used, if so. A file that we may not read is not the
/// student's fault, and neither is one of the teacher's that has gone, so those are errors.
pub fn problem(file: &HostPath, target: Target, may_be_folder: bool) -> Result<Option<String>> {
    let path = file.on(target);
    let Some(folder) = file.submitted_in(target) else {
        return if file.exists(target) { Ok(None) } else { bail!("cannot find {}", shown(&path)) };
    };
    // A pipe or a device could block whoever opens it.
    let is_usable = |path: &Path| path.is_file() || may_be_folder && path.is_dir();
    for path in file.matches(target).iter().chain([&folder]) {
        let opened = if path.is_file() || path.is_dir() {
            File::open(path).err()
        } else {
            path.metadata().err()
        };
        if let Some(error) = opened.filter(|it| it.kind() == ErrorKind::PermissionDenied) {
            bail!("cannot read {}: {error}", shown(path));
        }
    }
    let detail = match path.symlink_metadata() {
        _ if file.matches(target).iter().any(|it| is_usable(it)) => return Ok(None),
        Ok(_) if path.is_dir() => " is a folder".into(),
        Ok(_) if path.exists() => " is not an ordinary file".into(),
        Ok(_) => " is a link that leads nowhere".into(),
        Err(_) => {
            near_miss(&path, &folder).map(|it| format!(" (there is {it})")).unwrap_or_default()
        }
    };
    Ok(Some(format!("not submitted: {}{detail}", shown(&path))))
}

/// The file below `folder` that was most likely meant to be `wanted`, whose name may be a pattern.
pub fn near_miss(wanted: &Path, folder: &Path) -> Option<String> {
    let text = |path: &Path| String::from_utf8_lossy(name_of(path)).to_lowercase();
    let name = text(wanted);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    let fits = |pattern: &str, path: &Path| {
        pattern::matches(pattern.as_bytes(), text(path).as_bytes(), Case::Exact)
    };
    // From the best explanation to the worst.
    let tests: [&dyn Fn(&Path) -> bool; 6] = [
        &|path| fits(&name, path),
        &|path| fits(&format!("{name}?*"), path),
        &|path| fits(&format!("*{stem}*.{extension}"), path),
        &|path| !stem.contains('*') && fits(&format!("{stem}.*"), path),
        &|path| {
            similar::TextDiff::from_chars(name.as_str(), text(path).as_str()).ratio()
                >= MIN_LIKENESS
        },
        &|path| ARCHIVES.iter().any(|archive| fits(&format!("*.{archive}"), path)),
    ];
    let paths: Vec<PathBuf> = tree::descendants(folder);
    let found = tests.iter().find_map(|test| paths.iter().find(|path| test(path)))?;
    Some(shown(found.strip_prefix(folder).unwrap_or(found)))
}

/// Names a file that the pattern misses only by upper or lower case, as `*.c` misses `list.C`.
pub fn missed_by_case(pattern: &HostPath, target: Target) -> Option<String> {
    let (wanted, found) = (pattern.on(target), pattern.matches(target));
    let fits = |path: &PathBuf| pattern::matches(name_of(&wanted), name_of(path), Case::Ignored);
    let mut beside = tree::children(wanted.parent().filter(|_| pattern.is_pattern())?).into_iter();
    let path = beside.find(|path| fits(path) && !found.contains(path))?;
    Some(format!("{} does not match {}", shown(&path), name_of(&wanted).escape_ascii()))
}
