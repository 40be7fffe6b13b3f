//! A FAT file's status in Unix's terms.

use libuser::fs::{self, Attributes, FileStatus};

/// The attributes that can be set, each with its letter.
pub const ATTRIBUTE_LETTERS: [(Attributes, u8); 4] = [
    (Attributes::READ_ONLY, b'R'),
    (Attributes::HIDDEN, b'H'),
    (Attributes::SYSTEM, b'S'),
    (Attributes::ARCHIVE, b'A'),
];

/// Its attributes as in `RHSA` or `---A`.
pub fn attribute_letters(status: &FileStatus) -> [u8; 4] {
    ATTRIBUTE_LETTERS.map(
        |(attribute, letter)| if attributes(status).contains(attribute) { letter } else { b'-' },
    )
}

pub fn attributes(status: &FileStatus) -> Attributes {
    Attributes::from_bits_retain(status.attributes)
}

/// Its permissions in octal and as `ls -l` shows them.
pub fn mode(status: &FileStatus) -> (&'static str, &'static str) {
    if status.is_directory() {
        ("755", "drwxr-xr-x")
    } else if attributes(status).contains(Attributes::READ_ONLY) {
        ("444", "-r--r--r--")
    } else {
        ("644", "-rw-r--r--")
    }
}

/// The volume's unit of allocation.
#[derive(Clone, Copy)]
pub struct ClusterSize(pub u32);

impl ClusterSize {
    pub fn of_volume() -> Self {
        Self(fs::cluster_size().unwrap_or(512))
    }

    /// The bytes that a file takes on the disk.
    pub fn allocated(self, status: &FileStatus) -> u64 {
        u64::from(status.size.div_ceil(self.0)) * u64::from(self.0)
    }
}
