//! Numbered descriptors for files, pipes and the console, with MOS's rules.
//!
//! An [`Fd`] is only a number: nothing closes it for you. [`File`](crate::File) owns one.
//! Copies made by [`Fd::dup`], `fork` and `spawn` share one position.

// Each file uses only those below it: `table` (opening and closing), then one for each kind of
// descriptor (`file`, `pipe`, `console`), then `lock`, `parking`, `mapping`, `window`, `path`, `slot`, `reported` and `page`.

pub(crate) mod console;
mod file;
mod lock;
mod mapping;
mod page;
mod parking;
pub(crate) mod path;
mod pipe;
#[doc(hidden)]
pub mod reported;
mod ring;
mod slot;
mod table;
mod window;

use core::fmt;
use core::sync::atomic::Ordering::Acquire;

pub use abi::descriptor::{Device, FileRecord, OpenMode};
use abi::env::EnvId;
pub use abi::protocol::LockKind;
use abi::protocol::{FileStatus, Named, Request};
pub use abi::syscall::Stream;
use abi::{Error, Result};
pub use embedded_io::SeekFrom;
pub use lock::LockHolder;
pub(crate) use mapping::{follow_growth, save_all_strays};
pub(crate) use page::DescriptorPage;
pub use slot::Fd;
pub(crate) use slot::{Open, Slot};
pub use table::{close_all, open, open_console, pipe};
pub(crate) use table::{close_all_at_exit, close_parked};
use zerocopy::IntoBytes;

use crate::{debug, sys};

fn file_offset(offset: u64) -> Result<u32> {
    offset.try_into().map_err(|_| Error::FileTooBig)
}

/// Makes a call that can change a file, or tell the program that one has grown. See `mapping`.
#[inline(always)]
pub(crate) fn with_mappings_whole<T>(call: impl FnOnce() -> T) -> T {
    follow_growth();
    let result = call();
    follow_growth();
    result
}

impl Fd {
    /// Standard input.
    pub const STDIN: Self = Self(0);
    /// Standard output.
    pub const STDOUT: Self = Self(1);
    /// Standard error.
    pub const STDERR: Self = Self(2);

    /// Closes the descriptor, even when it reports that written data did not reach the disk.
    pub fn close(self) -> Result<()> {
        table::close(self.lookup()?)
    }

    /// Makes `new`, from 0 to 31, a copy of this descriptor. What `new` was is closed first.
    pub fn dup(self, new: Fd) -> Result<Fd> {
        let (open, slot) = (self.lookup()?, Slot::of(new)?);
        crate::missing_output::note_dup(new);
        if slot != open.slot {
            // As on Linux, an error in closing what was there is not reported.
            _ = table::vacate(slot);
            open.share(EnvId::SELF, slot)?;
            file::start(slot);
        }
        Ok(new)
    }

    /// Reads at the position, and gives the count: 0 at the end. A file gives all that it has; a
    /// pipe or the console waits for one byte and gives what is ready.
    ///
    /// A directory opened without [`OpenMode::DIRECTORY`] reads as a row of [`FileRecord`]s.
    pub fn read(self, target: &mut [u8]) -> Result<usize> {
        let open = self.lookup()?.readable()?;
        with_mappings_whole(|| match open.device {
            Device::File => file::read(open, target),
            Device::Pipe => Ok(pipe::read(open, target)),
            Device::Console => console::read(open.page, target),
        })
    }

    /// Reads until `target` is full or the input ends, and gives the count.
    pub fn readn(self, target: &mut [u8]) -> Result<usize> {
        let mut done = 0;
        while done < target.len() {
            match self.read(&mut target[done..])? {
                0 => break,
                count => done += count,
            }
        }
        Ok(done)
    }

    /// Reads a file at `offset`, leaving the position alone.
    pub fn read_at(self, offset: u64, target: &mut [u8]) -> Result<usize> {
        let open = self.lookup()?.file()?.readable()?;
        with_mappings_whole(|| file::read_at(open, file_offset(offset).unwrap_or(u32::MAX), target))
    }

    /// Writes at the position, or with [`OpenMode::APPEND`] at the end, and gives the count.
    /// That is short only if an error stopped it, which the next write then reports. To a file it
    /// is one step: no other read, write or truncation comes in the middle of it.
    pub fn write(self, source: &[u8]) -> Result<usize> {
        let open = self.lookup()?.writable()?;
        with_mappings_whole(|| match open.device {
            Device::File => file::write(open, None, source),
            Device::Pipe => pipe::write(open, source),
            Device::Console => console::write(open.page.stream(), source).and(Ok(source.len())),
        })
    }

    /// Writes all of `source`, or fails.
    pub fn write_all(self, mut source: &[u8]) -> Result<()> {
        while !source.is_empty() {
            match self.write(source)? {
                0 => return Err(Error::NoDisk),
                count => source = &source[count..],
            }
        }
        Ok(())
    }

