//! Memory: physical frames, address spaces, and the checked way into a process's bytes.
//!
//! Both boards keep MOS's two-level page tables. The board's layer builds from them whatever its
//! hardware needs.

mod frames;
mod space;
mod table;
mod user;

pub use frames::{Frame, Frames, Requester};
pub use space::{Access, Space};
pub use table::{Entry, KernelTables, Mappings};
pub use user::{Page, Pages, UserBuffer};
