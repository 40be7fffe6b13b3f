//! Reading and writing a descriptor, and its file's size and durability.

use core::ffi::c_int;

use ffi::arguments::{Buffer, Number, Text};
use ffi::export;
use libuser::fd::Device;
use libuser::{Error, Fd, File, OpenMode, SeekFrom, fs};

use crate::errno::{EFAULT, EINVAL, ESPIPE, Errno, Result, done, require, returning};
use crate::{descriptor, newlib, path, process};

export!(fsync, ftruncate, lseek, posix_fallocate, pread, pwrite, read, sync, truncate, write);
export!(fsync as fdatasync);

pub const SEEK_SET: c_int = 0;
pub const SEEK_CUR: c_int = 1;
pub const SEEK_END: c_int = 2;

/// The descriptor, unless it is a pipe or the console: then `otherwise`.
pub fn file(number: Number, otherwise: Errno) -> Result<Fd> {
    require(number.fd().device()? == Device::File, otherwise).and(Ok(number.fd()))
}

/// An offset or a size, which may not be negative.
pub fn unsigned(offset: i64) -> Result<u64> {
    offset.try_into().or(Err(EINVAL))
}

/// No buffer is longer than the address space, which has 31 bits on both boards.
fn clamped(length: usize) -> u32 {
    length.try_into().unwrap_or(u32::MAX)
}

unsafe extern "C" fn read(number: Number, buffer: Buffer, length: usize) -> isize {
    // SAFETY: the caller's promise.
    let target = unsafe { buffer.target(clamped(length)) }.or(Err(EFAULT));
    returning(-1, || Ok(number.fd().read(target?)? as isize))
}

unsafe extern "C" fn pread(number: Number, buffer: Buffer, length: usize, offset: i64) -> isize {
    // SAFETY: the caller's promise.
    let target = unsafe { buffer.target(clamped(length)) }.or(Err(EFAULT));
    returning(-1, || Ok(file(number, ESPIPE)?.read_at(unsigned(offset)?, target?)? as isize))
}

unsafe extern "C" fn write(number: Number, buffer: Buffer, length: usize) -> isize {
    // SAFETY: the caller's promise.
    let source = unsafe { buffer.source(clamped(length)) }.or(Err(EFAULT));
    returning(-1, || finish_write(number.fd(), number.fd().write(source?)))
}

unsafe extern "C" fn pwrite(number: Number, buffer: Buffer, length: usize, offset: i64) -> isize {
    // SAFETY: the caller's promise.
    let source = unsafe { buffer.source(clamped(length)) }.or(Err(EFAULT));
    returning(-1, || {
        let fd = file(number, ESPIPE)?;
        finish_write(fd, fd.write_at(unsigned(offset)?, source?))
    })
}

fn finish_write(fd: Fd, written: libuser::Result<usize>) -> Result<isize> {
    match written {
        Ok(_) if descriptor::is_synchronous(fd) => fd.fsync()?,
        Err(Error::BrokenPipe) => _ = newlib::raise(process::SIGPIPE),
        _ => {}
    }
    Ok(written? as isize)
}

extern "C" fn lseek(number: Number, offset: i64, whence: c_int) -> i64 {
    returning(-1, || {
        let fd = file(number, ESPIPE)?;
        let destination = match whence {
            SEEK_SET => SeekFrom::Start(unsigned(offset)?),
            SEEK_CUR => SeekFrom::Current(offset),
            SEEK_END => SeekFrom::End(offset),
            _ => return Err(EINVAL),
        };
        Ok(fd.seek(destination)?.cast_signed())
    })
}

extern "C" fn ftruncate(number: Number, size: i64) -> c_int {
    done(|| {
        let fd = file(number, EINVAL)?;
        require(fd.mode()?.can_write(), EINVAL)?;
        Ok(fd.truncate(unsigned(size)?)?)
    })
}

extern "C" fn truncate(name: Text, size: i64) -> c_int {
    done(|| {
        let size = unsigned(size)?;
        let file = File::with_mode(path::checked(name)?, OpenMode::WRITE_ONLY)?;
        Ok(file.truncate(size).and(file.close())?)
    })
}

/// Unlike the others it returns the error, and leaves `errno` alone.
extern "C" fn posix_fallocate(number: Number, offset: i64, length: i64) -> c_int {
    let allocate = || {
        let fd = file(number, ESPIPE)?;
        require(length != 0, EINVAL)?;
        Ok(fd.allocate(unsigned(offset)? + unsigned(length)?)?)
    };
    allocate().map_or_else(|Errno(number)| number, |()| 0)
}

extern "C" fn fsync(number: Number) -> c_int {
    done(|| Ok(file(number, EINVAL)?.fsync()?))
}

extern "C" fn sync() {
    _ = fs::sync();
    // C's `sync` has no result, so the program has not heard of a failure.
    libuser::fd::reported::note_sync(false);
}
