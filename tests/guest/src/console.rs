//! The console, whose two ends the host holds.

use libuser::fd::{self, Device, Stream};
use libuser::{Fd, eprint, println};

use crate::helper;

/// Copies the input to the output, after saying whether a person types it.
pub fn copy_input() {
    let streams = [Stream::Output, Stream::Output, Stream::Error];
    assert_eq!(streams.map(fd::open_console), [Fd::STDIN, Fd::STDOUT, Fd::STDERR].map(Ok));
    assert_eq!(Fd::STDIN.device(), Ok(Device::Console));
    println!("terminal: {}", Fd::STDIN.is_terminal());
    helper::copy(Fd::STDIN, Fd::STDOUT);
    eprint!("copied");
}
