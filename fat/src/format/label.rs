//! A new volume's label.

use core::str::FromStr;

use super::FormatError;

pub(super) const FORBIDDEN: &str = r#""*+,./:;<=>?[\]|"#;

/// A label that every system accepts: ASCII, in upper case, padded with spaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub(super) [u8; 11]);

impl Label {
    /// What the boot sector of a volume without a label says.
    pub(super) const NONE: Self = Self(*b"NO NAME    ");
}

impl FromStr for Label {
    type Err = FormatError;

    fn from_str(text: &str) -> Result<Self, FormatError> {
        let is_allowed = |c: char| matches!(c, ' '..='~') && !FORBIDDEN.contains(c);
        if text.is_empty() || text.starts_with(' ') || !text.chars().all(is_allowed) {
            return Err(FormatError::BadLabel);
        }
        let mut label = [b' '; 11];
        label.get_mut(..text.len()).ok_or(FormatError::BadLabel)?.copy_from_slice(text.as_bytes());
        label.make_ascii_uppercase();
        Ok(Self(label))
    }
}
