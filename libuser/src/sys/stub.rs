//! kernel-stub's extensions.

use core::ptr::{from_mut, from_ref};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use abi::Result;
use abi::boot::Setting;
use abi::env::EnvId;
use abi::fast_path::CacheKey;
use abi::ipc::{Call, Reply, Serve, SharedCache};
use abi::memory::{PAGE_SIZE, PageFlags};
use abi::syscall::{DiskKind, KernelInfo, PROBE_ADDRESS, PROBE_ANSWER, Stream};
use abi::terminal::TerminalInfo;

use super::checked;

/// Whether the kernel has these calls. It is asked once.
#[inline]
pub fn is_present() -> bool {
    const UNKNOWN: u8 = 2;
    static ANSWER: AtomicU8 = AtomicU8::new(UNKNOWN);
    if ANSWER.load(Relaxed) == UNKNOWN {
        let mut word: u32 = 0;
        // SAFETY: the target is an aligned word of ours.
        let probed = unsafe { super::read_device(from_mut(&mut word).cast(), PROBE_ADDRESS, 4) };
        ANSWER.store(u8::from(probed.is_ok() && word == PROBE_ANSWER), Relaxed);
    }
    ANSWER.load(Relaxed) == 1
}

/// The kernel's settings and counters.
pub fn info() -> KernelInfo {
    let mut info = KernelInfo::default();
    // SAFETY: the kernel writes `info` alone.
    let _ = unsafe { checked!(Info, from_mut(&mut info), size_of::<KernelInfo>()) };
    info
}

/// Microseconds since boot.
pub fn clock() -> u64 {
    let mut now: u64 = 0;
    // SAFETY: the kernel writes `now` alone.
    let _ = unsafe { checked!(Clock, from_mut(&mut now)) };
    now
}

/// Ends the caller.
pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: touches no memory.
        let _ = unsafe { checked!(Exit, status) };
    }
}

/// Ends the run, once the server has written everything.
pub fn power_off(status: u8) -> ! {
    loop {
        // SAFETY: touches no memory.
        let _ = unsafe { checked!(PowerOff, status) };
    }
}

/// Waits for a process to end, and gives its status.
pub fn wait(id: EnvId) -> Result<u8> {
    // SAFETY: touches no memory.
    unsafe { checked!(Wait, id.0) }.map(|status| status as u8)
}

/// Unless the word at `address` differs from `expected`, sleeps until its page is woken or loses
/// a mapping, or for `microseconds`. With address 0 it only sleeps.
pub fn sleep(address: usize, expected: u32, microseconds: u32) -> Result<()> {
    // SAFETY: the kernel only reads the word.
    unsafe { checked!(Sleep, address, expected, microseconds) }.map(drop)
}

/// Wakes those who sleep on the page at `address`.
pub fn wake(address: usize) -> Result<()> {
    // SAFETY: touches no memory.
    unsafe { checked!(Wake, address) }.map(drop)
}

/// Writes to one of the host's streams.
pub fn console_write(stream: Stream, text: &[u8]) -> Result<()> {
    // SAFETY: the kernel only reads the text.
    unsafe { checked!(ConsoleWrite, stream, text.as_ptr(), text.len()) }.map(drop)
}

/// Waits for console input; 0 is its end.
pub fn console_read(target: &mut [u8]) -> Result<usize> {
    // SAFETY: the kernel writes `target` alone.
    unsafe { checked!(ConsoleRead, target.as_mut_ptr(), target.len()) }.map(|n| n as usize)
}

/// The state of the host's terminal. A kernel that does not tell has none.
pub fn terminal() -> TerminalInfo {
    let mut info = TerminalInfo::default();
    if is_present() {
        // SAFETY: the kernel writes `info` alone.
        let _ = unsafe { checked!(Terminal, from_mut(&mut info), size_of::<TerminalInfo>()) };
    }
    info
}

/// Has Ctrl-C end the processes that are made from now on, and not the run.
pub fn begin_job() -> Result<()> {
    // SAFETY: touches no memory.
    unsafe { checked!(BeginJob) }.map(drop)
}

/// Maps new pages of zeros.
///
/// # Safety
/// Nothing may rely on what was mapped there.
pub unsafe fn alloc_range(address: usize, pages: usize, flags: PageFlags) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(AllocRange, address, pages, flags.bits()) }.map(drop)
}

/// Unmaps whatever is mapped in a range.
///
/// # Safety
/// Nothing may rely on what was mapped there.
pub unsafe fn unmap_range(address: usize, pages: usize) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(UnmapRange, address, pages) }.map(drop)
}

/// Loads a program of the boot image into a new child, and gives its entry point.
pub fn load_boot_program(child: EnvId, name: &[u8]) -> Result<usize> {
    // SAFETY: the kernel only reads the name, and loads into a child alone.
    unsafe { checked!(LoadBootProgram, child.0, name.as_ptr(), name.len()) }.map(|pc| pc as usize)
}

