//! Listing a directory: `opendir` and the calls on its `DIR`.

use core::ffi::{c_int, c_long};
use core::ptr;

use ffi::arguments::{Number, Text};
use ffi::export;
use libuser::fs::{self, AsPath, FileStatus, ReadDir};
use libuser::{Error, Fd};

use crate::errno::{EBADF, ENOMEM, ENOTDIR, Result, done, pointer, require};
use crate::types::Dirent;
use crate::{descriptor, newlib, path, status};

export!(closedir, dirfd, fdopendir, opendir, readdir, rewinddir, seekdir, telldir);

const DT_DIR: u8 = 4;
const DT_REG: u8 = 8;

/// Every listing starts with these, which libuser leaves out.
const DOTS: [&str; 2] = [".", ".."];

/// C's `DIR`. It lies in a block from `malloc`.
struct Directory {
    listing: ReadDir,
    /// The descriptor that was given to `fdopendir`, which is ours to close.
    adopted: Option<Fd>,
    dots_given: usize,
    /// What `readdir` last pointed at.
    entry: Dirent,
}

impl Directory {
    fn open(path: impl AsPath, adopted: Option<Fd>) -> Result<*mut Self> {
        let listing = fs::read_dir(path)?;
        let block = newlib::malloc(size_of::<Self>()).cast::<Self>();
        require(!block.is_null(), ENOMEM)?;
        let entry = Dirent { inode: 0, kind: 0, name: [0; _] };
        // SAFETY: `malloc` gives room for it, aligned for any type.
        unsafe { block.write(Self { listing, adopted, dots_given: 0, entry }) };
        Ok(block)
    }

    /// Null at the end.
    fn next(&mut self) -> Result<*mut Dirent> {
        if let Some(name) = DOTS.get(self.dots_given) {
            self.dots_given += 1;
            return match fs::stat(self.listing.fd().join(name)) {
                // A directory that has been removed is empty.
                Err(Error::NotFound) => Ok(ptr::null_mut()),
                status => Ok(show(&mut self.entry, name, &status?)),
            };
        }
        let found = self.listing.next_ref()?;
        Ok(found
            .map_or(ptr::null_mut(), |found| show(&mut self.entry, found.name(), &found.status())))
    }
}

fn show(entry: &mut Dirent, name: &str, status: &FileStatus) -> *mut Dirent {
    entry.inode = status::inode(status);
    entry.kind = if status.is_directory() { DT_DIR } else { DT_REG };
    entry.name[..name.len()].copy_from_slice(name.as_bytes());
    entry.name[name.len()] = 0;
    entry
}

extern "C" fn opendir(name: Text) -> *mut Directory {
    pointer(|| Directory::open(path::checked(name)?, None))
}

extern "C" fn fdopendir(number: Number) -> *mut Directory {
    pointer(|| {
        number.fd().device()?;
        require(descriptor::is_directory(number.fd()), ENOTDIR)?;
        Directory::open(number.fd().join("."), Some(number.fd()))
    })
}

unsafe extern "C" fn closedir(directory: *mut Directory) -> c_int {
    if directory.is_null() {
        return done(|| Err(EBADF));
    }
    // SAFETY: `Directory::open` made it, and the caller does not use it again.
    let adopted = unsafe {
        let adopted = (*directory).adopted;
        directory.drop_in_place();
        newlib::free(directory.cast());
        adopted
    };
    adopted.map_or(0, |fd| descriptor::close(Number(fd.0 as c_int)))
}

extern "C" fn readdir(directory: Option<&mut Directory>) -> *mut Dirent {
    pointer(|| directory.ok_or(EBADF)?.next())
}

extern "C" fn dirfd(directory: &Directory) -> c_int {
    directory.adopted.unwrap_or(directory.listing.fd()).0 as c_int
}

/// The places 0 and 1 are the dots. The server's cursors follow them.
extern "C" fn telldir(directory: &Directory) -> c_long {
    (directory.dots_given + directory.listing.cursor() as usize) as c_long
}

extern "C" fn seekdir(directory: &mut Directory, place: c_long) {
    directory.dots_given = DOTS.len().min(place as usize);
    directory.listing.resume((place as usize - directory.dots_given) as u32);
}

extern "C" fn rewinddir(directory: &mut Directory) {
    seekdir(directory, 0);
}
