//! Processes, which MOS calls environments, as the table at `UENVS` shows them.

use core::mem::offset_of;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::limits::MAX_ENVS;

/// The file server's slot.
pub const SERVER_SLOT: usize = 1;

/// A process's id. The low bits are its slot; the high bits differ each time the slot is used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct EnvId(pub u32);

impl EnvId {
    /// In a system call, the caller.
    pub const SELF: Self = Self(0);

    /// The process's index in the table.
    pub const fn slot(self) -> usize {
        self.0 as usize % MAX_ENVS
    }
}

crate::numbered! {
    /// Values of [`Env::status`].
    EnvStatus {
        /// The slot is unused.
        Free = 0,
        /// Running, or waiting for its turn.
        Runnable = 1,
        /// Waiting for something else.
        Blocked = 2,
    }
}

/// A stopped process's registers. RISC-V leaves `hi` and `lo` unused.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct TrapFrame {
    /// General registers, by number.
    pub registers: [usize; 32],
    /// The status register.
    pub status: usize,
    /// The multiplier's high word.
    pub hi: usize,
    /// The multiplier's low word.
    pub lo: usize,
    /// The address that faulted.
    pub bad_address: usize,
    /// Why the process stopped.
    pub cause: usize,
    /// Where it goes on.
    pub pc: usize,
}

/// One process: 220 bytes on mipsel, as in an unchanged MOS.
#[derive(Clone, Copy, FromBytes, Immutable, KnownLayout)]
#[repr(C)]
pub struct Env {
    /// Its registers while it is not running.
    pub frame: TrapFrame,
    /// The kernel's own.
    pub link: [u32; 2],
    /// Its id.
    pub id: EnvId,
    /// Its address-space number.
    pub asid: u32,
    /// The process that made it, or 0.
    pub parent: EnvId,
    /// An [`EnvStatus`].
    pub status: u32,
    /// The kernel's own.
    pub page_directory: u32,
    /// The kernel's own.
    pub schedule_link: [u32; 2],
    /// Time slices a turn.
    pub priority: u32,
    /// The last message's value.
    pub ipc_value: u32,
    /// The last message's sender.
    pub ipc_from: EnvId,
    /// Whether it waits for a message.
    pub ipc_receiving: u32,
    /// Where a message's page goes.
    pub ipc_address: u32,
    /// The flags of the last message's page.
    pub ipc_flags: u32,
    /// Its handler for a write to a read-only page.
    pub fault_handler: u32,
    /// How often it has been switched to.
    pub runs: u32,
}

/// Where a kernel keeps the fields of [`Env`] that user code reads: students add their own.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
#[expect(missing_docs, reason = "each is the offset of Env's field of that name")]
pub struct EnvLayout {
    /// Bytes from one record to the next.
    pub size: u32,
    pub frame: u32,
    pub id: u32,
    pub status: u32,
    pub ipc_value: u32,
    pub ipc_from: u32,
    pub ipc_flags: u32,
    pub fault_handler: u32,
    pub runs: u32,
}

impl EnvLayout {
    /// The layout of [`Env`].
    pub const STANDARD: Self = Self {
        size: size_of::<Env>() as u32,
        frame: offset_of!(Env, frame) as u32,
        id: offset_of!(Env, id) as u32,
        status: offset_of!(Env, status) as u32,
        ipc_value: offset_of!(Env, ipc_value) as u32,
        ipc_from: offset_of!(Env, ipc_from) as u32,
        ipc_flags: offset_of!(Env, ipc_flags) as u32,
        fault_handler: offset_of!(Env, fault_handler) as u32,
        runs: offset_of!(Env, runs) as u32,
    };
}

#[cfg(target_arch = "mips")]
const _: () = assert!(size_of::<Env>() == 220 && offset_of!(Env, ipc_value) == 192);
