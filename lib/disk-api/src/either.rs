//! A choice between two drivers that is made at run time.

use crate::{Command, Disk, DiskError, DiskInfo, Tag};

/// One of two disks. It serves where `dyn Disk` would need a heap.
pub enum Either<L, R> {
    /// The first kind.
    Left(L),
    /// The second kind.
    Right(R),
}

macro_rules! on_either {
    ($either:expr, $disk:ident => $call:expr) => {
        match $either {
            Either::Left($disk) => $call,
            Either::Right($disk) => $call,
        }
    };
}

impl<L: Disk, R: Disk> Disk for Either<L, R> {
    fn info(&self) -> DiskInfo {
        on_either!(self, disk => disk.info())
    }

    unsafe fn submit(&mut self, tag: Tag, command: Command<'_>) {
        // SAFETY: the caller's promise.
        unsafe { on_either!(self, disk => disk.submit(tag, command)) }
    }

    fn poll(&mut self) -> Option<(Tag, Result<(), DiskError>)> {
        on_either!(self, disk => disk.poll())
    }

    fn wait(&mut self) {
        on_either!(self, disk => disk.wait())
    }
}
