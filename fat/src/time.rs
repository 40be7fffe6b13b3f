//! FAT's dates and times: local time from 1980 to 2107.
//!
//! A date is 7 bits of year, 4 of month and 5 of day. A time is 5 bits of hour, 6 of minute and
//! 5 that count pairs of seconds. Only 32-bit division is used.

/// A moment, as a directory slot holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timestamp {
    pub(crate) date: u16,
    pub(crate) time: u16,
    /// Hundredths of a second past `time`, 0 to 199.
    pub(crate) fine: u8,
}

/// 1980-01-01 00:00:00 and 2107-12-31 23:59:59, in seconds since 1970.
const EARLIEST: u64 = 315_532_800;
const LATEST: u64 = 4_354_819_199;
const SECONDS_PER_DAY: u32 = 86400;
/// The year 2100, which has no 29 February.
const SKIPPED_LEAP_YEAR: u32 = 120;

/// Days from 1980 to the start of a year, which is counted from 1980.
fn days_before_year(year: u32) -> u32 {
    year * 365 + year.div_ceil(4) - u32::from(year > SKIPPED_LEAP_YEAR)
}

fn days_before_month(year: u32, month: u32) -> u32 {
    const DAYS: [u16; 12] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334];
    let is_leap = year.is_multiple_of(4) && year != SKIPPED_LEAP_YEAR;
    u32::from(DAYS[month as usize - 1]) + u32::from(is_leap && month > 2)
}

impl Timestamp {
    /// 1980-01-01 00:00:00: the date for a system without a clock.
    pub const FIXED: Self = Self { date: 1 << 5 | 1, time: 0, fine: 0 };

    /// The moment `local_seconds` after 1970 began, clamped to what FAT can hold.
    pub fn from_unix(local_seconds: u64, hundredths: u8) -> Self {
        let seconds = (local_seconds.clamp(EARLIEST, LATEST) - EARLIEST) as u32;
        let (days, second) = (seconds / SECONDS_PER_DAY, seconds % SECONDS_PER_DAY);
        let guess = days / 365;
        let year = guess - u32::from(days_before_year(guess) > days);
        let day_of_year = days - days_before_year(year);
        let month = (1..=12).rfind(|&m| days_before_month(year, m) <= day_of_year).unwrap_or(1);
        let day = day_of_year - days_before_month(year, month) + 1;
        Self {
            date: (year << 9 | month << 5 | day) as u16,
            time: ((second / 3600) << 11 | (second / 60 % 60) << 5 | (second % 60 / 2)) as u16,
            fine: (second % 2) as u8 * 100 + hundredths.min(99),
        }
    }

    /// Local seconds since 1970 began. An absurd field counts as its nearest sensible value.
    pub fn to_unix(self) -> u64 {
        let (date, time) = (u32::from(self.date), u32::from(self.time));
        let (year, month, day) = (date >> 9, (date >> 5 & 15).clamp(1, 12), (date & 31).max(1));
        let days = days_before_year(year) + days_before_month(year, month) + day - 1;
        let minutes = (time >> 11).min(23) * 60 + (time >> 5 & 63).min(59);
        let second = (time & 31).min(29) * 2 + u32::from(self.fine >= 100);
        EARLIEST + u64::from(days * SECONDS_PER_DAY + minutes * 60 + second)
    }

    /// Hundredths of a second past [`to_unix`](Self::to_unix). Only creation times have them.
    pub fn hundredths(self) -> u8 {
        self.fine % 100
    }
}
