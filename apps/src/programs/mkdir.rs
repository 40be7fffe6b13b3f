//! `mkdir`: makes directories, and with `-p` their missing parents.

use apps::options::Flag;
use apps::path::trim_slashes;
use libuser::{Error, Result, fs};

use crate::support::tool::Tool;

const FLAGS: &[Flag] = &[Flag::plain(b'p', "parents")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-p] DIRECTORY...", FLAGS);
    for path in tool.required(&line) {
        let made = match line.has(b'p') {
            true => make_with_parents(path),
            false => fs::mkdir(path).map_err(|error| (path, error)),
        };
        if let Err((path, error)) = made {
            tool.fail("cannot create directory", path, error);
        }
    }
}

/// A failure comes with the part of the path that failed.
fn make_with_parents(path: &[u8]) -> core::result::Result<(), (&[u8], Error)> {
    let slashes = (1..trim_slashes(path).len()).filter(|index| path[*index] == b'/');
    for parent in slashes.map(|end| &path[..end]) {
        ensure_directory(parent, Error::NotDirectory).map_err(|error| (parent, error))?;
    }
    ensure_directory(path, Error::FileExists).map_err(|error| (path, error))
}

/// Making comes first and looking second, since another process may be making it too.
fn ensure_directory(path: &[u8], if_file: Error) -> Result<()> {
    fs::mkdir(path).or_else(|error| match fs::stat(path) {
        Ok(status) if status.is_directory() => Ok(()),
        Ok(_) => Err(if_file),
        Err(_) => Err(error),
    })
}
