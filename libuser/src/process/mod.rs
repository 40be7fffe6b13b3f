//! Starting, ending and waiting for processes.

mod arguments;
mod child;
mod fork;
mod load;
mod spawn;

pub use abi::env::EnvId;
use abi::{Error, Result};
pub use arguments::MAX_ARGUMENTS;
pub use fork::{Fork, fork};
pub use spawn::Command;

use crate::sys::{self, stub};
pub use crate::sys::{env_id as id, yield_now};
use crate::{debug, fd, fs, io, mmap};

/// Closes every descriptor and ends the caller.
///
/// If output was lost on the way and nobody was told, this says so and turns a status of 0 into 1.
pub fn exit(status: u8) -> ! {
    let closed = fd::close_all_at_exit().err();
    let unmapped = mmap::close_all().err().filter(|_| !fd::reported::are_mappings_reported());
    fs::leave_working_directory();
    let lost = io::take_lost_output().or(closed).or(unmapped);
    // A reader that has had enough is no news.
    if let Some(error) = lost.filter(|&error| error != Error::BrokenPipe) {
        debug::report(format_args!("write error: {error}\n"));
    }
    sys::exit(status.max(lost.is_some().into()))
}

/// Waits for a process to end, and gives its exit status. MOS's kernel keeps none, so there it is 0.
pub fn wait(process: EnvId) -> Result<u8> {
    fd::with_mappings_whole(|| {
        if stub::is_present() {
            return stub::wait(process);
        }
        while sys::is_alive(process) {
            sys::yield_now();
        }
        Ok(0)
    })
}

/// Ends a child at once. Its completed writes are kept.
pub fn kill(child: EnvId) -> Result<()> {
    if child == EnvId::SELF { Err(Error::BadEnv) } else { sys::env_destroy(child) }
}