    /// Writes formatted text: what `write!` and `writeln!` call.
    pub fn write_fmt(self, text: fmt::Arguments<'_>) -> Result<()> {
        debug::format_to(&mut |bytes| self.write_all(bytes), text)
    }

    /// As [`write`](Self::write), at a file's `offset` and leaving the position alone.
    pub fn write_at(self, offset: u64, source: &[u8]) -> Result<usize> {
        let (open, offset) = (self.lookup()?.file()?.writable()?, file_offset(offset)?);
        with_mappings_whole(|| file::write(open, Some(offset), source))
    }

    /// Moves a file's position and gives the new one. It may pass the end; one below 0 or above
    /// 4 GiB − 1 is [`Error::Invalid`] and moves nothing.
    pub fn seek(self, to: SeekFrom) -> Result<u64> {
        let page = self.lookup()?.file()?.page;
        let moved = |from: u32, by: i64| u64::from(from).checked_add_signed(by);
        let destination = |position| match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(by) => moved(position, by),
            SeekFrom::End(by) => moved(page.settled_size(), by),
        };
        let mut new = None;
        let _ = page.position().try_update(Acquire, Acquire, |position| {
            new = destination(position).and_then(|offset| offset.try_into().ok());
            new
        });
        follow_growth();
        new.map(u64::from).ok_or(Error::Invalid)
    }

    /// Maps up to `length` bytes of a file from `offset`, and points at them. They end early at the
    /// end of the file or at a multiple of 4 MiB; an offset past the file's last page is
    /// [`Error::FileTooBig`]. On a writable descriptor, stores to them reach the disk.
    ///
    /// They stay mapped until `close`, or a `read_map` in another 4 MiB of the file. Other
    /// processes may change them at any time; [`File::map`](crate::File::map) is the safe form.
    pub fn read_map(self, offset: u64, length: usize) -> Result<*mut [u8]> {
        mapping::read_map(self.lookup()?.file()?, file_offset(offset)?, length)
    }

    /// Cuts a file to `size`, or extends it with zeros. The position stays.
    pub fn truncate(self, size: u64) -> Result<()> {
        let message = self.lookup()?.file()?.writable()?.page.message(Request::Truncate);
        with_mappings_whole(|| message.range(file_offset(size)?, 0).send())
    }

    /// Extends a file with zeros to `size`, unless it is that long already. After this, writes
    /// below that size cannot fail for lack of space.
    pub fn allocate(self, size: u64) -> Result<()> {
        let message = self.lookup()?.file()?.writable()?.page.message(Request::Allocate);
        with_mappings_whole(|| message.range(file_offset(size)?, 0).send())
    }

    /// Returns once a file's data and size are on the disk.
    pub fn fsync(self) -> Result<()> {
        let open = self.lookup()?.file()?;
        mapping::save_strays(open).and(open.page.message(Request::SyncFile).send())
    }

    /// A file's size, times and attributes.
    pub fn stat(self) -> Result<FileStatus> {
        let page = self.lookup()?.file()?.page;
        let ask = || {
            let mut named = Named::default();
            page.message(Request::StatFile)
                .receive_bytes(named.as_mut_bytes())
                .and(Ok(named.status))
        };
        with_mappings_whole(|| page.status().map_or_else(ask, Ok))
    }

    /// A file's name, size and kind as MOS's `fstat` gives them, with no request.
    pub fn record(self) -> Result<FileRecord> {
        with_mappings_whole(|| Ok(self.lookup()?.file()?.page.record()))
    }

    /// What the descriptor stands for.
    pub fn device(self) -> Result<Device> {
        self.lookup().map(|open| open.device)
    }

    /// How it was opened.
    pub fn mode(self) -> Result<OpenMode> {
        self.lookup().map(|open| open.page.mode())
    }

    /// Whether this is the console, with a person typing its input.
    pub fn is_terminal(self) -> bool {
        self.device() == Ok(Device::Console) && console::is_terminal()
    }

    /// Whether nobody holds the other end of this pipe.
    pub fn pipe_is_closed(self) -> Result<bool> {
        let open = self.lookup()?;
        (open.device == Device::Pipe)
            .then(|| pipe::is_closed(open, sys::env_id()))
            .ok_or(Error::Invalid)
    }
}

impl Open {
    /// Does what a new child that runs MOS's own library needs, to use this as its `slot`.
    pub fn prepare_for_mos_child(self, child: EnvId, slot: Slot) -> Result<()> {
        match self.device {
            Device::File => return mapping::map_for_mos_child(self, child, slot),
            Device::Pipe => pipe::expect_mos_reader(self),
            Device::Console => {}
        }
        Ok(())
    }
}
