//! The limit on every wait for the controller or the card.

use disk_api::DiskError;

use crate::{Hardware, Result};

/// Microseconds that one wait may take. The specification allows a card one second to start, and
/// half a second for a block (4.2.3, 4.6.2).
const TIME_LIMIT: u64 = 2_000_000;
/// Most waits are over within one round, and so never pay for a system call.
const TRIES_A_ROUND: u32 = 64;

/// A wait that tries something again and again. Between rounds of tries, other processes run.
#[derive(Default)]
pub struct Wait {
    tries: u32,
    deadline: Option<u64>,
    /// Other processes may have used up the time, so one more round follows the deadline.
    is_last_round: bool,
}

impl Wait {
    /// Call it after each try that was too early. It fails when the time is up.
    #[cold]
    pub fn go_on(&mut self, hardware: &mut impl Hardware) -> Result<()> {
        self.tries = (self.tries + 1) % TRIES_A_ROUND;
        if self.tries == 0 {
            if self.is_last_round {
                return Err(DiskError::TimedOut);
            }
            hardware.yield_now();
            let now = hardware.now();
            self.is_last_round = now >= *self.deadline.get_or_insert(now + TIME_LIMIT);
        }
        Ok(())
    }
}
