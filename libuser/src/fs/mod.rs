//! Calls that take a path, and those about the whole volume.
//!
//! A path is UTF-8, as text or as bytes. One that does not start with `/` starts at the working
//! directory, which `fork` and `spawn` pass on, or with [`Fd::join`](crate::Fd::join) at any other.

mod batch;
mod entry;
mod read_dir;

use abi::descriptor::{FileId, OpenMode};
use abi::env::EnvId;
use abi::limits::{MAX_MOS_NAME, MAX_NAME, MAX_PATH};
use abi::memory::{UTEMP, WORKING_DIRECTORY};
use abi::names::ROOT_KEY;
pub use abi::protocol::{Attributes, Counters, FileStatus, Space};
use abi::protocol::{Named, RemoveKind, Request, TIME_NOW};
use abi::{Error, Result};
use entry::Aligned;
pub use entry::{DirEntry, EntryRef};
pub use read_dir::{ReadDir, list, read_dir};
use zerocopy::{FromBytes, IntoBytes};

pub use crate::fd::path::{AsPath, Path};
use crate::fd::{self, DescriptorPage};
use crate::memory;
use crate::name_table::{Found, NameTable};
use crate::request::Message;

/// The size, times and attributes of a file or a directory.
pub fn stat(path: impl AsPath) -> Result<FileStatus> {
    let path = path.as_path();
    published(path, |_| {}).unwrap_or_else(|| entry(path).map(|entry| entry.status()))
}

/// As [`stat`], and fills `name` as MOS's `st_name`: with the name and a NUL, or with the 8.3 alias
/// if the name does not fit.
pub fn stat_with_name(path: impl AsPath, name: &mut [u8; MAX_MOS_NAME]) -> Result<FileStatus> {
    if let Some(status) = published(path.as_path(), |found| found.copy_mos_name(name)) {
        return status;
    }
    let entry = entry(path)?;
    let text = if entry.name().len() < MAX_MOS_NAME { entry.name() } else { entry.alias() };
    name[..text.len()].copy_from_slice(text.as_bytes());
    name[text.len()] = 0;
    Ok(entry.status())
}

/// The name table's answer, if it has one. `read_more` can take more from its entry.
#[inline]
fn published(path: Path<'_>, read_more: impl FnOnce(&Found<'_>)) -> Option<Result<FileStatus>> {
    let found = path.look_up(NameTable::for_lookup()?)?;
    let Some(status) = found.status() else {
        return found.is_missing().then_some(Err(Error::NotFound));
    };
    read_more(&found);
    fd::follow_growth();
    found.is_current().then_some(Ok(status))
}

/// The bytes that reading a directory as MOS's records would give. It takes no descriptor.
pub fn listing_size(path: impl AsPath) -> Result<u32> {
    // SAFETY: `UTEMP` is scratch.
    let page = unsafe { path.as_path().open_at(UTEMP, OpenMode::READ_ONLY) }?;
    let size = page.size();
    page.close_file().and(Ok(size))
}

/// The status of a file or a directory, with its names as the disk spells them.
pub fn entry(path: impl AsPath) -> Result<DirEntry> {
    let mut reply = Aligned([0; size_of::<Named>() + MAX_NAME]);
    let length = path.as_path().message(Request::Stat)?.receive_bytes(&mut reply.0)?;
    fd::follow_growth();
    EntryRef::decode(&reply.0[..length]).map(DirEntry::from)
}

fn change(request: Request, path: Path<'_>, flags: u32) -> Result<()> {
    path.message(request)?.flags(flags).send()
}

/// Makes a directory. Its parent must exist.
pub fn mkdir(path: impl AsPath) -> Result<()> {
    change(Request::MakeDirectory, path.as_path(), 0)
}

/// Removes a file or an empty directory. Those who have it open can go on using it.
pub fn remove(path: impl AsPath) -> Result<()> {
    change(Request::Remove, path.as_path(), RemoveKind::Any as u32)
}

/// As [`remove`], but a directory is [`Error::IsDirectory`].
pub fn remove_file(path: impl AsPath) -> Result<()> {
    change(Request::Remove, path.as_path(), RemoveKind::File as u32)
}

