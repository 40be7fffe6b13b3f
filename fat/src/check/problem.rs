//! What a check can find, and who is told.

use core::fmt;

use crate::error::Damage;

/// Something wrong with a volume. Only [`Damage`](Self::Damage) puts files at risk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// A dirty mark is set.
    Dirty,
    /// This many clusters are marked as used and belong to nothing.
    LostClusters(u32),
    /// This many chains of lost clusters have become files in the root.
    Salvaged(u32),
    /// A chain goes on past the end of its file or directory.
    LongChain,
    /// The copies of the FAT differ.
    FatsDiffer,
    /// FSInfo does not give this, the true count of free clusters.
    FreeCount(u32),
    /// A directory has long-name slots that belong to no entry.
    StrayLongSlots,
    /// A directory has slots in use after its end mark.
    HiddenSlots,
    /// A rename was cut short.
    HalfRename,
    /// A directory's `.` or `..` is missing or points elsewhere.
    WrongDots,
    /// A field that should be 0 is not, such as a directory's size or the label's cluster.
    NonZeroField,
    /// A short name has a forbidden character, or is another entry's too.
    BadAlias,
    /// Something that no power cut explains.
    Damage(Damage),
}

/// Follows a check, and keeps the current path, for which the checker has no memory.
pub trait Observer {
    /// The path is now its first `depth` names and then this one, in UTF-16.
    fn visit(&mut self, depth: usize, name: &[u16]);

    /// A problem with the path's first `names` names (0 is the root), or with no path at all.
    fn found(&mut self, problem: Problem, names: Option<usize>);
}

/// Nobody.
impl Observer for () {
    fn visit(&mut self, _: usize, _: &[u16]) {}

    fn found(&mut self, _: Problem, _: Option<usize>) {}
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Dirty => "the volume is marked dirty: it was not shut down cleanly",
            Self::LostClusters(count) => return write!(f, "lost clusters: {count}"),
            Self::Salvaged(count) => return write!(f, "lost chains saved as /FSCK*.REC: {count}"),
            Self::LongChain => "the chain is longer than its contents",
            Self::FatsDiffer => "the copies of the FAT differ",
            Self::FreeCount(free) => return write!(f, "FSInfo's free count should be {free}"),
            Self::StrayLongSlots => "long-name slots belong to no entry",
            Self::HiddenSlots => "slots are in use after the directory's end mark",
            Self::HalfRename => "a rename is half done",
            Self::WrongDots => "'.' or '..' is missing or wrong",
            Self::NonZeroField => "a field that should be 0 is not",
            Self::BadAlias => "the short name is not allowed, or not unique",
            Self::Damage(damage) => return damage.fmt(f),
        })
    }
}
