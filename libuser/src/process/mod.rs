//! Processes.

/// Ends the caller.
pub fn exit(status: u8) -> ! {
    crate::sys::exit(status)
}
