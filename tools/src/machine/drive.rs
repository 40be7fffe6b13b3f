//! How the disk is attached, which also decides QEMU's machine.

use std::fs::File;
use std::io::Write;
use std::time::Duration;

use anyhow::{Result, ensure};
use fat::BLOCK_SIZE;

use super::Disk;
use super::qemu::{memory_file, path_of};
use crate::board::Board;
use crate::size::Size;

/// The sizes that an SD card can report in SPI mode.
const SMALLEST_CARD: Size = Size(256 << 10);
const LARGEST_CARD: Size = Size(2 << 40);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Drive {
    /// An IDE disk, on Malta (mipsel)
    Ide,
    /// A virtio disk, on virt (riscv64)
    Virtio,
    /// An SD card in SPI mode, on the HiFive Unleashed (riscv64)
    Sd,
}

impl Drive {
    pub fn default_for(board: Board) -> Self {
        match board {
            Board::Mipsel => Self::Ide,
            Board::Riscv64 => Self::Virtio,
        }
    }

    /// The only processor that comes with this drive.
    pub fn board(self) -> Board {
        match self {
            Self::Ide => Board::Mipsel,
            Self::Virtio | Self::Sd => Board::Riscv64,
        }
    }

    /// How long a guest may take to write everything once it is told to power off. It can have
    /// 16 MiB to write, and a card takes one or two a second.
    pub(super) fn power_off_limit(self) -> Duration {
        Duration::from_secs(if self == Self::Sd { 20 } else { 2 })
    }

    /// QEMU's IDE disk and SD card cannot be read-only. A snapshot keeps their image safe instead.
    pub(super) fn needs_snapshot(self, disk: &Disk) -> bool {
        disk.is_read_only() && self != Self::Virtio
    }

    /// QEMU's words for the machine.
    pub(super) fn machine_words(self, cores: u32) -> String {
        // The driver needs 1,024 descriptors. QEMU 11 allows only as many as `queue-size` says.
        const VIRTIO: &str = "virtio-blk-device,drive=disk,queue-size=1024";
        match self {
            Self::Ide => format!("-M malta -cpu 4Kc -smp {cores}"),
            Self::Virtio => format!("-M virt -device {VIRTIO} -smp {cores}"),
            // Its first hart has no MMU, and runs nothing of ours.
            Self::Sd => format!("-M sifive_u -smp {}", cores + 1),
        }
    }

    /// The value of QEMU's `-drive`. The files that it names besides the image go into `files`.
    pub(super) fn option(self, disk: &Disk, files: &mut Vec<File>) -> Result<String> {
        let image = format!("format=raw,file={}", path_of(disk.file()));
        let (interface, source) = match self {
            Self::Ide => ("ide", image),
            Self::Virtio => ("none", image),
            Self::Sd => ("sd", padded_card(disk, files)?.unwrap_or(image)),
        };
        let protection = match disk.is_read_only() {
            true if self.needs_snapshot(disk) => ",snapshot=on",
            true => ",readonly=on",
            false => "",
        };
        // By default a full host disk pauses the guest, where it should see an error.
        let errors = if self == Self::Sd { "" } else { ",werror=report,rerror=report" };
        Ok(format!("id=disk,if={interface},{source}{protection}{errors}"))
    }
}

/// QEMU's card must have a size that is a power of two. An image of another size stays as it is: a
/// VMDK descriptor, which is a list of files, joins it to padding in memory. The guest is told
/// where the image ends, so it never uses the padding.
fn padded_card(disk: &Disk, files: &mut Vec<File>) -> Result<Option<String>> {
    const SECTOR: u64 = BLOCK_SIZE as u64;
    let bytes = disk.sectors() * SECTOR;
    ensure!(bytes <= LARGEST_CARD.0, "an SD card holds at most {LARGEST_CARD}: use --drive virtio");
    let card_bytes = bytes.next_power_of_two().max(SMALLEST_CARD.0);
    // QEMU would count a part of a sector at the file's end as a whole one.
    if card_bytes == bytes && disk.file().metadata()?.len() <= bytes {
        return Ok(None);
    }
    let padding = memory_file(&[])?;
    padding.set_len(card_bytes - bytes)?;
    let header = "# Disk DescriptorFile\nversion=1\nCID=0\nparentCID=ffffffff\n";
    let mut descriptor = memory_file(header.as_bytes())?;
    writeln!(descriptor, "createType=\"monolithicFlat\"")?;
    for (file, bytes) in [(disk.file(), bytes), (&padding, card_bytes - bytes)] {
        if bytes > 0 {
            writeln!(descriptor, "RW {} FLAT \"{}\" 0", bytes / SECTOR, path_of(file))?;
        }
    }
    let source = format!("format=vmdk,file={}", path_of(&descriptor));
    files.extend([padding, descriptor]);
    Ok(Some(source))
}
