//! A user-mode driver for an SD card in SPI mode, on the SPI controller of SiFive's FU540.
//!
//! | Module | Its job |
//! |---|---|
//! | `disk` | the queue of commands, retries, and sharing the processor |
//! | `identify` | starting a card, and learning its size and how it is addressed |
//! | `card` | the card's commands, responses and data blocks |
//! | `spi` | bytes through the controller |
//! | `wait` | the limit on every wait |
//!
//! Section numbers are those of the SD Physical Layer Simplified Specification.
//!
//! The driver of `embedded-sdmmc` is not used. It refuses QEMU's card up to version 10.0, leaves a
//! failed transfer running, and asks for no status after a write of several blocks.
#![no_std]

mod card;
mod disk;
mod hardware;
mod identify;
mod spi;
#[cfg(target_os = "none")]
mod system;
mod wait;

pub use disk::SdDisk;
pub use hardware::{Hardware, Register};
#[cfg(target_os = "none")]
pub use system::{SystemDisk, open};

type Result<T> = core::result::Result<T, disk_api::DiskError>;
