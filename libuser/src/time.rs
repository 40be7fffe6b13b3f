//! The clock. MOS's kernel has none, so there each call is [`Error::NoSyscall`].

use core::time::Duration;

use abi::syscall::FOREVER;
use abi::{Error, Result};

use crate::sys::stub;

/// The time since boot.
pub fn uptime() -> Result<Duration> {
    stub::is_present().then(|| Duration::from_micros(stub::clock())).ok_or(Error::NoSyscall)
}

/// Local time in seconds since 1970, as files' times are given.
pub fn now() -> Result<u64> {
    Ok(uptime()?.as_secs() + stub::info().boot_time)
}

/// Waits for at least `duration`.
pub fn sleep(duration: Duration) -> Result<()> {
    let deadline = uptime()?.saturating_add(duration);
    while let Some(rest) = deadline.checked_sub(uptime()?) {
        let _ = stub::sleep(0, 0, (rest.as_micros() + 1).min((FOREVER - 1).into()) as u32);
    }
    Ok(())
}
