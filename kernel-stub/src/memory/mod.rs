//! Memory: physical frames, address spaces, and the checked way into a process's bytes.
//!
//! MOS's two-level page tables are the truth on both boards. The board's layer derives from them
//! whatever its hardware wants.

mod frames;
mod space;
mod table;
mod user;

pub use frames::{Claim, Frame, Frames};
pub use space::{Access, Space};
pub use table::{Entry, KernelTables};
pub use user::{Page, Pages, UserBuffer};
