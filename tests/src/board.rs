//! The boards that a test runs on.

/// A value of `--arch`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Board {
    /// Malta.
    Mipsel,
    /// RISC-V virt.
    Riscv64,
}

impl Board {
    /// As the command line spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mipsel => "mipsel",
            Self::Riscv64 => "riscv64",
        }
    }

    /// Where `scripts/guest-cargo` leaves its programs.
    pub fn guest_build(self) -> std::path::PathBuf {
        let target = match self {
            Self::Mipsel => "mipsel-mos",
            Self::Riscv64 => "riscv64gc-unknown-none-elf",
        };
        crate::in_checkout("target/guest").join(target).join("guest")
    }
}

/// Runs `test` on both boards in turn, or on the one that `MOSFAT_BOARDS` names.
pub fn on_each_board(mut test: impl FnMut(Board)) {
    let only = std::env::var("MOSFAT_BOARDS").unwrap_or_default();
    let mut boards = vec![Board::Mipsel, Board::Riscv64];
    boards.retain(|board| only.is_empty() || only == board.name());
    assert!(!boards.is_empty(), "MOSFAT_BOARDS={only} leaves no board to test");
    for board in boards {
        println!("on {}", board.name());
        test(board);
    }
}
