//! The server's record of one descriptor.

use abi::descriptor::{FileId, OpenMode};
use abi::env::EnvId;

use crate::engine::Dir;
use crate::ids::{HandleId, NodeId};
use crate::mos::Listing;
use crate::nodes::ReadAhead;
use crate::request::Dialect;

/// What is open.
pub enum Target {
    File(NodeId, ReadAhead),
    Directory(OpenDirectory),
}

/// Where an open directory is. One that has been removed is remembered by the nearest directory
/// above it that still exists, so that `..` still leads out of it.
#[derive(Clone, Copy)]
pub struct Location {
    pub dir: Dir,
    /// How many times `..` must be followed to reach `dir`. It is 0 unless it has been removed.
    pub levels_removed: u32,
}

impl Location {
    pub fn of(dir: Dir) -> Self {
        Self { dir, levels_removed: 0 }
    }

    /// The directory itself, unless it has been removed.
    pub fn existing(self) -> Option<Dir> {
        (self.levels_removed == 0).then_some(self.dir)
    }
}

pub struct OpenDirectory {
    pub location: Location,
    pub listing: Listing,
}

pub struct Handle {
    pub(super) file_id: FileId,
    pub(super) target: Target,
    pub(super) mode: OpenMode,
    pub(super) dialect: Dialect,
    /// The last client known to hold the descriptor, which saves asking the kernel each time.
    pub(super) holder: Option<EnvId>,
    /// The next handle on the same node.
    pub(super) sibling: Option<HandleId>,
    /// The size that the descriptor's page was last given.
    pub(super) shown_size: u32,
    /// The file's size when it was opened.
    pub(super) first_size: u32,
    /// Whether its client may reuse it for another file. The server then leaves its page alone.
    pub(super) is_reusable: bool,
    /// Whether it has been given writable pages, through which its file can change unseen.
    pub(super) maps_writable: bool,
}

impl Handle {
    pub fn mode(&self) -> OpenMode {
        self.mode
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn target_mut(&mut self) -> &mut Target {
        &mut self.target
    }

    /// The open file, unless this is a directory.
    pub fn node(&self) -> Option<NodeId> {
        match self.target {
            Target::File(node, _) => Some(node),
            Target::Directory(_) => None,
        }
    }

    pub fn first_size(&self) -> u32 {
        self.first_size
    }

    pub fn is_writer(&self) -> bool {
        is_writing(self.mode)
    }

    pub fn note_writable_mapping(&mut self) {
        self.maps_writable = true;
    }
}

/// Whether a handle with this mode can change its file, by writing or by the way that it is opened.
pub fn is_writing(mode: OpenMode) -> bool {
    mode.can_write() || mode.intersects(OpenMode::CREATE | OpenMode::TRUNCATE)
}
