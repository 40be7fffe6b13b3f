//! `mosfat image` and `mosfat inspect`, run as a user would. No QEMU is needed.

mod image;
mod image_refusals;
mod inspect;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use testkit::{Image, Node, Tree};
use tests::{Outcome, mosfat};

/// A working directory with a folder `in`, from which `out.img` is made.
struct Bench(TempDir);

impl Bench {
    fn new() -> Self {
        let bench = Self(TempDir::new().unwrap());
        fs::create_dir(bench.path("in")).unwrap();
        bench
    }

    fn holding<'a>(nodes: impl IntoIterator<Item = (&'a String, &'a Node)>) -> Self {
        let bench = Self::new();
        for (path, node) in nodes {
            match node {
                Node::Directory => fs::create_dir_all(bench.path(format!("in{path}"))).unwrap(),
                Node::File(bytes) => bench.put(format!("in{path}"), bytes),
            }
        }
        bench
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: impl AsRef<Path>, bytes: &[u8]) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn put_sparse(&self, name: &str, bytes: u64) {
        fs::File::create(self.path(name)).unwrap().set_len(bytes).unwrap();
    }

    fn command(&self, words: &str) -> Command {
        let mut command = mosfat();
        command.current_dir(&self.0).env_remove("SOURCE_DATE_EPOCH");
        command.arg("image").args(words.split_whitespace());
        command
    }

    fn run(&self, options: &str) -> Outcome {
        Outcome::of(&mut self.command(&format!("in -o out.img {options}")))
    }

    /// Makes the image, and hands it to the judges.
    fn make(&self, options: &str) -> Image {
        assert_eq!(self.run(options).success(), "");
        self.take("out.img")
    }

    fn take(&self, name: &str) -> Image {
        let image = Image::blank(0);
        fs::rename(self.path(name), image.path()).unwrap();
        image
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().display().to_string()).collect();
        names.sort();
        names
    }
}

fn files<const N: usize>(files: [(&str, &[u8]); N]) -> Tree {
    files.into_iter().map(|(path, bytes)| (path.into(), Node::File(bytes.into()))).collect()
}

fn inspect(image: &Image, words: &[&str]) -> Outcome {
    Outcome::of(mosfat().arg("inspect").arg(image.path()).args(words).env_remove("CLICOLOR_FORCE"))
}

fn inspect_json(image: &Image, path: &str) -> serde_json::Value {
    serde_json::from_str(&inspect(image, &[path, "--json"]).success()).unwrap()
}
