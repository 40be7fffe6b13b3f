//! A path of the host as a suite writes it, which may differ by board and by student.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use apps::pattern::has_wildcard;

use crate::grade::roster::Target;
use crate::grade::tree;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Piece {
    /// Text that stands for itself.
    Plain(OsString),
    /// Text with a shell pattern's wildcards.
    Pattern(String),
    Board,
    /// The folder of a student in a class.
    Student {
        is_absolute: bool,
    },
}

impl Piece {
    fn on<'a>(&'a self, target: Target<'a>) -> &'a OsStr {
        match self {
            Self::Plain(text) => text,
            Self::Pattern(text) => text.as_ref(),
            Self::Board => target.board.name().as_ref(),
            Self::Student { is_absolute: true } => target.student.absolute_folder.as_ref(),
            Self::Student { is_absolute: false } => target.student.folder.as_ref(),
        }
    }
}

/// A file or folder of the host.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct HostPath {
    pub(super) pieces: Vec<Piece>,
    /// If the path is the student's, the last piece that makes it so.
    pub(super) students_piece: Option<usize>,
}

impl HostPath {
    pub fn on(&self, target: Target) -> PathBuf {
        self.pieces.iter().map(|piece| piece.on(target)).collect::<OsString>().into()
    }

    /// Whether the file is the student's. If such a file is missing, only its case fails.
    pub fn is_submitted(&self) -> bool {
        self.students_piece.is_some()
    }

    /// The path up to the end of the student's part.
    pub(super) fn students_part(&self, target: Target) -> Option<OsString> {
        Some(self.pieces[..=self.students_piece?].iter().map(|piece| piece.on(target)).collect())
    }

    /// The folder that the command line has named for a student's file.
    pub fn submitted_in(&self, target: Target) -> Option<PathBuf> {
        let (length, path) = (self.students_part(target)?.len(), self.on(target));
        let path = path.as_os_str().as_bytes();
        let slash = path[..path.len().min(length + 1)].iter().rposition(|&byte| byte == b'/')?;
        Some(OsStr::from_bytes(&path[..slash.max(1)]).into())
    }

    pub fn is_pattern(&self) -> bool {
        self.pieces
            .iter()
            .any(|it| matches!(it, Piece::Pattern(text) if has_wildcard(text.as_bytes())))
    }

    /// The files that a pattern stands for. Any other path stands for itself, and so does a
    /// pattern that is some file's name.
    pub fn matches(&self, target: Target) -> Vec<PathBuf> {
        let path = self.on(target);
        if !self.is_pattern() || path.exists() {
            return vec![path];
        }
        let mut pattern = Vec::new();
        for piece in &self.pieces {
            for &byte in piece.on(target).as_bytes() {
                // A student's name may have brackets in it.
                if b"*?[\\".contains(&byte) && !matches!(piece, Piece::Pattern(_)) {
                    pattern.push(b'\\');
                }
                pattern.push(byte);
            }
        }
        tree::matching(&pattern)
    }

    pub fn exists(&self, target: Target) -> bool {
        self.matches(target).iter().any(|path| path.exists())
    }
}
