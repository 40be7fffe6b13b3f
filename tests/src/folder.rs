//! A temporary folder for a test's files.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// It is deleted with this value.
pub struct Folder(TempDir);

impl Folder {
    /// An empty folder, with a name that a careless command or placeholder would trip over.
    #[expect(clippy::new_without_default, reason = "it changes the host's file system")]
    pub fn new() -> Self {
        Self(TempDir::with_prefix("-a {board}, b'$ ").expect("cannot make a temporary folder"))
    }

    /// The path of something in it.
    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    /// A file's bytes.
    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).expect("cannot read the file")
    }

    /// Writes a file, and makes the folders that lead to it.
    #[track_caller]
    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        let path = self.path(name);
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(path, bytes)).expect("cannot write the file");
    }

    /// The folder, with one more file.
    #[track_caller]
    pub fn with(self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) -> Self {
        self.write(name, bytes);
        self
    }

    /// The sorted names of what lies directly in it.
    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self).expect("cannot list the folder").flatten();
        let mut names: Vec<_> = entries.map(|it| it.file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

impl AsRef<Path> for Folder {
    fn as_ref(&self) -> &Path {
        self.0.path()
    }
}
