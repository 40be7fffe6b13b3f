//! Paths as text. Nothing here looks at the disk.

use abi::{Error, Result};
use heapless::VecView;

/// A path without its trailing slashes. The root keeps one.
pub fn trim_slashes(path: &[u8]) -> &[u8] {
    let end = path.iter().rposition(|byte| *byte != b'/').unwrap_or(0) + 1;
    &path[..end.min(path.len())]
}

/// Splits a path into its directory, with the slash, and its last name.
pub fn split(path: &[u8]) -> (&[u8], &[u8]) {
    let path = trim_slashes(path);
    path.split_at(path.iter().rposition(|byte| *byte == b'/').map_or(0, |slash| slash + 1))
}

/// The last name of a path; empty for the root.
pub fn last_name(path: &[u8]) -> &[u8] {
    split(path).1
}

/// Whether a path ends in `.` or `..`.
pub fn ends_in_dots(path: &[u8]) -> bool {
    matches!(last_name(path), b"." | b"..")
}

/// Adds a name to a path, with a slash between if one is needed.
pub fn push(path: &mut VecView<u8>, name: &[u8]) -> Result<()> {
    if path.last().is_some_and(|byte| *byte != b'/') {
        append(path, b"/")?;
    }
    append(path, name)
}

/// Adds bytes to a path.
pub fn append(path: &mut VecView<u8>, bytes: &[u8]) -> Result<()> {
    path.extend_from_slice(bytes).map_err(|_| Error::NameTooLong)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn splits_at_the_last_name() {
        let cases =
            [("a/b//", "a/", "b"), ("b", "", "b"), ("/b", "/", "b"), ("//", "/", ""), ("", "", "")];
        for (path, directory, name) in cases {
            assert_eq!(split(path.as_bytes()), (directory.as_bytes(), name.as_bytes()));
        }
    }

    #[test]
    fn joins_with_one_slash_within_the_limit() {
        let mut path = heapless::Vec::<u8, 6>::new();
        for name in ["a/", "b", "c"] {
            push(&mut path, name.as_bytes()).unwrap();
        }
        assert_eq!(path, b"a/b/c");
        assert_eq!(push(&mut path, b"d"), Err(Error::NameTooLong));
    }
}
