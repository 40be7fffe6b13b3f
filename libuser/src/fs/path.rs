//! Paths, and where a relative one starts.

use abi::Result;
use abi::descriptor::FileId;
use abi::names::ROOT_KEY;

use crate::fd::{DescriptorPage, Fd};

/// What can name a file: text, UTF-8 bytes, or a [`Path`].
pub trait AsPath {
    /// The path.
    fn as_path(&self) -> Path<'_>;
}

impl<T: AsRef<[u8]> + ?Sized> AsPath for T {
    #[inline]
    fn as_path(&self) -> Path<'_> {
        Path { directory: None, bytes: self.as_ref() }
    }
}

/// A path, with the open directory where it starts unless it begins with `/`. See [`Fd::join`].
#[derive(Clone, Copy, Debug)]
pub struct Path<'a> {
    /// `None` is the working directory.
    directory: Option<Fd>,
    pub(crate) bytes: &'a [u8],
}

impl AsPath for Path<'_> {
    fn as_path(&self) -> Path<'_> {
        *self
    }
}

impl Fd {
    /// A path that starts at this open directory, however deep that lies.
    pub fn join(self, path: &(impl AsRef<[u8]> + ?Sized)) -> Path<'_> {
        Path { directory: Some(self), bytes: path.as_ref() }
    }
}

impl Path<'_> {
    #[inline]
    pub(crate) fn is_absolute(self) -> bool {
        self.bytes.starts_with(b"/")
    }

    /// Where it starts; `None` is the root.
    #[inline]
    fn start(self) -> Result<Option<DescriptorPage>> {
        match self.directory {
            _ if self.is_absolute() => Ok(None),
            None => Ok(DescriptorPage::working_directory()),
            Some(fd) => Ok(Some(fd.lookup()?.file()?.page)),
        }
    }

    /// Where it starts, for the server.
    #[inline]
    pub(crate) fn start_id(self) -> Result<FileId> {
        Ok(self.start()?.map_or(FileId::ROOT, DescriptorPage::file))
    }

    /// Where it starts, for the name table.
    #[inline]
    pub(crate) fn start_key(self) -> Option<u32> {
        let key = |page: DescriptorPage| page.is_directory().then(|| page.directory_key());
        self.start().ok()?.map_or(Some(ROOT_KEY), key)
    }
}
