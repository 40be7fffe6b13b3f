//! What the kernel, the file server, their clients and the host agree on.
//!
//! Numbers and layouts here are released interfaces: add to them, never change them.
//! Addresses are `u32` on both boards, since user space ends at 2 GiB.
#![no_std]
#![forbid(unsafe_code)]

pub mod boot;
pub mod crash;
pub mod descriptor;
pub mod env;
mod error;
pub mod fast_path;
pub mod ipc;
pub mod limits;
pub mod memory;
pub mod names;
pub mod protocol;
pub mod sequence;
pub mod syscall;
pub mod terminal;
pub mod wire;
pub mod zone;

// The models of the shared-memory protocols put `loom`'s atomics in this place.
use core::sync::atomic;

pub use error::{Error, Result};

/// Defines a `u32` enum together with its checked conversion from a number.
macro_rules! numbered {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $number:literal,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u32)]
        pub enum $name { $($(#[$doc])* $variant = $number,)* }

        impl $name {
            /// Every value, in the order of their numbers.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The value with this number, if there is one.
            #[inline]
            pub const fn from_number(number: u32) -> Option<Self> {
                match number {
                    $($number => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}
pub(crate) use numbered;
