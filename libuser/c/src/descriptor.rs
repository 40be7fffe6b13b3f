//! Pipes, the console, and MOS's view of the descriptor table.

use core::ffi::{c_char, c_int};

use abi::memory::{DESCRIPTOR_TABLE, PAGE_SIZE};
use libuser::fd::{self, Device, Stream};
use libuser::{Error, Fd, sys};

use crate::convert::{Number, Out, deliver, status};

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

    pub fn of(device: Device) -> *const Self {
        match device {
            Device::File => &raw const FILE,
            Device::Pipe => &raw const PIPE,
            Device::Console => &raw const CONSOLE,
        }
    }
}

#[unsafe(export_name = "devfile")]
#[linkage = "weak"]
static FILE: Dev = Dev::new(Device::File, c"file");

#[unsafe(export_name = "devpipe")]
#[linkage = "weak"]
static PIPE: Dev = Dev::new(Device::Pipe, c"pipe");

#[unsafe(export_name = "devcons")]
#[linkage = "weak"]
static CONSOLE: Dev = Dev::new(Device::Console, c"cons");

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn dev_lookup(id: u32, device: Out<*const Dev>) -> c_int {
    deliver(device, Device::from_number(id).map(Dev::of).ok_or(Error::Invalid))
}

fn page_of(fd: Fd) -> usize {
    DESCRIPTOR_TABLE + fd.0 as usize * PAGE_SIZE
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn fd_lookup(number: Number, page: Out<usize>) -> c_int {
    deliver(page, number.fd().device().map(|_| page_of(number.fd())))
}

/// A closed slot may still hold a parked file. Using it once empties it.
#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn fd_alloc(page: Out<usize>) -> c_int {
    deliver(page, fd::open_console(Stream::Output).and_then(|fd| fd.close().and(Ok(page_of(fd)))))
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn pageref(address: usize) -> c_int {
    sys::page_references(address).into()
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn dup(old: Number, new: Number) -> c_int {
    status(old.fd().dup(new.fd()).map(|fd| fd.0))
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn pipe(ends: Out<[u32; 2]>) -> c_int {
    let made = if ends.is_some() { fd::pipe() } else { Err(Error::Invalid) };
    deliver(ends, made.map(|(reader, writer)| [reader.0, writer.0]))
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn pipe_is_closed(number: Number) -> c_int {
    status(number.fd().pipe_is_closed())
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn opencons() -> c_int {
    status(fd::open_console(Stream::Output).map(|fd| fd.0))
}

#[unsafe(no_mangle)]
#[linkage = "weak"]
extern "C" fn iscons(number: Number) -> c_int {
    status(number.fd().device().map(|device| device == Device::Console))
}
