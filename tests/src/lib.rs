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
pub mod outside;
mod programs;
mod run;
mod terminal;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

pub use crate::board::{
    Board, guest_build, on_each_board, on_each_machine, on_four_cores, on_the_card,
};
pub use folder::Folder;
pub use live::{Live, is_alive, wait_for};
pub use outcome::Outcome;
pub use programs::{compile_c, compile_c_text, guest_program};
pub use run::Run;
pub use terminal::{Terminal, open_terminal};

/// A path from the checkout's root.
pub fn in_checkout(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path.as_ref())
}

/// The `mosfat` that was built with this test's profile.
pub fn mosfat() -> Command {
    static PROGRAM: LazyLock<PathBuf> = LazyLock::new(find_mosfat);
    Command::new(&*PROGRAM)
}

/// A test lies somewhere below its profile's folder in cargo's build directory. A program lies
/// directly in that profile's folder, but in the target directory, which can be another one.
fn find_mosfat() -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--format-version=1"]).current_dir(in_checkout(""));
    let metadata: serde_json::Value =
        serde_json::from_slice(&Outcome::of(&mut cargo).stdout).unwrap_or_default();
    let directory = |key: &str| Path::new(metadata[key].as_str()?).canonicalize().ok();

    let mut test = std::env::current_exe().expect("cannot find this test's file");
    if let Some((build, target)) = directory("build_directory").zip(directory("target_directory"))
        && let Ok(rest) = test.strip_prefix(build)
    {
        test = target.join(rest);
    }
    let mut places = test.ancestors().map(|folder| folder.join("mosfat"));
    places.find(|program| program.is_file()).expect("mosfat is not built: run 'make'")
}
