//! The first process: it opens the console, runs the host's command, and ends with its status.

use abi::boot::HOST_PROGRAM;
use abi::syscall::RunFlags;
use heapless::{Vec, VecView};
use libuser::fd::{self, Stream};
use libuser::process::{Command, EnvId};
use libuser::sys::stub;
use libuser::{Error, Result, eprintln, process};

use crate::support::launch::{Descriptors, Failure, NOT_EXECUTABLE, launch, words};

// If this were inlined into `main`, every other program would have its buffer on the stack too.
#[inline(never)]
pub fn main() -> u8 {
    run().unwrap_or_else(|error| {
        eprintln!("init: cannot run the command: {error}");
        NOT_EXECUTABLE
    })
}

fn run() -> Result<u8> {
    for stream in [Stream::Output, Stream::Output, Stream::Error] {
        fd::open_console(stream)?;
    }
    let mut command = Vec::<u8, { process::MAX_ARGUMENTS }>::new();
    read_command(&mut command)?;
    let command: &[u8] = if command.is_empty() { b"sh\0-i\0" } else { &command };
    match start(command) {
        Ok(child) => process::wait(child),
        Err(failure) => {
            eprintln!("init: {failure}");
            Ok(failure.status())
        }
    }
}

fn start(command: &[u8]) -> core::result::Result<EnvId, Failure<'_>> {
    if stub::info().flags & RunFlags::HOST_COMMAND.bits() == 0 {
        return launch(command, &Descriptors::inherited());
    }
    let name = words(command).next().unwrap_or_default();
    Command::boot(HOST_PROGRAM).spawn(words(command)).map_err(|error| Failure { name, error })
}

fn read_command(command: &mut VecView<u8>) -> Result<()> {
    command.resize(stub::boot_command(&mut [0])?, 0).map_err(|_| Error::NoMemory)?;
    stub::boot_command(command).map(drop)
}
