//! Reads `cflags`, whose texts may each hold several flags, and may name the student's files.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::document::{self, Value};
use super::host_path::HostPath;
use super::paths::{Paths, Reading};
use crate::board::Board;
use crate::encoding::{hidden_character, lookalike};
use crate::grade::roster::Target;

/// gcc's options whose value is a path, joined to them or in the next word.
const PATH_OPTIONS: [(&str, Role); 8] = [
    ("-I", Role::Folder),
    ("-L", Role::Folder),
    ("-idirafter", Role::Folder),
    ("-iquote", Role::Folder),
    ("-isystem", Role::Folder),
    ("-imacros", Role::File),
    ("-include", Role::File),
    ("-T", Role::File),
];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Text,
    Folder,
    File,
}

/// One argument of the compiler.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Flag {
    /// The option that the value is joined to, if the value is a path.
    option: &'static str,
    value: HostPath,
    role: Role,
}

impl Flag {
    pub fn on(&self, target: Target) -> OsString {
        [self.option.as_ref(), self.value.on(target).as_os_str()].into_iter().collect()
    }

    /// The argument, with `/dev/null` in place of a student's file or folder.
    pub fn without_student(&self, target: Target) -> OsString {
        match self.role {
            Role::File | Role::Folder if self.is_submitted() => {
                format!("{}/dev/null", self.option).into()
            }
            _ => self.on(target),
        }
    }

    pub fn is_submitted(&self) -> bool {
        self.value.is_submitted()
    }

    /// Whether it is a flag like `-O2`, which names no symbol or library that a program must have.
    pub fn is_plain_switch(&self, target: Target) -> bool {
        let word = self.on(target);
        let starts = |option: &&str| word.as_encoded_bytes().starts_with(option.as_bytes());
        self.role == Role::Text
            && !["-D", "-Wl", "-X", "-e", "-l", "-u", "-nostart"].iter().any(starts)
    }

    /// The student's file that it names. A teacher's file is not checked: gcc searches for it.
    pub fn submitted_file(&self) -> Option<&HostPath> {
        (self.role == Role::File && self.is_submitted()).then_some(&self.value)
    }

    /// The student's folder that it leads into.
    pub fn submitted_in(&self, target: Target) -> Option<PathBuf> {
        self.value.submitted_in(target).filter(|_| self.role != Role::Text)
    }

    /// What it names, if anything, for a compiler that runs in `folder`.
    pub fn path(&self, target: Target, folder: &Path) -> Option<PathBuf> {
        (self.role != Role::Text).then(|| folder.join(self.value.on(target)))
    }

    /// The files that it may name in other ways, as in `@flags.txt` or `-Wl,-T,link.ld`.
    pub fn possible_paths(&self, target: Target, folder: &Path) -> Vec<PathBuf> {
        let word = self.on(target);
        let parts = word.as_bytes().split(|byte| b"@,=".contains(byte));
        parts.map(|part| folder.join(OsStr::from_bytes(part))).collect()
    }

    /// The folder of the teacher's that it names, if there is no such folder.
    pub fn missing_folder(&self, target: Target, folder: &Path) -> Option<PathBuf> {
        let is_teachers = self.role == Role::Folder && !self.is_submitted();
        self.path(target, folder).filter(|path| is_teachers && !path.is_dir())
    }
}

pub fn read(list: Value, paths: &Paths, boards: &[Board]) -> Result<Vec<Flag>> {
    let (mut flags, mut previous) = (Vec::new(), String::new());
    for item in list.items() {
        item.parse(|text: String| {
            for word in split(&document::without_nul(text)?) {
                flags.push(flag(word, &previous, paths, boards)?);
                previous = word.into();
            }
            Ok(())
        })?;
    }
    Ok(flags)
}

fn flag(word: &str, previous: &str, paths: &Paths, boards: &[Board]) -> Result<Flag> {
    let is_macro = word.starts_with("-D") || previous == "-D";
    // A macro's value may hold any text.
    let name = word.split_once('=').filter(|_| is_macro).map_or(word, |(name, _)| name);
    if let Some(character) = hidden_character(name).or_else(|| lookalike(word.chars().next()?)) {
        bail!("'{word}' has {character} in it");
    }
    let joined = PATH_OPTIONS.into_iter().find(|(option, _)| word.starts_with(option));
    let apart = PATH_OPTIONS.into_iter().find(|(option, _)| previous == *option);
    let (option, role) = match (apart, joined) {
        (Some((_, role)), _) => ("", role),
        (_, Some((option, role))) if word != option => (option, role),
        _ if is_macro || word.starts_with('-') => ("", Role::Text),
        _ => ("", Role::File),
    };
    let text = &word[option.len()..];
    let is_quoted =
        text.len() > 1 && ['"', '\''].iter().any(|&it| text.starts_with(it) && text.ends_with(it));
    let text = if is_quoted && role != Role::Text { &text[1..text.len() - 1] } else { text };
    if role == Role::Folder && paths.has_placeholder(text) {
        // In `-I{student}`, the slash makes the student's own folder the one that must exist.
        paths.existing(&format!("{text}/"), boards)?;
    }
    let value = match role {
        Role::File | Role::Folder if paths.has_placeholder(text) => paths.existing(text, boards)?,
        // Outside a macro, an unknown name is a mistake.
        _ if !is_macro => {
            paths.expand(text, Reading::Path).and(paths.expand(text, Reading::Word))?
        }
        _ => paths.expand(text, Reading::Word)?,
    };
    Ok(Flag { option, value, role })
}

/// Splits a text into arguments. A space may also lie within one: `-DTYPE=unsigned int` and
/// `-Imy headers` stay whole, and so does what is in quotes.
fn split(text: &str) -> Vec<&str> {
    let is_option =
        |word: &str| matches!(word.as_bytes(), [b'-', b'-' | b'A'..=b'Z' | b'a'..=b'z', ..]);
    let may_hold_spaces = |word: &str| match word.as_bytes() {
        [b'-', b'D', ..] => word.contains('='),
        [b'-', b'I' | b'L', _, ..] => true,
        _ => !is_option(word),
    };
    let (mut words, mut start, mut is_quoted) = (Vec::new(), 0, false);
    for (at, character) in text.char_indices() {
        is_quoted ^= character == '"';
        if character.is_ascii_whitespace() && !is_quoted {
            let (word, rest) = (text[start..at].trim_ascii(), text[at..].trim_ascii());
            if is_option(rest) || !may_hold_spaces(word) {
                words.push(word);
                start = at;
            }
        }
    }
    words.push(text[start..].trim_ascii());
    words.retain(|word| !word.is_empty());
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_split_only_where_one_argument_cannot_go_on() {
        for words in [
            "-O2|-Wall|--libc",
            "-I|my headers|-Iyour headers|-x|c",
            "-DTYPE=unsigned int|-DN=5 - 2 -1|-D|X=a b",
            "-DTEXT=\"a -b\"|-DQUIET|helper.c",
        ] {
            assert_eq!(split(&words.replace('|', " ")).join("|"), words);
        }
        assert_eq!(split(" -O2\n\t-g "), ["-O2", "-g"]);
    }
}
