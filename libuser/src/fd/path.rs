//! Paths, and where a relative one starts.

use abi::descriptor::{FileId, OpenMode};
use abi::limits::MAX_PATH;
use abi::names::ROOT_KEY;
use abi::protocol::Request;
use abi::{Error, Result};

use super::page::DescriptorPage;
use super::slot::Fd;
use crate::name_table::{Found, Lookup, NameTable};
use crate::request::Message;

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

impl<'a> Path<'a> {
    #[inline]
    fn is_absolute(self) -> bool {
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
    fn start_key(self) -> Option<u32> {
        let key = |page: DescriptorPage| page.is_directory().then(|| page.directory_key());
        self.start().ok()?.map_or(Some(ROOT_KEY), key)
    }

    /// Its file, if the name table has it.
    #[inline(always)]
    pub(crate) fn look_up(self, table: NameTable) -> Option<Found<'a>> {
        table.look_up(|| self.start_key(), Some(self.bytes).filter(|path| path.len() < MAX_PATH)?)
    }

    /// The key of its directory, if the name table has it. That holds while the lookup is current.
    #[inline]
    pub(crate) fn look_up_directory(self, table: NameTable) -> Option<(u32, Lookup)> {
        let path = Some(self.bytes).filter(|path| (1..MAX_PATH).contains(&path.len()))?;
        table.look_up_directory(|| self.start_key(), path)
    }

    /// A request about this path.
    pub(crate) fn message(self, request: Request) -> Result<Message<'a>> {
        Ok(Message::on_path(request, self.start_id()?, self.bytes))
    }

    /// A request about two paths. The header has room for only one starting directory.
    pub(crate) fn message_with(self, request: Request, second: Self) -> Result<Message<'a>> {
        let start = if self.is_absolute() { second } else { self }.start_id()?;
        if !second.is_absolute() && second.start_id()? != start {
            return Err(Error::Invalid);
        }
        Ok(Message::on_path(request, start, self.bytes).second_path(second.bytes))
    }

    /// Opens it, with the descriptor's page at `address`.
    ///
    /// # Safety
    /// Nothing may rely on what was mapped there.
    pub(crate) unsafe fn open_at(self, address: usize, mode: OpenMode) -> Result<DescriptorPage> {
        // SAFETY: the caller's promise.
        unsafe {
            DescriptorPage::receive(address, &self.message(Request::Open)?.flags(mode.bits()))
        }
    }
}
