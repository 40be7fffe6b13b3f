//! The files that reports go to. They are emptied before anything runs, so that an earlier report
//! cannot be mistaken for this one.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::{ClassReport, Report, csv, junit, overwrite};
use crate::grade::roster::Roster;
use crate::grade::suite::Suite;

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
    /// The reports' paths, without devices, pipes and our output, which can take several reports.
    fn paths(&self) -> impl Iterator<Item = &Path> {
        let all = [&self.junit, &self.json, &self.csv].into_iter().flatten().map(PathBuf::as_path);
        all.filter(|path| (path.is_file() || path.is_dir() || !path.exists()) && !is_stdout(path))
    }

    /// Empties the files, unless one of them must not be written.
    pub fn prepare(&self, suite_file: &Path, suite: &Suite, roster: &Roster) -> Result<()> {
        let paths: Vec<_> = self.paths().collect();
        overwrite::refuse_inputs(&paths, suite_file, suite, roster)?;
        paths.into_iter().try_for_each(|path| save(path, b""))
    }

    /// Empties the files after the suite has failed to be read, but none that it may mean to read.
    pub fn empty_if_harmless(&self, suite_file: &Path) {
        for path in self.paths().filter(|path| overwrite::is_unlikely_input(path, suite_file)) {
            _ = save(path, b"");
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

/// Our output may be redirected to a file. To open that file again would erase what it holds.
fn is_stdout(path: &Path) -> bool {
    overwrite::is_same_file(path, "/dev/stdout".as_ref())
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let written =
        if is_stdout(path) { io::stdout().write_all(bytes) } else { fs::write(path, bytes) };
    written.with_context(|| format!("cannot write {}", path.display()))
}
