//! The harness of the tests that boot QEMU, which drive the built `mosfat` as a user would.
//!
//! ```no_run
//! use testkit::Image;
//! use tests::{Run, on_each_board};
//!
//! on_each_board(|board| {
//!     let image = Image::course_disk();
//!     let outcome = Run::new(board).disk(image.path()).stdin("hi").sh("cat > f && cat f");
//!     assert_eq!(outcome.success(), "hi");
//!     image.assert_clean();
//! });
//! ```

mod board;
mod folder;
mod live;
mod outcome;
mod programs;
mod run;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::Command;

pub use board::{Board, on_each_board};
pub use folder::Folder;
pub use live::{Live, is_alive, wait_for};
pub use outcome::Outcome;
pub use programs::{compile_c, compile_c_text, guest_program};
pub use run::Run;
pub use terminal::open_terminal;

/// A path from the checkout's root.
pub fn in_checkout(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path.as_ref())
}

/// The `mosfat` that was built with this test's profile.
pub fn mosfat() -> Command {
    let test = std::env::current_exe().expect("cannot find this test's file");
    let program = test.parent().expect("a test lies in deps/").with_file_name("mosfat");
    assert!(program.is_file(), "{} is missing: run 'make'", program.display());
    Command::new(program)
}
