//! The kernel's interface, a thin function for each [`Syscall`], and its read-only tables.
//!
//! Those in [`stub`] exist on kernel-stub alone: ask [`stub::is_present`] first, because MOS
//! never returns from a call that it does not know.

mod mos;
pub mod stub;
mod tables;
mod trap;

#[cfg(doc)]
use abi::syscall::Syscall;
pub use mos::*;
pub use tables::*;
pub use trap::syscall;

/// Makes a system call, padding its arguments and splitting its result.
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
    if stub::is_present() {
        stub::exit(status);
    }
    loop {
        let _ = env_destroy(abi::env::EnvId::SELF);
    }
}
