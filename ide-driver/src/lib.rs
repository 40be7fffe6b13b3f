//! A user-mode ATA driver for the primary channel's master.
//!
//! [`PioDisk`] needs nothing but the eight command registers, which is all that MOS lets a process
//! reach. [`DmaDisk`] adds the PIIX4's bus master, its interrupt and a clock. On Malta, `open`
//! picks the better one that the kernel allows.
#![no_std]
#![cfg_attr(all(target_os = "none", target_arch = "mips"), feature(asm_experimental_arch))]

mod ata;
mod dma;
mod hardware;
mod identify;
mod pio;
mod regions;
#[cfg(all(target_os = "none", target_arch = "mips"))]
mod system;

pub use dma::DmaDisk;
pub use hardware::{BusMaster, Channel, Port, Register};
pub use pio::PioDisk;
pub use regions::Region;
#[cfg(all(target_os = "none", target_arch = "mips"))]
pub use system::{SystemDisk, open};
