//! Every limit that a client can meet.

/// Bytes in a path, its NUL included.
pub const MAX_PATH: usize = 1024;
/// Bytes in a name of 255 UTF-16 units, as UTF-8.
pub const MAX_NAME: usize = 765;
/// Bytes in a name of MOS's records, its NUL included.
pub const MAX_MOS_NAME: usize = 128;
/// Bytes in a file.
pub const MAX_FILE_SIZE: u32 = u32::MAX;
/// Descriptor slots in a process. `open` hands out all but the last.
pub const MAX_DESCRIPTORS: usize = 32;
/// Files open in the server, over all clients.
pub const MAX_OPEN_FILES: usize = 1024;
/// Advisory locks in the server, over all clients.
pub const MAX_LOCKS: usize = 2048;
/// Mappings that a process has from `mmap`.
pub const MAX_MAPPINGS: usize = 256;
/// Processor cores that kernel-stub uses, on RISC-V.
pub const MAX_CORES: usize = 4;
/// Processes.
pub const MAX_ENVS: usize = 1024;
/// Free pages that kernel-stub gives to nobody but the server, for its stack and page tables.
pub const SERVER_RESERVE: usize = 64;
/// Pages that one reply can map.
pub const MAX_REPLY_PAGES: usize = 256;
