//! Keeps a report from overwriting a file that the suite reads.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Result, bail, ensure};

use crate::encoding::start_of;
use crate::grade::roster::Roster;
use crate::grade::suite::Suite;
use crate::grade::tree::{descendants, shown};

/// How each kind of report begins.
const OPENINGS: [&str; 3] = [
    "{\n  \"suite\": ",
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites ",
    "\u{feff}name,total,",
];
/// The compiler may read any such file, without the suite naming it.
const SOURCE_EXTENSIONS: [&str; 6] = ["c", "h", "inc", "def", "s", "S"];

/// Fails if one of the reports' `paths` is an input of the suite, or the path of another report.
pub fn refuse_inputs(
    paths: &[&Path],
    suite_file: &Path,
    suite: &Suite,
    roster: &Roster,
) -> Result<()> {
    let (named, possible) = inputs(suite_file, suite, roster);
    for (index, path) in paths.iter().enumerate() {
        let report = identity(path);
        let is_same = |other: &Path| identity(other) == report;
        ensure!(
            !paths[..index].iter().any(|it| is_same(it)),
            "two reports would go to {}",
            shown(path)
        );
        // An earlier report may lie in a folder that is read, but nothing there needs it.
        let possible = if is_empty_or_report(path) { &[] } else { &possible[..] };
        if let Some(input) = named.iter().chain(possible).find(|input| is_same(input)) {
            bail!("a report would overwrite {}, which the suite reads", shown(input));
        }
        let real = path.canonicalize().unwrap_or(path.into());
        ensure!(
            !has_extension(&real, &SOURCE_EXTENSIONS),
            "a report would overwrite {}, which the compiler may read",
            shown(path)
        );
    }
    Ok(())
}

/// A guess for a suite that has a mistake, and whose inputs are therefore unknown. A path is taken
/// for an input if the suite's text has its name, or if it does not look like a report.
pub fn is_unlikely_input(path: &Path, suite_file: &Path) -> bool {
    // Without its NULs, UTF-16 text can be searched too.
    let text = fs::read(suite_file).unwrap_or_default();
    let text = String::from_utf8_lossy(&text).replace('\0', "");
    let is_named =
        |path: &Path| path.file_name().is_some_and(|it| text.contains(&*it.to_string_lossy()));
    let suite_folder = suite_file.canonicalize().unwrap_or_default().with_file_name("");
    let real = path.canonicalize().unwrap_or(path.into());
    let mut folders = real.ancestors().skip(1).take_while(|it| !suite_folder.starts_with(it));
    let looks_like_report = has_extension(&real, &["json", "xml", "csv"]) && !folders.any(is_named);
    !is_same_file(path, suite_file)
        && !is_named(&real)
        && !is_named(path)
        && (is_empty_or_report(path) || looks_like_report)
}

/// The files that the suite names, and those that it may read: within a disk's folder, or by a flag.
fn inputs(suite_file: &Path, suite: &Suite, roster: &Roster) -> (BTreeSet<PathBuf>, Vec<PathBuf>) {
    let mut named = BTreeSet::from([suite_file.into()]);
    let (mut disks, mut possible) = (BTreeSet::new(), BTreeSet::new());
    for case in &suite.cases {
        for target in roster.targets(&case.boards) {
            named.extend(case.host_paths().flat_map(|path| path.matches(target)));
            named.extend(case.flags().filter_map(|flag| flag.path(target, &suite.folder)));
            possible.extend(case.flags().flat_map(|it| it.possible_paths(target, &suite.folder)));
            disks.extend(case.disk.iter().map(|disk| disk.on(target)));
        }
    }
    possible.extend(disks.iter().flat_map(|disk| descendants(disk)));
    (named, Vec::from_iter(possible))
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    identity(one) == identity(other)
}

/// Equal for all paths to one file, whether the file exists yet or not.
#[derive(PartialEq)]
enum Identity {
    Inode(u64, u64),
    Name(PathBuf),
}

fn identity(path: &Path) -> Identity {
    let real_name =
        || Some(path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    match path.metadata() {
        Ok(metadata) => Identity::Inode(metadata.dev(), metadata.ino()),
        Err(_) => Identity::Name(real_name().unwrap_or(path.into())),
    }
}

/// Whether a file is missing, empty or an earlier report.
fn is_empty_or_report(path: &Path) -> bool {
    let start = start_of(path, 64);
    start.is_empty() || OPENINGS.iter().any(|opening| start.starts_with(opening.as_bytes()))
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    extensions.iter().any(|extension| path.extension() == Some(OsStr::new(extension)))
}
