//! The boards, as the host command, its build script and the tests know them.
//!
//! A [`Board`] stands for one set of guest programs. The QEMU machine and the disk that they run
//! on are chosen in `tools/src/machine/drive.rs`.

use std::{env, fmt};

/// A board, named by its processor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[cfg_attr(feature = "serde", derive(serde::Deserialize, serde::Serialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
pub enum Board {
    /// MOS's board: Malta with a 4Kc and an IDE disk
    #[default]
    Mipsel,
    /// RISC-V: virt with a virtio disk, or the HiFive Unleashed with an SD card
    Riscv64,
}

impl Board {
    /// Every board.
    pub const ALL: [Self; 2] = [Self::Mipsel, Self::Riscv64];

    /// The boards to build and test: all, unless `MOSFAT_BOARDS` names one or says `none`.
    pub fn chosen() -> Result<Vec<Self>, String> {
        match env::var("MOSFAT_BOARDS").unwrap_or_default().as_str() {
            "" => Ok(Self::ALL.into()),
            "none" => Ok(Vec::new()),
            name => match Self::ALL.into_iter().find(|board| board.name() == name) {
                Some(board) => Ok(vec![board]),
                None => Err(format!("MOSFAT_BOARDS is '{name}': use mipsel, riscv64 or none")),
            },
        }
    }

    /// As `--arch` and `scripts/guest-cargo` spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mipsel => "mipsel",
            Self::Riscv64 => "riscv64",
        }
    }

    /// Where `scripts/guest-cargo` leaves the board's programs, inside its target folder.
    pub fn output_folder(self) -> &'static str {
        match self {
            Self::Mipsel => "mipsel-mos/guest",
            Self::Riscv64 => "riscv64gc-unknown-none-elf/guest",
        }
    }
}

impl fmt::Display for Board {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
