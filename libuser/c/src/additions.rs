//! The calls of `<mosfat.h>` that MOS has nothing like.

use core::ffi::c_int;
use core::ops::ControlFlow;
use core::time::Duration;

use libuser::fs::{self, Attributes, EntryRef, FileStatus, Space};
use libuser::{Error, Result, time};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::convert::{Buffer, Number, Out, Text, copy_text, deliver, done, status, wide_status};
use crate::export::export;

export! {
    chdir, clock_micros, clock_seconds, describe_error, disk_space, fstat_info, fsync, getcwd,
    mkdir, read_dir, rename, rmdir, set_attributes, set_modified, sleep_micros, stat_info, unlink,
}

/// `MOSFAT_NOW`.
const NOW: u64 = u64::MAX;

/// `struct mosfat_entry`.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Entry {
    status: FileStatus,
    name: [u8; 768],
    alias: [u8; 40],
}

impl Entry {
    /// Each array has room for the longest name and its NUL.
    fn fill(&mut self, found: EntryRef<'_>) {
        self.status = found.status();
        for (array, text) in [(&mut self.name[..], found.name()), (&mut self.alias, found.alias())]
        {
            _ = copy_text(array, text.as_bytes());
        }
    }
}

extern "C" fn mkdir(path: Text) -> c_int {
    done(fs::mkdir(path.bytes()))
}

extern "C" fn rmdir(path: Text) -> c_int {
    done(fs::remove_dir(path.bytes()))
}

extern "C" fn unlink(path: Text) -> c_int {
    done(fs::remove_file(path.bytes()))
}

extern "C" fn rename(from: Text, to: Text) -> c_int {
    done(fs::rename(from.bytes(), to.bytes()))
}

extern "C" fn fsync(number: Number) -> c_int {
    done(number.fd().fsync())
}

extern "C" fn chdir(path: Text) -> c_int {
    done(fs::chdir(path.bytes()))
}

unsafe extern "C" fn getcwd(buffer: Buffer, size: u32) -> c_int {
    // SAFETY: C's caller passes the buffer's true length.
    let target = unsafe { buffer.target(size) };
    let mut path = [0; abi::limits::MAX_PATH];
    status(fs::getcwd(&mut path).and_then(|path| copy_text(target?, path.as_bytes())))
}

unsafe extern "C" fn read_dir(path: Text, cursor: Out<u32>, entries: Buffer, count: u32) -> c_int {
    // SAFETY: C's caller passes room for `count` entries.
    let room = unsafe { entries.target(count.saturating_mul(size_of::<Entry>() as u32)) };
    status(room.and_then(|room| list(path.bytes(), cursor.ok_or(Error::Invalid)?, room)))
}

/// After an error that follows the first entry, this returns the entries so far. The next call
/// then reports the error.
fn list(path: &[u8], cursor: &mut u32, room: &mut [u8]) -> Result<usize> {
    let entries = <[Entry]>::mut_from_bytes(room).ok().filter(|entries| !entries.is_empty());
    let entries = entries.ok_or(Error::Invalid)?;
    let mut filled = 0;
    let listed = fs::list(path, cursor, |found| {
        entries[filled].fill(found);
        filled += 1;
        if filled < entries.len() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    listed.or_else(|error| if filled == 0 { Err(error) } else { Ok(()) }).and(Ok(filled))
}

extern "C" fn stat_info(path: Text, info: Out<FileStatus>) -> c_int {
    deliver(info, fs::stat(path.bytes()))
}

extern "C" fn fstat_info(number: Number, info: Out<FileStatus>) -> c_int {
    deliver(info, number.fd().stat())
}

extern "C" fn set_modified(path: Text, time: u64) -> c_int {
    done(fs::set_modified(path.bytes(), (time != NOW).then_some(time)))
}

extern "C" fn set_attributes(path: Text, bits: u32) -> c_int {
    let attributes = bits.try_into().ok().and_then(Attributes::from_bits).ok_or(Error::Invalid);
    done(attributes.and_then(|attributes| fs::set_attributes(path.bytes(), attributes)))
}

extern "C" fn disk_space(space: Out<Space>) -> c_int {
    deliver(space, fs::space())
}

unsafe extern "C" fn describe_error(result: c_int, buffer: Buffer, size: u32) -> c_int {
    // SAFETY: C's caller passes the buffer's true length.
    let target = unsafe { buffer.target(size) };
    let message = Error::check(result).map_or_else(Error::message, |_| "Success");
    status(target.and_then(|target| copy_text(target, message.as_bytes())))
}

extern "C" fn clock_seconds() -> i64 {
    wide_status(time::now())
}

extern "C" fn clock_micros() -> i64 {
    wide_status(time::uptime().map(|uptime| uptime.as_micros() as u64))
}

extern "C" fn sleep_micros(duration: u64) -> c_int {
    done(time::sleep(Duration::from_micros(duration)))
}