/// Copies what fits of one of the run's settings, and gives its whole length. That is 0 if the
/// host did not give it, or the kernel has no settings.
pub fn boot_setting(setting: Setting, target: &mut [u8]) -> usize {
    if !is_present() {
        return 0;
    }
    // SAFETY: the kernel writes `target` alone.
    let length = unsafe { checked!(BootSetting, setting, target.as_mut_ptr(), target.len()) };
    length.map_or(0, |length| length as usize)
}

/// Copies what fits of the run's command, and gives its whole length.
pub fn boot_command(target: &mut [u8]) -> Result<usize> {
    // SAFETY: the kernel writes `target` alone.
    unsafe { checked!(BootCommand, target.as_mut_ptr(), target.len()) }.map(|n| n as usize)
}

/// Sends a request to the server and waits for the reply.
///
/// # Safety
/// The server may overwrite a writable attachment, and replaces the window's pages. Nothing may
/// rely on the contents of either.
#[inline]
pub unsafe fn call(call: &Call) -> Result<u32> {
    // SAFETY: the caller's promise.
    unsafe { checked!(Call, from_ref(call)) }
}

/// Copies from the server's cache, from byte `start` of a page on, as far as it has the pages.
#[inline]
pub fn read_cached(key: CacheKey, page: u32, start: usize, target: &mut [u8]) -> Result<usize> {
    let place = usize::from(key.0) * PAGE_SIZE + start % PAGE_SIZE;
    // SAFETY: the kernel writes `target` alone.
    unsafe { checked!(ReadCached, place, page, target.as_mut_ptr(), target.len()) }
        .map(|count| count as usize)
}

/// Writes all of `source` through the descriptor whose page is at this address, or gives 0.
#[inline]
pub fn write_cached(descriptor: usize, offset: u32, source: &[u8]) -> Result<usize> {
    // SAFETY: the kernel reads the source, and changes only what the server could.
    unsafe { checked!(WriteCached, descriptor, offset, source.as_ptr(), source.len()) }
        .map(|count| count as usize)
}

/// Lets the kernel copy from and to the server's cache.
///
/// # Safety
/// The kernel can change the index and the pages at any time from now on.
pub unsafe fn share_cache(cache: &SharedCache) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(ShareCache, from_ref(cache)) }.map(drop)
}

/// Replies to a caller, then waits for the next event.
///
/// # Safety
/// The kernel overwrites the message buffer and replaces the page. See also [`reply`].
#[inline]
pub unsafe fn serve(serve: &mut Serve) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(Serve, from_mut(serve)) }.map(drop)
}

/// Replies to a client that waits in a call or in `ipc_receive`.
///
/// # Safety
/// The client can change writable pages at any time from now on.
pub unsafe fn reply(reply: &Reply) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(Reply, from_ref(reply)) }.map(drop)
}

/// Copies from a waiting caller's attachment.
///
/// # Safety
/// `target` must be valid for writes.
#[inline]
pub unsafe fn read_attachment(client: EnvId, offset: usize, target: *mut [u8]) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(READ_ATTACHMENT, client.0, offset, target.cast::<u8>(), target.len()) }
        .map(drop)
}

/// Copies into a waiting caller's attachment.
#[inline]
pub fn write_attachment(client: EnvId, offset: usize, source: *const [u8]) -> Result<()> {
    // SAFETY: the kernel only reads the source.
    unsafe { checked!(WRITE_ATTACHMENT, client.0, offset, source.cast::<u8>(), source.len()) }
        .map(drop)
}

/// The names that these two were released with.
pub use {read_attachment as read_lease, write_attachment as write_lease};

/// Whether a client maps the caller's page at `address` too.
pub fn shares_page(client: EnvId, address: usize) -> bool {
    // SAFETY: touches no memory.
    unsafe { checked!(SharesPage, client.0, address) == Ok(1) }
}

/// Waits for the disk's interrupt.
pub fn wait_interrupt(microseconds: u32) -> Result<()> {
    // SAFETY: touches no memory.
    unsafe { checked!(WaitInterrupt, microseconds) }.map(drop)
}

/// The kind of the board's disk, if it has one.
pub fn disk_kind() -> Option<DiskKind> {
    // SAFETY: touches no memory.
    unsafe { checked!(DiskKind) }.ok().and_then(DiskKind::from_number)
}

/// Maps the page that holds the disk's registers.
///
/// # Safety
/// Nothing may rely on what was mapped there.
pub unsafe fn map_disk_registers(address: usize) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe { checked!(MapDiskRegisters, address) }.map(drop)
}

/// Maps new, physically contiguous pages of zeros, and gives the first one's frame.
///
/// # Safety
/// Nothing may rely on what was mapped there.
pub unsafe fn alloc_contiguous(address: usize, pages: usize) -> Result<u32> {
    // SAFETY: the caller's promise.
    unsafe { checked!(AllocContiguous, address, pages) }
}
