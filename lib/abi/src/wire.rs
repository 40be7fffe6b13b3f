//! What crosses the one serial line between kernel-stub and the host.
//!
//! Bytes stand for themselves, except that [`ESCAPE`] and the byte after it are one command.

/// The kernel's first bytes. All before them is the firmware's; input may be sent only after.
pub const GREETING: &[u8] = b"\xfemosfat\n";
/// Starts a command. It occurs in no UTF-8 text.
pub const ESCAPE: u8 = 0xfe;

/// Both ways: one data byte equal to [`ESCAPE`].
pub const LITERAL: u8 = ESCAPE;
/// To the host: what follows is standard output, as it is at first.
pub const TO_OUTPUT: u8 = b'o';
/// To the host: what follows is standard error.
pub const TO_ERROR: u8 = b'e';
/// To the host: what follows, up to the next [`TO_ERROR`], is a [crash report](crate::crash).
pub const CRASH: u8 = b'r';
/// To the host: the run is over and the disk at rest; one more byte is its exit status.
pub const EXIT: u8 = b'x';
/// To the kernel: standard input has ended.
pub const END_OF_INPUT: u8 = b'd';
/// To the kernel: end the run now, as `PowerOff` does. It may follow [`END_OF_INPUT`].
pub const POWER_OFF: u8 = b'q';
/// To the kernel: Ctrl-C was pressed. It discards the unread input.
pub const INTERRUPT: u8 = b'c';
/// To the kernel: two more bytes are the terminal's new width, the low one first.
pub const RESIZE: u8 = b'w';
/// To the host, if the input is typed: another [`INPUT_STEP`] bytes of it are read or discarded.
pub const INPUT_TAKEN: u8 = b't';

/// See [`INPUT_TAKEN`].
pub const INPUT_STEP: usize = 1024;
/// Typed bytes that the host sends before it waits for [`INPUT_TAKEN`]. The kernel has room for
/// more, so [`INTERRUPT`] never has to wait behind input that nobody reads.
pub const INPUT_WINDOW: usize = 3 * INPUT_STEP;
