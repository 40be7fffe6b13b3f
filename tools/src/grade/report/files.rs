//! The files that reports go to. They are emptied before anything runs, so that an earlier report
//! cannot pass for this one, and none may be a file that the suite reads.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::{ClassReport, Report, csv, junit};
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

#[derive(clap::Args)]
pub struct ReportFiles {
    /// Write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write a JSON report
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write the points for a spreadsheet, a row for each student
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl ReportFiles {
    /// Those that could hold something. Any number of reports can go to `/dev/stdout`.
    fn paths(&self) -> impl Iterator<Item = &Path> {
        let all = [&self.junit, &self.json, &self.csv].into_iter().flatten().map(PathBuf::as_path);
        all.filter(|path| path.is_file() || path.is_dir() || !path.exists())
    }

    /// Empties the files, unless one of them must not be written.
    pub fn prepare(&self, suite_file: &Path, suite: &Suite, roster: &Roster) -> Result<()> {
        let paths: Vec<_> = self.paths().collect();
        let (named, within) = inputs(suite_file, suite, roster);
        for (index, path) in paths.iter().enumerate() {
            let report = identity(path);
            let is_same = |other: &Path| identity(other) == report;
            ensure!(
                !paths[..index].iter().any(|it| is_same(it)),
                "two reports would go to {}",
                shown(path)
            );
            // An earlier report may lie in a folder that is read, but nothing there needs it.
            let within = if is_spent(path) { &[] } else { &within[..] };
            if let Some(input) = named.iter().chain(within).find(|input| is_same(input)) {
                bail!("a report would overwrite {}, which the suite reads", shown(input));
            }
            let real = path.canonicalize().unwrap_or(path.into());
            ensure!(
                !has_extension(&real, &SOURCE_EXTENSIONS),
                "a report would overwrite {}, which the compiler may read",
                shown(path)
            );
        }
        paths.into_iter().try_for_each(|path| save(path, b""))
    }

    /// For a suite that could not be read: empties the files that it can hardly have meant to read.
    pub fn empty_if_harmless(&self, suite_file: &Path) {
        let text = fs::read(suite_file).unwrap_or_default();
        let text = String::from_utf8_lossy(&text).replace('\0', "");
        let is_named =
            |path: &Path| path.file_name().is_some_and(|it| text.contains(&*it.to_string_lossy()));
        let suite_folder = suite_file.canonicalize().unwrap_or_default().with_file_name("");
        for path in self.paths().filter(|path| identity(path) != identity(suite_file)) {
            let real = path.canonicalize().unwrap_or(path.into());
            let mut folders =
                real.ancestors().skip(1).take_while(|it| !suite_folder.starts_with(it));
            let looks_like_report =
                has_extension(&real, &["json", "xml", "csv"]) && !folders.any(is_named);
            if !is_named(&real) && !is_named(path) && (is_spent(path) || looks_like_report) {
                _ = save(path, b"");
            }
        }
    }

    pub fn write(&self, reports: &[Report], is_class: bool) -> Result<()> {
        let (mut xml, mut table) = (Vec::new(), Vec::new());
        junit::write(reports, is_class, &mut xml)?;
        csv::write(reports, &mut table)?;
        let json = match reports {
            [report] if !is_class => serde_json::to_string_pretty(report)?,
            _ => serde_json::to_string_pretty(&ClassReport::new(reports))?,
        };
        let files = [(&self.junit, xml), (&self.json, (json + "\n").into()), (&self.csv, table)];
        // One that cannot be written must not cost the others.
        let saved = files.map(|(path, bytes)| path.as_ref().map_or(Ok(()), |it| save(it, &bytes)));
        saved.into_iter().collect()
    }
}

/// The files that the suite names, and those within the folders that it names.
fn inputs(suite_file: &Path, suite: &Suite, roster: &Roster) -> (BTreeSet<PathBuf>, Vec<PathBuf>) {
    let mut named = BTreeSet::from([suite_file.into()]);
    let mut disks = BTreeSet::new();
    for case in &suite.cases {
        for target in roster.targets(&case.boards) {
            named.extend(case.host_paths().flat_map(|path| path.matches(target)));
            named.extend(case.flags().filter_map(|flag| flag.path(target, &suite.folder)));
            disks.extend(case.disk.iter().map(|disk| disk.on(target)));
        }
    }
    (named, disks.iter().flat_map(|disk| descendants(disk)).collect())
}

/// What is the same for every way to name one file, whether it exists yet or not.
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
fn is_spent(path: &Path) -> bool {
    let start = start_of(path, 64);
    start.is_empty() || OPENINGS.iter().any(|opening| start.starts_with(opening.as_bytes()))
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    extensions.iter().any(|extension| path.extension() == Some(OsStr::new(extension)))
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    fs::write(path, bytes).with_context(|| format!("cannot write {}", path.display()))
}
