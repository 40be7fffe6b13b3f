//! Turns words into arguments: parameters first, then patterns against the disk's names.

use core::fmt::{self, Display};

use abi::limits::MAX_PATH;
use apps::listing::{Listing, Order};
use apps::path;
use apps::pattern::{self, Case};
use apps::shell::word::{TooLong, Word};
use apps::text::split_while;
use heapless::{Vec, VecView};
use libuser::fs::{self, FileStatus};
use libuser::{Error, Result};

use super::{MAX_COMMAND, Shell};
use crate::support::launch::words;

/// Why words could not be expanded.
pub struct ExpandError(Error);

impl From<TooLong> for ExpandError {
    fn from(_: TooLong) -> Self {
        Self(Error::NoMemory)
    }
}

impl Display for ExpandError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Error::NoMemory => out.write_str("Argument list too long"),
            error => write!(out, "cannot match a pattern: {error}"),
        }
    }
}

/// Adds a word's arguments to `arguments`, each ended by a NUL.
#[inline(never)]
pub fn expand(
    shell: &Shell,
    word: Word<'_>,
    arguments: &mut VecView<u8>,
) -> core::result::Result<(), ExpandError> {
    let mut patterns = Vec::<u8, MAX_COMMAND>::new();
    word.expand(&shell.parameters, &mut patterns)?;
    for pattern in words(&patterns) {
        let before = arguments.len();
        if pattern::has_wildcard(pattern) {
            add_matches(pattern, arguments).map_err(ExpandError)?;
        }
        if arguments.len() == before {
            add(arguments, pattern::unescape(pattern).chain([0])).map_err(|_| TooLong)?;
        }
    }
    Ok(())
}

fn add(text: &mut VecView<u8>, mut bytes: impl Iterator<Item = u8>) -> Result<()> {
    bytes.try_for_each(|byte| text.push(byte).map_err(|_| Error::NameTooLong))
}

#[inline(never)]
fn add_matches(pattern: &[u8], arguments: &mut VecView<u8>) -> Result<()> {
    let mut found = Listing::new();
    search(&mut Vec::<u8, MAX_PATH>::new(), pattern, &mut found)?;
    found.sort(0, Order::Name, false);
    let mut paths = found.iter(0);
    paths
        .try_for_each(|(path, _)| add(arguments, path.iter().copied().chain([0])))
        .map_err(|_| Error::NoMemory)
}

/// Finds the paths that start with `path` and whose rest fits `pattern`.
fn search(path: &mut VecView<u8>, pattern: &[u8], found: &mut Listing) -> Result<()> {
    let Some(rest) = unless_absent(follow_plain_names(path, pattern))? else { return Ok(()) };
    if rest.is_empty() {
        let exists = pattern.is_empty() || unless_absent(fs::stat(&path[..]))?.is_some();
        return if exists { found.push(path, FileStatus::default()) } else { Ok(()) };
    }
    let (wanted, rest) = split_while(rest, |byte| *byte != b'/');
    let directory = if path.is_empty() { b"." } else { &path[..] };
    let Some(entries) = unless_absent(fs::read_dir(directory))? else { return Ok(()) };
    let length = path.len();
    for entry in entries {
        let entry = entry?;
        let name = entry.name().as_bytes();
        let is_hidden = name.starts_with(b".") && !wanted.starts_with(b".");
        if !is_hidden && pattern::matches(wanted, name, Case::Exact) {
            path::append(path, name)?;
            search(path, rest, found)?;
            path.truncate(length);
        }
    }
    Ok(())
}

/// Moves the names before the first one with a wildcard to `path`, and gives the pattern's rest.
fn follow_plain_names<'a>(path: &mut VecView<u8>, pattern: &'a [u8]) -> Result<&'a [u8]> {
    let names = pattern.split_inclusive(|byte| *byte == b'/');
    let length = names.take_while(|name| !pattern::has_wildcard(name)).map(<[u8]>::len).sum();
    add(path, pattern::unescape(&pattern[..length]))?;
    Ok(&pattern[length..])
}

/// A path that leads nowhere is no match, and no error.
fn unless_absent<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::NotFound | Error::NotDirectory | Error::BadPath | Error::NameTooLong) => {
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}
