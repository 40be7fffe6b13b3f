//! System calls: MOS's eighteen, and kernel-stub's extensions from 32.
//!
//! The number goes in `a0`. On mipsel the arguments are `a1` to `a3` and the words at `sp + 16`
//! and `sp + 20`, and the result is `v0`. On RISC-V they are `a1` to `a5`, and the result `a0`.
//! A negative result is an [`Error`](crate::Error).

use bitflags::bitflags;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

crate::numbered! {
    /// A system call, with its arguments.
    #[non_exhaustive]
    Syscall {
        /// `(byte)`
        PutChar = 0,
        /// `(text, length)`
        PrintConsole = 1,
        /// `() -> id`
        GetEnvId = 2,
        /// `()`
        Yield = 3,
        /// `(id)`; see also [`EXIT_STATUS_MARK`].
        EnvDestroy = 4,
        /// `(id, handler)`
        SetFaultHandler = 5,
        /// `(id, address, flags)`
        MemAlloc = 6,
        /// `(source id, address, target id, address, flags)`
        MemMap = 7,
        /// `(id, address)`
        MemUnmap = 8,
        /// `() -> the child's id`, or 0 in the child
        Exofork = 9,
        /// `(id, status)`
        SetEnvStatus = 10,
        /// `(id, frame)`
        SetTrapFrame = 11,
        /// `(message)`: ends the run.
        Panic = 12,
        /// `(id, value, page or 0, flags)`
        IpcTrySend = 13,
        /// `(address for a page, or 0)`
        IpcReceive = 14,
        /// `() -> byte`
        GetChar = 15,
        /// `(source, physical address, 1 | 2 | 4)`
        WriteDevice = 16,
        /// `(target, physical address, 1 | 2 | 4)`
        ReadDevice = 17,

        /// `(target, length)`: fills up to `length` bytes of a [`KernelInfo`].
        Info = 32,
        /// `(status)`: ends the caller with a status from 0 to 255.
        Exit = 33,
        /// `(id) -> status`: waits for a process to end. Its parent finds the status however late.
        Wait = 34,
        /// `(target)`: stores the microseconds since boot, as a `u64`.
        Clock = 35,
        /// `(word or 0, expected, microseconds)`: unless the word differs, sleeps until its page
        /// is woken or loses a mapping, or the time is up ([`FOREVER`] never is).
        Sleep = 36,
        /// `(address)`: wakes those who sleep on this page.
        Wake = 37,
        /// `(status)`: has the server write everything, then ends the run.
        PowerOff = 38,
        /// `(stream, text, length)`: writes to a [`Stream`].
        ConsoleWrite = 39,
        /// `(target, length) -> count`: waits for input; 0 is its end.
        ConsoleRead = 40,
        /// `(address, pages, flags)`: `MemAlloc` for a range of the caller's; all or nothing.
        AllocRange = 41,
        /// `(address, pages)`: `MemUnmap` for a range of the caller's.
        UnmapRange = 42,
        /// `(child, name, length) -> entry point`: loads a program of the boot image.
        LoadBootProgram = 43,
        /// `(target, length) -> length`: the run's command, each word ended by a NUL.
        BootCommand = 44,
        /// `(call) -> reply`: sends a [`Call`](crate::ipc::Call) to the server and waits.
        Call = 45,
        /// `(setting, target, length) -> length`: copies what fits of a
        /// [`Setting`](crate::boot::Setting). One that the host did not give has length 0.
        BootSetting = 46,
        /// `(key << 12 | byte in the page, page, target, length) -> count`: copies from the
        /// server's cache, as far as it has the pages. See the [fast path](crate::fast_path).
        /// It fails if clients may not read that key's pages.
        ReadCached = 47,
        /// `(descriptor's page, offset, source, length) -> count`: writes to a cached file, as one
        /// step. The count is 0 if the write needs a request.
        WriteCached = 48,
        /// `(target, length)`: fills up to `length` bytes of a
        /// [`TerminalInfo`](crate::terminal::TerminalInfo).
        Terminal = 53,
        /// `()`: for an interactive shell. Ctrl-C will end the processes that are made from now on.
        /// After it, the caller's `ConsoleRead` gives 0 until it makes this call again.
        BeginJob = 54,

        /// Server only. `(serve)`: replies and waits; see [`Serve`](crate::ipc::Serve).
        Serve = 64,
        /// Server only. `(reply)`: sends a [`Reply`](crate::ipc::Reply) and goes on.
        Reply = 65,
        /// Server only. `(client, offset, target, length)`: copies from a caller's attachment.
        ReadLease = 66,
        /// Server only. `(client, offset, source, length)`: copies into a caller's attachment.
        WriteLease = 67,
        /// Server only. `(client, address) -> 0 | 1`: whether the client maps this page too.
        SharesPage = 68,
        /// Server only. `(microseconds)`: waits for the disk's interrupt, or fails as timed out.
        /// A delivered interrupt stays masked until the next `Serve` or `WaitInterrupt`.
        WaitInterrupt = 69,
        /// Server only. `(address)`: maps the page of [`KernelInfo::disk_registers`].
        MapDiskRegisters = 70,
        /// Server only. `(address, pages) -> first frame`: writable, physically contiguous pages.
        AllocContiguous = 71,
        /// Server only. `() -> kind`: the board's [`DiskKind`]. It fails if there is no disk.
        DiskKind = 75,
        /// Server only. `(cache)`: shows the kernel a [`SharedCache`](crate::ipc::SharedCache), once.
        ShareCache = 72,
    }
}

