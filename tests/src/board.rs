//! The boards that a test runs on.

use std::path::PathBuf;

pub use board::Board;

use crate::Run;

/// Where `scripts/guest-cargo` leaves a board's programs.
pub fn guest_build(board: Board) -> PathBuf {
    let moved = std::env::var_os("MOSFAT_GUEST_DIR").map(PathBuf::from);
    crate::in_checkout(moved.unwrap_or("target/guest".into())).join(board.output_folder())
}

/// Runs `test` on each board in turn, or on the one that `MOSFAT_BOARDS` names.
pub fn on_each_board(mut test: impl FnMut(Board)) {
    let boards = Board::chosen().unwrap_or_else(|error| panic!("{error}"));
    assert!(!boards.is_empty(), "MOSFAT_BOARDS leaves no board to test");
    for board in boards {
        println!("on {board}");
        test(board);
    }
}

/// Runs `test` with a run on each board, and with one on four cores.
pub fn on_each_machine(mut test: impl FnMut(Board, Run)) {
    on_each_board(|board| test(board, Run::new(board)));
    on_four_cores(|run| test(Board::Riscv64, run));
}

/// Runs `test` with a run on four RISC-V cores, unless `MOSFAT_BOARDS` leaves that board out.
pub fn on_four_cores(test: impl FnOnce(Run)) {
    on_riscv_with(["--cores", "4"], test);
}

/// Runs `test` with a run on the SD card's board, unless `MOSFAT_BOARDS` leaves RISC-V out.
pub fn on_the_card(test: impl FnOnce(Run)) {
    on_riscv_with(["--drive", "sd"], test);
}

fn on_riscv_with(flag: [&str; 2], test: impl FnOnce(Run)) {
    if Board::chosen().is_ok_and(|boards| boards.contains(&Board::Riscv64)) {
        println!("with {}", flag.join(" "));
        test(Run::new(Board::Riscv64).flags(flag));
    }
}
