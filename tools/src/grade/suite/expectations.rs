//! Reads what a step is given as input, and what it expects of output and of files.

use std::fs::File;

use anyhow::{Context, Result, anyhow, bail, ensure};
use regex_lite::{Regex, RegexBuilder};

use super::document::{Table, Value};
use super::paths::{Paths, Reading};
use super::{Content, Demand, ExpectedFile, MAX_FILE_MIB};
use crate::board::Board;
use crate::encoding::{start_of, wide_encoding};
use crate::grade::capture::MAX_OUTPUT_MIB;
use crate::grade::tree::shown;

/// A pattern in which `^` and `$` are the ends of a line.
pub fn pattern(text: String) -> Result<Regex> {
    let regex = RegexBuilder::new(&text).multi_line(true).build();
    regex.map_err(|error| anyhow!("this is not a regular expression: {error}"))
}

pub struct Expectations<'a> {
    pub paths: &'a Paths<'a>,
    pub boards: &'a [Board],
    /// Output is compared as text.
    pub forgives_layout: bool,
}

impl Expectations<'_> {
    /// `input`: the text, or a table that names a file.
    pub fn input(&self, value: Option<Value>) -> Result<Content> {
        let Some(value) = value else { return Ok(Content::Text(String::new())) };
        if !value.is_table() {
            return value.parse(|text: String| self.text(text));
        }
        let mut table = value.table()?;
        let file =
            table.parse("file", |name: String| self.host_file(&name, MAX_FILE_MIB, false))?;
        table.finish()?;
        file.ok_or_else(|| value.mistake("give a text, or 'file'"))
    }

    /// `stdout` or `stderr`: the exact text, or a table of demands.
    pub fn stream(&self, value: Option<Value>) -> Result<Vec<Demand>> {
        match value {
            None => Ok(Vec::new()),
            Some(value) if !value.is_table() => self.exact_text(&value),
            Some(value) => {
                let mut table = value.table()?;
                let demands = self.demands(&mut table, MAX_OUTPUT_MIB)?;
                table.finish()?;
                let is_too_much =
                    |it: &Demand| matches!(it, Demand::Size(size) if *size > MAX_OUTPUT_MIB << 20);
                let advice = format!("a step may print at most {MAX_OUTPUT_MIB} MiB");
                ensure!(!demands.iter().any(is_too_much), value.mistake(advice));
                Ok(demands)
            }
        }
    }

    /// `files`: a table from each path on the disk to what is expected there.
    pub fn files(&self, value: Option<Value>) -> Result<Vec<(String, ExpectedFile)>> {
        let entries = value.map(|value| value.table()).transpose()?.map(Table::rest);
        let entry = |value: Value| Ok((value.key.clone(), self.file(&value)?));
        entries.into_iter().flatten().map(entry).collect()
    }

    fn file(&self, value: &Value) -> Result<ExpectedFile> {
        ensure!(
            !value.key.split('/').any(|name| name == ".."),
            value.mistake("write it without '..'")
        );
        let expected = match value.is_table() {
            true => self.file_table(value)?,
            false => ExpectedFile::File(self.exact_text(value)?),
        };
        if !matches!(expected, ExpectedFile::Absent)
            && let Some(character) = value.key.chars().find(|it| r#""*:<>?\|"#.contains(*it))
        {
            return Err(value.mistake(format!("no name on a FAT disk has {character} in it")));
        }
        Ok(expected)
    }

    fn file_table(&self, value: &Value) -> Result<ExpectedFile> {
        let mut table = value.table()?;
        let demands = self.demands(&mut table, MAX_FILE_MIB)?;
        let (absent, entries) = (table.get("absent")?, table.list("entries", entry_name)?);
        table
            .finish()
            .map_err(|error| anyhow!("{error} (a path with a dot in it needs quotes)"))?;
        match (absent == Some(true), entries, demands.is_empty()) {
            (false, None, _) => Ok(ExpectedFile::File(demands)),
            (true, None, true) => Ok(ExpectedFile::Absent),
            (false, Some(names), true) => Ok(ExpectedFile::Directory(names)),
            _ => Err(value.mistake("'absent' and 'entries' each go with no other key")),
        }
    }

    fn exact_text(&self, value: &Value) -> Result<Vec<Demand>> {
        value.parse(|text: String| Ok(vec![Demand::Equals(self.text(text)?)]))
    }

    fn text(&self, text: String) -> Result<Content> {
        self.paths.refuse_placeholder(&text).map(|()| Content::Text(text))
    }

    fn demands(&self, table: &mut Table, max_mib: usize) -> Result<Vec<Demand>> {
        let same_as = |name: String| self.host_file(&name, max_mib, self.forgives_layout);
        let mut demands = Vec::new();
        demands.extend(table.parse("same_as", same_as)?.map(Demand::Equals));
        demands.extend(table.get("size")?.map(Demand::Size));
        demands.extend(table.list("contains", Ok)?.map(Demand::Contains));
        demands.extend(table.list("matches", pattern)?.into_iter().flatten().map(Demand::Matches));
        demands.extend(table.list("lacks", pattern)?.into_iter().flatten().map(Demand::Lacks));
        Ok(demands)
    }

    /// A file of up to `max_mib`. It is judged now if it is the teacher's.
    fn host_file(&self, name: &str, max_mib: usize, is_text: bool) -> Result<Content> {
        let file = self.paths.checked(name, Reading::Content, self.boards)?;
        for target in self.paths.roster.targets(self.boards).filter(|_| !file.is_submitted()) {
            let path = file.on(target);
            let name = shown(&path);
            ensure!(!path.is_dir(), "{name} is a folder");
            if path.is_file() {
                let metadata = File::open(&path).and_then(|file| file.metadata());
                let size = metadata.with_context(|| format!("cannot read {name}"))?.len();
                ensure!(
                    size <= (max_mib << 20) as u64,
                    "{name} is over the limit of {max_mib} MiB"
                );
            }
            if is_text && let Some(encoding) = wide_encoding(&start_of(&path, 1024)) {
                bail!("{name} is saved as {encoding}: save it as UTF-8");
            }
        }
        Ok(Content::File(file))
    }
}

fn entry_name(name: String) -> Result<String> {
    ensure!(
        !name.contains('/') && name != "." && name != "..",
        "list plain names, without '.', '..' or a /"
    );
    Ok(name)
}