impl Syscall {
    /// The usual name of [`ReadLease`](Self::ReadLease).
    pub const READ_ATTACHMENT: Self = Self::ReadLease;
    /// The usual name of [`WriteLease`](Self::WriteLease).
    pub const WRITE_ATTACHMENT: Self = Self::WriteLease;
}

/// `EnvDestroy(0, EXIT_STATUS_MARK, status)` ends the caller on any kernel. MOS ignores the extra
/// arguments. kernel-stub keeps the status, even when it offers only MOS's calls.
pub const EXIT_STATUS_MARK: u32 = u32::from_le_bytes(*b"exit");

/// A time limit that never runs out.
pub const FOREVER: u32 = u32::MAX;

/// A four-byte `ReadDevice` here fails on MOS, and gives [`PROBE_ANSWER`] on kernel-stub.
/// Trying an extension would not do: MOS never returns from an unknown call.
pub const PROBE_ADDRESS: u32 = 0x1fff_f000;
/// See [`PROBE_ADDRESS`].
pub const PROBE_ANSWER: u32 = u32::from_le_bytes(*b"stub");

crate::numbered! {
    /// Where console output goes on the host.
    Stream {
        /// Standard output.
        Output = 0,
        /// Standard error.
        Error = 1,
    }
}

crate::numbered! {
    /// What lies behind [`KernelInfo::disk_registers`].
    #[non_exhaustive]
    DiskKind {
        /// An IDE channel.
        Ide = 0,
        /// A virtio block device.
        Virtio = 1,
        /// SiFive's SPI controller, with a slot for an SD card.
        SdCard = 2,
    }
}

bitflags! {
    /// How the host started this run.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct RunFlags: u32 {
        /// Mount read-only.
        const READ_ONLY = 0x1;
        /// `close` does not wait for the disk.
        const WRITEBACK = 0x2;
        /// The server logs each request.
        const TRACE = 0x4;
        /// Server and kernel print their counters at the end.
        const STATS = 0x8;
        /// Console input comes from a terminal, so its reader should echo it.
        const TERMINAL = 0x10;
        /// The kernel offers MOS's eighteen calls alone, with MOS's quirks.
        const MOS_ONLY = 0x20;
        /// The command's program is [`HOST_PROGRAM`](crate::boot::HOST_PROGRAM).
        const HOST_COMMAND = 0x100;
    }
}

/// What kernel-stub tells about itself.
#[derive(Clone, Copy, Debug, Default, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct KernelInfo {
    /// Local time at boot, in seconds since 1970.
    pub boot_time: u64,
    /// [`RunFlags`].
    pub flags: u32,
    /// Pages that the server's cache should have; 0 leaves it to the server.
    pub cache_pages: u32,
    /// Pages of RAM.
    pub total_pages: u32,
    /// Those of them that nobody uses.
    pub free_pages: u32,
    /// The physical address of frame 0, as a device sees it.
    pub ram_base: u32,
    /// The physical address of the disk's registers (for IDE, the bus master's); 0 for none.
    pub disk_registers: u32,
    /// Switches of address space so far.
    pub switches: u32,
    /// TLB entries that the kernel has invalidated so far.
    pub tlb_invalidations: u32,
}
