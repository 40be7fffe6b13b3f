//! Putting descriptors into slots, and taking them out.

use abi::descriptor::{Device, OpenMode};
use abi::protocol::Request;
use abi::syscall::Stream;
use abi::{Error, Result};

use super::page::DescriptorPage;
use super::path::{AsPath, Path};
use super::pipe::{close_end, create_end};
use super::slot::{Fd, Open, Slot};
use super::window::Window;
use super::{file, lock, mapping, parking, reported};
use crate::name_table::{Found, NameTable};
use crate::sys::stub;

/// Opens a file or a directory, as the lowest closed descriptor from 0 to 30.
pub fn open(path: impl AsPath, mode: OpenMode) -> Result<Fd> {
    let (path, slot) = (path.as_path(), Slot::lowest_closed()?);
    let table = (mode == OpenMode::READ_ONLY).then(NameTable::for_lookup).flatten();
    let found = table.and_then(|table| path.look_up(table));
    if found.as_ref().is_some_and(Found::is_missing) {
        return Err(Error::NotFound);
    }
    if found.and_then(|found| parking::reopen(slot.page()?, &found)).is_none() {
        open_by_request(slot, path, mode)?;
    }
    file::start(slot);
    Ok(slot.fd())
}

#[inline(never)]
fn open_by_request(slot: Slot, path: Path<'_>, mode: OpenMode) -> Result<()> {
    vacate(slot)?;
    reported::note_change(slot.index());
    let ask = |request| {
        let message = path.message(request)?.flags(mode.bits());
        // SAFETY: the slot is vacant.
        unsafe { DescriptorPage::receive(slot.page_address(), &message) }.map(drop)
    };
    if mode != OpenMode::READ_ONLY || !stub::is_present() {
        return ask(Request::Open);
    }
    match ask(Request::OpenReusable) {
        // The server is an old one.
        Err(Error::NoSyscall) => ask(Request::Open),
        result => result,
    }
}

/// Closes a descriptor, with no request if it can.
#[inline]
pub(super) fn close(open: Open) -> Result<()> {
    // The server must hear of the close if that may end a lock.
    if open.device != Device::File || lock::is_in_use() || !parking::park(open.page) {
        return vacate(open.slot);
    }
    mapping::forget(open.slot);
    Window::of(open.slot).clear();
    Ok(())
}

/// Opens the console for reading, and for writing to one of the host's streams.
pub fn open_console(stream: Stream) -> Result<Fd> {
    let slot = allocate()?;
    let address = slot.page_address();
    // SAFETY: the slot is vacant.
    let page = unsafe { DescriptorPage::create(address, Device::Console, OpenMode::READ_WRITE) }?;
    page.set_stream(stream);
    Ok(slot.fd())
}

/// Makes a pipe, and gives its reading end and its writing end.
pub fn pipe() -> Result<(Fd, Fd)> {
    // SAFETY: `allocate` gives a vacant slot.
    let new_end = |mode, other| unsafe { create_end(allocate()?, mode, other) };
    let reader = new_end(OpenMode::READ_ONLY, None)?;
    match new_end(OpenMode::WRITE_ONLY, Some(reader)) {
        Ok(writer) => Ok((reader.fd(), writer.fd())),
        Err(error) => vacate(reader).and(Err(error)),
    }
}

/// Closes every descriptor, and gives the first failure. The working directory stays.
pub fn close_all() -> Result<()> {
    Slot::all().map(vacate).fold(Ok(()), Result::and)
}

/// As [`close_all`], without the failures that `sync` has given already.
pub(crate) fn close_all_at_exit() -> Result<()> {
    let close = |slot: Slot| vacate(slot).err().filter(|_| !reported::is_reported(slot.index()));
    Slot::all().map(close).fold(None, Option::or).map_or(Ok(()), Err)
}

/// Drops the parked descriptors, so that a child does not get them.
pub(crate) fn close_parked() {
    // A parked file is read-only, so closing it loses nothing.
    Slot::all().filter(|slot| slot.is_parked()).for_each(|slot| _ = vacate(slot));
}

/// The lowest closed slot, with nothing left in it.
fn allocate() -> Result<Slot> {
    let slot = Slot::lowest_closed()?;
    vacate(slot).and(Ok(slot))
}

/// Closes whatever is in a slot for good, parked or not.
pub(super) fn vacate(slot: Slot) -> Result<()> {
    let Some(page) = slot.page() else { return Ok(()) };
    match page.device() {
        Some(Device::File) if slot.is_parked() => {
            // The server has taken this one back, and has released it or waits for us to.
            if !parking::is_reusable(page) {
                _ = page.message(Request::Close).send();
            }
            page.unmap();
        }
        Some(Device::File) => {
            let saved = mapping::end(Open { slot, page, device: Device::File });
            Window::of(slot).clear();
            lock::before_close(page);
            page.close_file().and(saved)?;
        }
        Some(Device::Pipe) => close_end(slot, page),
        Some(Device::Console) | None => page.unmap(),
    }
    Ok(())
}
