//! The host's time zone. FAT stores the time on the wall, not UTC.

use std::mem::MaybeUninit;
use std::time::{SystemTime, UNIX_EPOCH};

/// What the wall clock showed at `time`, in seconds since 1970.
pub fn local_seconds(time: SystemTime) -> u64 {
    let utc = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let mut fields = MaybeUninit::uninit();
    // SAFETY: both pointers are valid, and the result is null or points at the filled `fields`.
    let fields = unsafe { libc::localtime_r(&(utc as _), fields.as_mut_ptr()).as_ref() };
    utc.saturating_add_signed(fields.map_or(0, |fields| fields.tm_gmtoff as _))
}
