//! The host files that a suite names. `{board}` in a path is the board that the case runs on, and
//! any other `{name}` is given with `--define`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use regex_lite::Regex;

use crate::board::Board;

/// A file or folder of the host, which may differ by board.
#[derive(Clone)]
pub struct HostPath {
    /// The board's name goes between these.
    pieces: Vec<OsString>,
    /// It depends on `--define`, so it is the student's: if it is missing, the suite is not wrong.
    is_submitted: bool,
}

impl HostPath {
    pub fn on(&self, board: Board) -> PathBuf {
        self.pieces.join(board.name().as_ref() as &std::ffi::OsStr).into()
    }
}

/// What a suite's paths are relative to.
pub struct Paths<'a> {
    folder: PathBuf,
    defines: &'a [(String, OsString)],
    placeholder: Regex,
}

impl<'a> Paths<'a> {
    pub fn new(suite: &Path, defines: &'a [(String, OsString)]) -> Result<Self> {
        let folder = std::path::absolute(suite)?.with_file_name("");
        Ok(Self { folder, defines, placeholder: Regex::new(r"\{([\w-]+)\}")? })
    }

    /// The suite's own folder, as an absolute path.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Reads a path, which must exist for each of `boards` unless it is the student's.
    pub fn existing(&self, text: &str, boards: &[Board]) -> Result<HostPath> {
        let path = self.expand(text)?;
        for board in boards.iter().filter(|_| !path.is_submitted) {
            let file = path.on(*board);
            file.metadata().with_context(|| format!("cannot find {}", file.display()))?;
        }
        Ok(path)
    }

    fn expand(&self, text: &str) -> Result<HostPath> {
        let mut path = HostPath { pieces: Vec::new(), is_submitted: false };
        let mut piece = OsString::new();
        let mut done = 0;
        if !text.starts_with('/') {
            piece.push(&self.folder);
        }
        for found in self.placeholder.find_iter(text) {
            piece.push(&text[done..found.start()]);
            done = found.end();
            match found.as_str().trim_matches(['{', '}']) {
                "board" => path.pieces.push(std::mem::take(&mut piece)),
                // It was typed on the command line, so it starts from the working directory.
                name if found.start() == 0 => {
                    piece = std::path::absolute(self.value(name)?)?.into()
                }
                name => piece.push(self.value(name)?),
            }
            path.is_submitted |= found.as_str() != "{board}";
        }
        piece.push(&text[done..]);
        path.pieces.push(piece);
        Ok(path)
    }

    fn value(&self, name: &str) -> Result<&OsString> {
        let define = self.defines.iter().rfind(|(defined, _)| defined == name);
        define.map(|(_, value)| value).with_context(|| {
            format!("{{{name}}} has no value: give it one with '--define {name}=PATH'")
        })
    }
}
