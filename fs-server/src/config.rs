//! The server's settings, and the sizes that follow from them. None depends on the disk.

use abi::fast_path::CacheKey;
use abi::limits::{MAX_OPEN_FILES, MAX_REPLY_PAGES};
use abi::names::TableHeader;

use crate::engine::{CodePage, MountOptions, RECOMMENDED_MEMORY};

/// Files in use: all that can be open, and some closed ones whose pages stay cached.
const MIN_NODES: usize = MAX_OPEN_FILES + 256;
/// The same, with the most [`Config::cached_files`].
pub const MAX_NODES: usize = CacheKey::COUNT - CacheKey::FIRST_FILE.0 as usize;
/// The sets of the smallest name table, and of the largest.
const NAME_SETS: (u32, u32) = (128, 4096);
/// Pages in the largest name table.
pub const MAX_NAME_PAGES: usize = name_header(NAME_SETS.1).pages();

const fn name_header(sets: u32) -> TableHeader {
    TableHeader { sequence: 0, epoch: 0, sets }
}

/// With fewer cache pages than this, memory is taken to be scarce.
const SMALL_CACHE: usize = 1024;

/// How a server runs.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Config {
    /// Pages of file data to cache, within [`Self::CACHE_PAGES`].
    pub cache_pages: usize,
    /// How many more closed files may keep their pages in the cache. Each takes about 700 bytes.
    pub cached_files: usize,
    /// Bytes for the FAT engine's cache and name index.
    pub engine_bytes: usize,
    /// Whether to publish the name table. It needs a kernel that keeps pages read-only.
    pub publishes_names: bool,
    /// Whether the name table's and the cache's pages are there from the start.
    pub is_preallocated: bool,
    /// Whether to mount read-only.
    pub read_only: bool,
    /// Whether `close` and changes of names return before they are durable.
    pub writeback: bool,
    /// Whether a commit may wait a moment for other clients, so that they can share it. The caller
    /// must then keep to the times that [`Server::on_idle`](crate::Server::on_idle) gives.
    pub shares_commits: bool,
    /// Whether to log each request.
    pub trace: bool,
    /// Local time at boot, in seconds since 1970.
    pub boot_time: u64,
    /// The partition to mount, or 0 for a bare volume. Without one the engine chooses.
    pub partition: Option<u32>,
    /// The code page of short names.
    pub code_page: CodePage,
}

impl Config {
    /// The least and the most pages that the cache can have.
    pub const CACHE_PAGES: (usize, usize) = (32, u16::MAX as usize);
    /// Descriptor pages that stay allocated between uses.
    pub const KEPT_DESCRIPTORS: usize = 64;

    /// The default settings, with a cache of about this many pages.
    pub fn with_cache(pages: usize) -> Self {
        Self {
            cache_pages: pages.clamp(Self::CACHE_PAGES.0, Self::CACHE_PAGES.1),
            // Twice is enough to index both ends of a copy between the largest directories.
            engine_bytes: RECOMMENDED_MEMORY * if pages < SMALL_CACHE { 1 } else { 2 },
            ..Self::default()
        }
    }

    /// What the FAT engine must know to mount.
    pub(crate) fn mount_options(&self) -> MountOptions {
        let options = MountOptions::default().read_only(self.read_only);
        options.partition(self.partition).code_page(self.code_page)
    }

    /// The header of the name table, which is about a 64th of the cache's size.
    pub(crate) fn name_table(&self) -> Option<TableHeader> {
        let sets = (self.cache_pages as u32 / 8).next_power_of_two();
        self.publishes_names.then(|| name_header(sets.clamp(NAME_SETS.0, NAME_SETS.1)))
    }

    /// How many files can be in use, open or cached.
    pub(crate) fn nodes(&self) -> usize {
        MIN_NODES.saturating_add(self.cached_files).min(MAX_NODES)
    }

    /// Pages in the name table.
    pub fn name_pages(&self) -> usize {
        self.name_table().map_or(0, |header| header.pages())
    }

    /// The most pages that one request or one batch of disk commands takes on.
    pub fn batch_pages(&self) -> usize {
        (self.cache_pages / 8).min(MAX_REPLY_PAGES)
    }

    /// The most pages that `write` leaves dirty.
    pub fn dirty_ceiling(&self) -> usize {
        (self.cache_pages / 2).min(4096)
    }
}
