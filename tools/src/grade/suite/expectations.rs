//! Reads what a step expects of output and of files.

use std::fs;

use anyhow::{Context, Result, anyhow, ensure};
use regex_lite::{Regex, RegexBuilder};

use super::paths::Paths;
use super::source::{Table, Value};
use super::{Demand, ExpectedFile};

/// A pattern in which `^` and `$` are the ends of a line.
pub fn pattern(text: String) -> Result<Regex> {
    let regex = RegexBuilder::new(&text).multi_line(true).build();
    regex.map_err(|error| anyhow!("this is not a regular expression: {error}"))
}

/// `stdout` or `stderr`: the exact text, or a table of demands.
pub fn stream(value: Option<Value>, paths: &Paths) -> Result<Vec<Demand>> {
    match value {
        None => Ok(Vec::new()),
        Some(value) if !value.is_table() => exact_text(&value),
        Some(value) => {
            let mut table = value.table()?;
            let demands = demands(&mut table, paths)?;
            table.finish().map(|()| demands)
        }
    }
}

/// `files`: a table from each path on the disk to what is expected there.
pub fn files(value: Option<Value>, paths: &Paths) -> Result<Vec<(String, ExpectedFile)>> {
    let entries = value.map(|value| value.table()).transpose()?.map(Table::rest);
    let entry = |value: Value| Ok((value.key.clone(), file(&value, paths)?));
    entries.into_iter().flatten().map(entry).collect()
}

fn file(value: &Value, paths: &Paths) -> Result<ExpectedFile> {
    ensure!(!value.key.split('/').any(|name| name == ".."), value.mistake("write it without '..'"));
    if !value.is_table() {
        return exact_text(value).map(ExpectedFile::File);
    }
    let mut table = value.table()?;
    let demands = demands(&mut table, paths)?;
    let (absent, entries) = (table.get("absent")?, table.list("entries", Ok)?);
    table.finish().map_err(|error| anyhow!("{error} (a path with a dot in it needs quotes)"))?;
    match (absent == Some(true), entries, demands.is_empty()) {
        (false, None, _) => Ok(ExpectedFile::File(demands)),
        (true, None, true) => Ok(ExpectedFile::Absent),
        (false, Some(names), true) => Ok(ExpectedFile::Directory(names)),
        _ => Err(value.mistake("'absent' and 'entries' each go with no other key")),
    }
}

fn exact_text(value: &Value) -> Result<Vec<Demand>> {
    value.parse(|text: String| Ok(vec![Demand::Equals(text.into())]))
}

fn demands(table: &mut Table, paths: &Paths) -> Result<Vec<Demand>> {
    let same_as = |name: String| {
        ensure!(!name.contains("{board}"), "what is expected cannot differ by board");
        let path = paths.existing(&name, &[])?.on(Default::default());
        fs::read(&path).with_context(|| format!("cannot read {}", path.display()))
    };
    let mut demands = Vec::new();
    demands.extend(table.parse("same_as", same_as)?.map(Demand::Equals));
    demands.extend(table.get("size")?.map(Demand::Size));
    demands.extend(table.list("contains", Ok)?.map(Demand::Contains));
    demands.extend(table.list("matches", pattern)?.into_iter().flatten().map(Demand::Matches));
    demands.extend(table.list("lacks", pattern)?.into_iter().flatten().map(Demand::Lacks));
    Ok(demands)
}
