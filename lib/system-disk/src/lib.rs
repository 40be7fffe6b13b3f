//! Opens the board's disk with the driver that it needs. On the host this crate is empty.
#![no_std]

#[cfg(all(target_os = "none", target_arch = "mips"))]
pub use ide_driver::{SystemDisk, open};
#[cfg(all(target_os = "none", target_arch = "riscv64"))]
pub use riscv::{SystemDisk, open};

#[cfg(all(target_os = "none", target_arch = "riscv64"))]
mod riscv {
    use abi::syscall::DiskKind;
    use disk_api::{DiskError, Either};
    use libuser::sys::stub;

    /// The board's disk.
    pub type SystemDisk = Either<virtio_driver::SystemDisk, sd_driver::SystemDisk>;

    /// Opens the disk that the kernel found in the device tree.
    pub fn open() -> Result<SystemDisk, DiskError> {
        match stub::is_present().then(stub::disk_kind).flatten() {
            Some(DiskKind::Virtio) => virtio_driver::open().map(Either::Left),
            Some(DiskKind::SdCard) => sd_driver::open().map(Either::Right),
            _ => Err(DiskError::Absent),
        }
    }
}
