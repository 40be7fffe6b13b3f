//! The kernel's interface, a thin function for each [`Syscall`], and its read-only tables.
//!
//! Those in [`stub`] exist on kernel-stub alone: ask [`stub::is_present`] first, because MOS
//! never returns from a call that it does not know.

mod mos;
pub mod stub;
mod tables;
mod trap;

// The models in `tests/models` put loom's atomics in this place.
pub(crate) use core::sync::atomic;

use abi::env::EnvId;
use abi::syscall::EXIT_STATUS_MARK;
#[cfg(doc)]
use abi::syscall::Syscall;
pub use mos::*;
pub use tables::*;
pub use trap::syscall;

/// Makes a system call, with 0 for the arguments that are not given, and returns a `Result`.
macro_rules! checked {
    ($name:ident $(, $argument:expr)*) => {{
        let given: &[usize] = &[$($argument as usize),*];
        let arguments = core::array::from_fn(|index| given.get(index).copied().unwrap_or(0));
        abi::Error::check($crate::sys::syscall(abi::syscall::Syscall::$name, arguments))
    }};
}
use checked;

/// Ends the caller at once, closing nothing. Only kernel-stub keeps the status.
pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: touches no memory. It does not return, so there is no result to check.
        let _ = unsafe { checked!(EnvDestroy, EnvId::SELF.0, EXIT_STATUS_MARK, status) };
    }
}
