//! A file's names and status, as the server sends them.

use abi::limits::MAX_NAME;
use abi::protocol::{FileStatus, Named};
use abi::{Error, Result};
use zerocopy::{FromBytes, IntoBytes};

/// Bytes in which an entry can be read where it lies.
#[derive(Debug)]
#[repr(C, align(8))]
pub(super) struct Aligned<const LENGTH: usize>(pub [u8; LENGTH]);

/// A file's names and status, borrowed from a listing.
#[derive(Clone, Copy, Debug)]
pub struct EntryRef<'a> {
    pub(super) named: &'a Named,
    name: &'a str,
}

impl<'a> EntryRef<'a> {
    /// The entry at the start of `bytes`, which are aligned.
    #[inline]
    pub(super) fn decode(bytes: &'a [u8]) -> Result<Self> {
        let decoded = Named::ref_from_prefix(bytes).ok().and_then(|(named, rest)| {
            let name =
                rest.get(..named.name_length as usize).filter(|name| name.len() <= MAX_NAME)?;
            Some(Self { named, name: str::from_utf8(name).ok()? })
        });
        decoded.ok_or(Error::Unspecified)
    }

    /// Its name, as the disk spells it.
    #[inline]
    pub fn name(self) -> &'a str {
        self.name
    }

    /// Its 8.3 name.
    #[inline]
    pub fn alias(self) -> &'a str {
        let bytes = self.named.alias.as_bytes().split(|&byte| byte == 0).next();
        bytes.and_then(|bytes| str::from_utf8(bytes).ok()).unwrap_or_default()
    }

    /// Its size, times and attributes.
    #[inline]
    pub fn status(self) -> FileStatus {
        self.named.status
    }
}

/// A file's names and status.
#[derive(Clone, Debug)]
pub struct DirEntry {
    named: Named,
    name: heapless::String<MAX_NAME>,
}

impl From<EntryRef<'_>> for DirEntry {
    #[inline]
    fn from(entry: EntryRef<'_>) -> Self {
        let mut copy = Self { named: *entry.named, name: heapless::String::new() };
        // `decode` has checked that the name fits.
        _ = copy.name.push_str(entry.name);
        copy
    }
}

impl DirEntry {
    /// Its name, as the disk spells it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its 8.3 name.
    pub fn alias(&self) -> &str {
        EntryRef { named: &self.named, name: &self.name }.alias()
    }

    /// Its size, times and attributes.
    pub fn status(&self) -> FileStatus {
        self.named.status
    }
}
