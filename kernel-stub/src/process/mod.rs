//! Processes: their table, their birth and death, and who runs when.

mod life;
mod scheduler;
mod spinning;
mod table;

pub use life::KILLED;
pub use scheduler::Scheduler;
pub use spinning::Spinning;
pub use table::{Processes, Slot, State};