/// As [`remove`], but a file is [`Error::NotDirectory`].
pub fn remove_dir(path: impl AsPath) -> Result<()> {
    change(Request::Remove, path.as_path(), RemoveKind::Directory as u32)
}

/// Renames or moves a file or a directory, replacing a file or an empty directory at `new`.
/// If both paths are relative, they must start at the same descriptor.
pub fn rename(old: impl AsPath, new: impl AsPath) -> Result<()> {
    old.as_path().message_with(Request::Rename, new.as_path())?.send()
}

/// Sets the modification time to local seconds since 1970, or with `None` to the present.
pub fn set_modified(path: impl AsPath, time: Option<u64>) -> Result<()> {
    let (seconds, flags) = time.map_or((0, TIME_NOW), |seconds| (seconds, 0));
    let message = path.as_path().message(Request::SetTime)?.flags(flags);
    message.range(seconds as u32, (seconds >> 32) as u32).send()
}

/// Sets the attributes, apart from [`Attributes::DIRECTORY`].
pub fn set_attributes(path: impl AsPath, attributes: Attributes) -> Result<()> {
    change(Request::SetAttributes, path.as_path(), attributes.bits().into())
}

/// Returns once every change so far, by any process, is on the disk.
pub fn sync() -> Result<()> {
    let result = fd::save_all_strays().and(Message::on_file(Request::Sync, FileId::ROOT).send());
    fd::reported::note_sync(result.is_err());
    result
}

/// The volume's size and free room. The first call reads the whole FAT.
pub fn space() -> Result<Space> {
    ask(Request::Space, 0)
}

/// Bytes in a cluster, the unit in which files take room.
pub fn cluster_size() -> Result<u32> {
    ask::<Space>(Request::Space, abi::protocol::SKIP_FREE_COUNT).map(|space| space.cluster_size)
}

/// What the server has done since it started.
pub fn counters() -> Result<Counters> {
    ask(Request::Counters, 0)
}

fn ask<T: FromBytes + IntoBytes>(request: Request, flags: u32) -> Result<T> {
    let mut record = T::new_zeroed();
    Message::on_file(request, FileId::ROOT)
        .flags(flags)
        .receive_bytes(record.as_mut_bytes())
        .and(Ok(record))
}

/// Changes the working directory. It follows the directory through renames.
pub fn chdir(path: impl AsPath) -> Result<()> {
    // SAFETY: `UTEMP` is scratch.
    let new = unsafe { path.as_path().open_at(UTEMP, OpenMode::DIRECTORY) }?;
    let is_root = new.directory_key() == ROOT_KEY;
    // The old page goes only as the new one replaces it, so a failure leaves no wrong directory.
    if let Some(old) = DescriptorPage::working_directory() {
        let _ = old.message(Request::Close).send();
    }
    // SAFETY: nothing borrows the working directory's page.
    let moved = unsafe { memory::share(UTEMP, (EnvId::SELF, WORKING_DIRECTORY)) };
    new.unmap();
    if is_root {
        leave_working_directory();
    }
    moved
}

/// Goes back to the root, which takes no descriptor.
pub(crate) fn leave_working_directory() {
    // A directory has no data that a failed close could lose.
    let _ = DescriptorPage::working_directory().map(DescriptorPage::close_file);
}

/// Puts the working directory's absolute path in `buffer`. One that has been removed is
/// [`Error::NotFound`]; a buffer that is too short, [`Error::NameTooLong`].
pub fn getcwd(buffer: &mut [u8]) -> Result<&str> {
    let mut path = [b'/'; MAX_PATH];
    let length = match DescriptorPage::working_directory() {
        Some(page) => page.message(Request::DirectoryPath).receive_bytes(&mut path)?,
        None => 1,
    };
    let buffer = buffer.get_mut(..length).ok_or(Error::NameTooLong)?;
    buffer.copy_from_slice(&path[..length]);
    str::from_utf8(buffer).map_err(|_| Error::BadPath)
}
