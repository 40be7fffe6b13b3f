//! Sizes in bytes, as people write and read them.

use std::fmt;
use std::str::FromStr;

const PREFIXES: [&str; 5] = ["", "K", "M", "G", "T"];

/// A number of bytes. Every prefix is a power of 1024, as in QEMU and `truncate`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size(pub u64);

impl FromStr for Size {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
            let (number, unit) =
                (text[..digits].parse::<f64>().ok()?, text[digits..].to_uppercase());
            let prefix = unit.trim_start().trim_end_matches("IB").trim_end_matches('B');
            let power = PREFIXES.iter().position(|&known| known == prefix)?;
            // The conversion saturates, and nothing accepts a size that large.
            Some(Self((number * 1024_f64.powi(power as i32)).ceil() as u64))
        };
        parse().ok_or("expected a size such as 512, 4K, 64M or 1.5G")
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog(1024) as usize).min(PREFIXES.len() - 1);
        let number = format!("{:.1}", self.0 as f64 / 1024_f64.powi(power as i32));
        match (power, self.0) {
            (_, 1) => f.write_str("1 byte"),
            (0, bytes) => write!(f, "{bytes} bytes"),
            _ => write!(f, "{} {}iB", number.trim_end_matches(".0"), PREFIXES[power]),
        }
    }
}
