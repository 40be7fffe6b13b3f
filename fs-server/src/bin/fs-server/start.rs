//! Sizing the server for its kernel, and mounting the disk.

use core::mem::MaybeUninit;

use abi::boot::Setting;
use abi::syscall::RunFlags;
use disk_api::DiskError;
use fat::CodePage;
use fs_server::{Config, Grant, Kernel};
use libuser::sys::stub;
use system_disk::SystemDisk;

use crate::board::{self, Board};
use crate::inbox::{self, Inbox};
use crate::memory;

pub type Server<K> = fs_server::Server<'static, K, SystemDisk>;

/// MOS does not say how much memory is free, and panics when none is. Its board has 64 MiB.
const MOS_CACHE_PAGES: usize = 6144;
/// On kernel-stub the cache takes half of the free memory, up to this.
const MAX_DEFAULT_CACHE_PAGES: usize = 32 * 1024;
/// About what the smallest tables take, which does not count as free.
const TABLE_PAGES: usize = 512;
/// The number of files that are always kept is enough for a cache of up to this many pages.
const SMALL_FILES_FROM: usize = 2048;

/// Gives the server, or says why there is none. On MOS a failure does not return.
#[inline(always)]
pub fn mount<K: Kernel>(kernel: K) -> Option<Server<K>> {
    let mut config = configure();
    let (server_bytes, page_bytes) =
        (Server::<K>::memory_needed(&config), stub::boot_setting(Setting::CodePage, &mut []));
    let Ok(memory) = memory::allocate_for_start(&config, server_bytes + page_bytes) else {
        return refuse(format_args!("too little memory for {} cache pages", config.cache_pages));
    };
    let (tables, page_memory) = memory.split_at_mut(server_bytes);
    config.code_page = load_code_page(page_memory);
    let disk = match system_disk::open() {
        Ok(disk) => disk,
        Err(DiskError::Absent) => return refuse(format_args!("no disk is attached")),
        Err(DiskError::TimedOut) => return refuse(format_args!("the disk does not answer")),
        Err(_) => return refuse(format_args!("the disk reports an error, and cannot be started")),
    };
    Server::mount(kernel, disk, tables, config)
        .map_or_else(|error| refuse(format_args!("{error}")), Some)
}

fn configure() -> Config {
    if !stub::is_present() {
        return Config::with_cache(MOS_CACHE_PAGES);
    }
    let info = stub::info();
    let flags = RunFlags::from_bits_truncate(info.flags);
    let free_pages = (info.free_pages as usize).saturating_sub(TABLE_PAGES);
    let cache_pages = match info.cache_pages {
        0 => MAX_DEFAULT_CACHE_PAGES.min(free_pages / 2),
        asked => asked as usize,
    };
    let mut config = Config::with_cache(cache_pages);
    // A large cache can hold many small files. Their records take a twentieth of its size.
    let pages_with_records = cache_pages.min(free_pages.saturating_sub(cache_pages));
    config.cached_files = pages_with_records.saturating_sub(SMALL_FILES_FROM) / 3;
    config.publishes_names = true;
    config.shares_commits = true;
    config.is_preallocated = true;
    config.read_only = flags.contains(RunFlags::READ_ONLY);
    config.writeback = flags.contains(RunFlags::WRITEBACK);
    config.trace = flags.contains(RunFlags::TRACE);
    config.boot_time = info.boot_time;
    let mut number = [0; size_of::<u32>()];
    let is_given = stub::boot_setting(Setting::Partition, &mut number) == number.len();
    config.partition = is_given.then_some(u32::from_le_bytes(number));
    config
}

/// The code page whose table the host gave, or else the engine's own.
fn load_code_page(memory: &'static mut [MaybeUninit<u8>]) -> CodePage {
    memory.fill(MaybeUninit::new(0));
    // SAFETY: every byte was written just above.
    let table = unsafe { memory.assume_init_mut() };
    stub::boot_setting(Setting::CodePage, table);
    CodePage::from_table(table).unwrap_or_default()
}

/// Says why there is no volume. kernel-stub then ends the run; on MOS the server must stay, and
/// fail every request, or its clients would send to whoever got its slot.
fn refuse<T>(reason: core::fmt::Arguments<'_>) -> Option<T> {
    board::log(reason);
    let (mut inbox, mut board) = (Inbox::new(), Board::new());
    while !stub::is_present() {
        if let inbox::Event::Request { caller, .. } = inbox.receive(&mut board, 0) {
            board.reply(caller, abi::Error::Io.status(), Grant { pages: &[], writable: false });
        }
    }
    None
}
