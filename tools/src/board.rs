//! The two emulated boards.

use std::fmt;

/// A board, named by its processor.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    clap::ValueEnum,
    serde::Deserialize,
    serde::Serialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Board {
    /// MOS's board: Malta with a 4Kc and an IDE disk
    #[default]
    Mipsel,
    /// RISC-V virt with a virtio disk
    Riscv64,
}

impl Board {
    pub fn name(self) -> &'static str {
        match self {
            Self::Mipsel => "mipsel",
            Self::Riscv64 => "riscv64",
        }
    }
}

impl fmt::Display for Board {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.name())
    }
}
