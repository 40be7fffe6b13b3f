//! Who is graded, and what each `{name}` in the suite stands for.

use std::ffi::OsString;
use std::fs;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::text::one_line;
use super::{tree, warn};
use crate::board::Board;

/// `NAME=PATH`, from the command line.
#[derive(Clone)]
pub struct Define {
    pub name: String,
    pub value: OsString,
}

impl Define {
    pub fn parse(word: OsString) -> Result<Self> {
        let mut name = word.into_vec();
        let equals = name.iter().position(|&byte| byte == b'=').context("write it as NAME=PATH")?;
        let value = name.split_off(equals).split_off(1);
        ensure!(!value.is_empty(), "the path is empty");
        ensure!(name != b"board", "{{board}} is set by each case");
        Ok(Self { name: String::from_utf8(name)?, value: OsString::from_vec(value) })
    }
}

/// One whose work is graded.
#[derive(Default)]
pub struct Student {
    /// It is safe to show.
    pub name: Option<String>,
    /// In a class, the student's folder: from the working directory, and from the root.
    pub folder: PathBuf,
    pub absolute_folder: PathBuf,
}

/// One student's work on one board.
#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub student: &'a Student,
    pub board: Board,
}

pub struct Roster {
    /// The names that stand for the same text throughout.
    pub defines: Vec<Define>,
    /// With `--each`, the name that stands for each student's folder in turn.
    pub each: Option<String>,
    /// There is at least one.
    pub students: Vec<Student>,
}

impl Roster {
    pub fn new(defines: &[Define], each: Option<&Define>) -> Result<Self> {
        let all: Vec<_> = defines.iter().chain(each).collect();
        for (index, define) in all.iter().enumerate() {
            if let Some(earlier) = all[..index].iter().find(|it| it.name == define.name) {
                let (name, first, second) = (&define.name, &earlier.value, &define.value);
                bail!(
                    "{{{name}}} is defined twice, as {} and as {}: give it once, and use --each \
                     for a class",
                    first.display(),
                    second.display()
                );
            }
        }
        let students = match each {
            Some(class) => students_in(class.value.as_ref())?,
            None => vec![Student { name: name_of_one(defines), ..Student::default() }],
        };
        Ok(Self { defines: defines.into(), each: each.map(|it| it.name.clone()), students })
    }

    pub fn is_class(&self) -> bool {
        self.each.is_some()
    }

    /// Every name that has a value.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.defines.iter().map(|define| define.name.as_str()).chain(self.each.as_deref())
    }

    /// Every student on each of `boards`.
    pub fn targets(&self, boards: &[Board]) -> impl Iterator<Item = Target<'_>> {
        let on_each = move |student| boards.iter().map(move |&board| Target { student, board });
        self.students.iter().flat_map(on_each)
    }
}

fn name_of_one(defines: &[Define]) -> Option<String> {
    let define = match defines {
        [only] if Path::new(&only.value).is_dir() => only,
        _ => defines.iter().find(|define| define.name == "student")?,
    };
    Some(one_line(path::absolute(&define.value).ok()?.file_name()?.as_bytes()))
}

fn students_in(class: &Path) -> Result<Vec<Student>> {
    fs::read_dir(class).with_context(|| format!("cannot read the folder {}", class.display()))?;
    let (folders, others): (Vec<_>, Vec<_>) =
        tree::children(class).into_iter().partition(|path| path.is_dir());
    ensure!(
        !folders.is_empty(),
        "{} holds no folder: --each needs one for each student, and --define grades one alone",
        class.display()
    );
    for other in others {
        warn(&format!("{} is not a folder, so it is not graded", other.display()));
    }
    let student = |folder: PathBuf| {
        let name = folder.file_name().unwrap_or_default();
        let shown = one_line(name.as_bytes());
        if name.to_str().is_none() {
            warn(&format!(
                "the name {shown} is not UTF-8: unpack with its encoding, as by 'unzip -O GBK'"
            ));
        }
        Ok(Student { name: Some(shown), absolute_folder: path::absolute(&folder)?, folder })
    };
    folders.into_iter().map(student).collect()
}
