//! Pipes, the console, and MOS's view of the descriptor table.

use core::ffi::{c_char, c_int};

use abi::memory::{DESCRIPTOR_TABLE, PAGE_SIZE};
use libuser::fd::{self, Device, Stream};
use libuser::{Error, Fd, sys};

use crate::convert::{Number, Out, deliver, status};
use crate::export::export;

export!(dev_lookup, dup, fd_alloc, fd_lookup, iscons, opencons, pageref, pipe, pipe_is_closed);
export!(FILE as devfile, PIPE as devpipe, CONSOLE as devcons);

/// `struct Dev`.
#[repr(C)]
pub struct Dev {
    id: Device,
    name: &'static c_char,
}

impl Dev {
    const fn new(id: Device, name: &'static core::ffi::CStr) -> Self {
        // SAFETY: even an empty name has its NUL.
        Self { id, name: unsafe { &*name.as_ptr() } }
    }

    /// Goes by the C names, so a program that has its own `devfile` gets that one.
    pub fn of(device: Device) -> *const Self {
        unsafe extern "C" {
            static devfile: Dev;
            static devpipe: Dev;
            static devcons: Dev;
        }
        match device {
            Device::File => &raw const devfile,
            Device::Pipe => &raw const devpipe,
            Device::Console => &raw const devcons,
        }
    }
}

static FILE: Dev = Dev::new(Device::File, c"file");
static PIPE: Dev = Dev::new(Device::Pipe, c"pipe");
static CONSOLE: Dev = Dev::new(Device::Console, c"cons");

extern "C" fn dev_lookup(id: u32, device: Out<*const Dev>) -> c_int {
    deliver(device, Device::from_number(id).map(Dev::of).ok_or(Error::Invalid))
}

fn page_of(fd: Fd) -> usize {
    DESCRIPTOR_TABLE + fd.0 as usize * PAGE_SIZE
}

extern "C" fn fd_lookup(number: Number, page: Out<usize>) -> c_int {
    deliver(page, number.fd().device().map(|_| page_of(number.fd())))
}

/// libuser may keep a closed file's page mapped, to reopen it quickly. Opening and closing the
/// console there unmaps it, so the caller gets a page that is really free.
extern "C" fn fd_alloc(page: Out<usize>) -> c_int {
    deliver(page, fd::open_console(Stream::Output).and_then(|fd| fd.close().and(Ok(page_of(fd)))))
}

extern "C" fn pageref(address: usize) -> c_int {
    sys::page_references(address).into()
}

extern "C" fn dup(old: Number, new: Number) -> c_int {
    status(old.fd().dup(new.fd()).map(|fd| fd.0))
}

extern "C" fn pipe(ends: Out<[u32; 2]>) -> c_int {
    let made = if ends.is_some() { fd::pipe() } else { Err(Error::Invalid) };
    deliver(ends, made.map(|(reader, writer)| [reader.0, writer.0]))
}

extern "C" fn pipe_is_closed(number: Number) -> c_int {
    status(number.fd().pipe_is_closed())
}

extern "C" fn opencons() -> c_int {
    status(fd::open_console(Stream::Output).map(|fd| fd.0))
}

extern "C" fn iscons(number: Number) -> c_int {
    status(number.fd().device().map(|device| device == Device::Console))
}
