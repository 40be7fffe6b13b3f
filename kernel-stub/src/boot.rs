//! From the board's entry point to the first process.
//!
//! RAM is laid out as: the kernel, the boot image (moved there, so that what is left is in one
//! piece), the page records, free frames.

use core::{ptr, slice};

use abi::boot::{BootFile, BootHeader, Extent, MAGIC, Role, Setting};
use abi::env::EnvId;
use abi::memory::{PAGE_SIZE, USTACKTOP};
use abi::syscall::RunFlags;
use abi::{Error, Result};
use zerocopy::FromBytes;

use crate::arch::{self, Machine};
use crate::kernel::{self, Kernel};
use crate::memory::{Frame, KernelTables};
use crate::process::{Slot, State};

/// The host's settings and programs.
#[derive(Clone, Copy)]
pub struct BootImage(&'static [u8]);

impl BootImage {
    pub const EMPTY: Self = Self(&[]);

    fn parse(bytes: &'static [u8]) -> Option<Self> {
        let (header, _) = BootHeader::ref_from_prefix(bytes).ok()?;
        (header.magic == MAGIC && header.length as usize <= bytes.len()).then_some(Self(bytes))
    }

    pub fn header(self) -> &'static BootHeader {
        BootHeader::ref_from_prefix(self.0).expect("it was checked at boot").0
    }

    /// The bytes of an extent; none if it lies outside the image.
    pub fn bytes(self, extent: Extent) -> &'static [u8] {
        let rest = self.0.get(extent.offset as usize..).unwrap_or_default();
        rest.get(..extent.length as usize).unwrap_or_default()
    }

    /// A setting's bytes; none if the host did not give it.
    pub fn setting(self, setting: Setting) -> &'static [u8] {
        self.files_numbered(setting as u32).next().map_or(&[], |file| self.bytes(file.program))
    }

    pub fn files(self, role: Role) -> impl Iterator<Item = &'static BootFile> {
        self.files_numbered(role as u32)
    }

    fn files_numbered(self, role: u32) -> impl Iterator<Item = &'static BootFile> {
        let table = &self.0[size_of::<BootHeader>()..];
        let files = <[BootFile]>::ref_from_prefix_with_elems(table, self.header().files as usize);
        files.map_or(&[][..], |(files, _)| files).iter().filter(move |f| f.role == role)
    }
}

/// Starts the kernel, on a board that its layer has set up.
///
/// # Safety
/// This must be the first entry into the kernel, and `machine` must be true.
pub unsafe fn start(machine: &Machine) -> ! {
    // SAFETY: the caller's promise.
    let kernel = unsafe { Kernel::enter() };
    kernel.console.start();
    // SAFETY: the caller's promise.
    if let Err(reason) = unsafe { kernel.take_memory(machine) } {
        kernel.console.report(format_args!("{reason}"));
        kernel.power_off(1);
    }
    kernel.run.flags = RunFlags::from_bits_retain(kernel.image.header().flags);
    kernel.console.set_up(kernel.image);
    kernel.server.disk_registers = machine.disk_registers;
    if !kernel.is_mos_only() {
        arch::unmask_disk_interrupt();
    }
    kernel.processes.free_all();
    kernel.start_programs();
    kernel.timer.start_ticking();
    // SAFETY: the first core holds the lock from the start.
    unsafe { kernel::leave(arch::has_several_cores()) }
}

impl Kernel {
    /// # Safety
    /// As for [`start`].
    unsafe fn take_memory(&mut self, machine: &Machine) -> core::result::Result<(), &'static str> {
        const TOO_SMALL: &str = "too little memory for the boot image: raise --memory";
        unsafe extern "C" {
            static mut kernel_end: u8;
        }
        let (destination, length) = (&raw mut kernel_end as usize, machine.image.len());
        let first_free = Frame::at((destination + length).next_multiple_of(PAGE_SIZE));
        let end = Frame::at(arch::RAM + machine.ram_bytes);
        if first_free >= end || (length > 0 && machine.image.start < destination) {
            return Err(TOO_SMALL);
        }
        // SAFETY: the loader put the image there, and nothing uses the RAM past the kernel yet.
        let bytes = unsafe {
            ptr::copy(machine.image.start as *const u8, destination as *mut u8, length);
            slice::from_raw_parts(destination as *const u8, length)
        };
        self.image = BootImage::parse(bytes).ok_or("no boot image: start it with `mosfat run`")?;
        // SAFETY: these frames lie past the kernel and the image.
        unsafe { self.frames.adopt(first_free..end) }.or(Err(TOO_SMALL))?;
        self.tables =
            KernelTables::new(&mut self.frames, self.processes.env_table()).or(Err(TOO_SMALL))?;
        Ok(())
    }

    /// Makes the first processes in the order of their slots, which gives them MOS's ids.
    fn start_programs(&mut self) {
        let image = self.image;
        let mut clients = image.files(Role::Init).chain(image.files(Role::Boot));
        let first = clients.next();
        for file in first.into_iter().chain(image.files(Role::Server).take(1)).chain(clients) {
            if let Err(error) = self.start_program(file) {
                let name = str::from_utf8(image.bytes(file.name)).unwrap_or("a program");
                self.console.report(format_args!("cannot start {name}: {error}"));
                self.power_off(if error == Error::NotExecutable { 126 } else { 1 });
            }
        }
        if self.is_mos_only() || !self.has_server() {
            self.admit_clients();
        }
    }

    fn start_program(&mut self, file: &BootFile) -> Result<()> {
        let role = Role::from_number(file.role);
        let slot = match role {
            Some(Role::Server) => Slot::SERVER,
            _ => self.processes.free_slot()?,
        };
        self.create(slot, EnvId(0))?;
        self.processes[slot].role = role;
        self.set_name(slot, self.image.bytes(file.name));
        let entry = self.load(slot, self.image.bytes(file.program))?;
        let registers = self.registers(slot);
        registers.pc = entry;
        // A new stack reads as zeros, which are `argc` and `argv`.
        registers.registers[arch::STACK_POINTER] = USTACKTOP - 2 * size_of::<usize>();
        let state = if slot == Slot::SERVER { State::Urgent } else { State::Starting };
        self.processes.set_state(slot, state);
        Ok(())
    }

    /// Lets the first clients run. They wait for the server to get its memory and its volume.
    #[inline(never)]
    pub fn admit_clients(&mut self) {
        self.wake_all(State::Starting);
    }
}
