//! System calls: decoding, and who may make which. [`abi::syscall`] says what each does.
//!
//! A call's result is stored even if its process now waits; whoever ends the wait may replace it.

mod console;
mod device;
mod info;
mod ipc;
mod memory;
mod process;
mod sleep;

use abi::env::EnvId;
use abi::syscall::{EXIT_STATUS_MARK, Stream, Syscall};
use abi::{Error, Result};
pub use ipc::Message;

use crate::arch;
use crate::kernel::Kernel;
use crate::memory::{Access, Page, Pages, UserBuffer};
use crate::process::Slot;

/// Bytes in the instruction that makes a system call.
pub const INSTRUCTION_SIZE: usize = 4;

impl Kernel {
    #[inline(always)]
    pub fn syscall(&mut self) {
        const CALL: usize = Syscall::Call as usize;
        const SERVE: usize = Syscall::Serve as usize;
        const READ_CACHED: usize = Syscall::ReadCached as usize;
        const WRITE_CACHED: usize = Syscall::WriteCached as usize;
        let (caller, extended) = (self.current(), !self.is_mos_only());
        let frame = self.registers(caller);
        frame.pc = frame.pc.wrapping_add(INSTRUCTION_SIZE);
        let number = frame.registers[arch::FIRST_ARGUMENT];
        let argument = frame.registers[arch::FIRST_ARGUMENT + 1];
        if number != Syscall::Yield as usize {
            self.note_progress();
        }
        let result = match number {
            CALL if extended => self.call(argument),
            SERVE if extended && caller == Slot::SERVER => self.serve(argument),
            READ_CACHED | WRITE_CACHED if extended => self.fast_path_call(number == READ_CACHED),
            _ => self.dispatch(number),
        };
        self.set_result(caller, result);
    }

    #[inline(always)]
    pub fn set_result(&mut self, slot: Slot, result: Result<usize>) {
        self.registers(slot).registers[arch::RESULT] =
            result.unwrap_or_else(|error| error.status() as usize);
    }

    /// Makes the caller repeat this call when it next runs. The result leaves its registers as they
    /// are.
    fn restart(&mut self) -> Result<usize> {
        let frame = self.registers(self.current());
        frame.pc = frame.pc.wrapping_sub(INSTRUCTION_SIZE);
        Ok(frame.registers[arch::RESULT])
    }

    /// The call's argument, counted from 1. On MIPS the last two are on the stack.
    #[inline(always)]
    fn argument(&mut self, position: usize) -> Result<usize> {
        let caller = self.current();
        let registers = &self.registers(caller).registers;
        if position < arch::ARGUMENT_REGISTERS {
            return Ok(registers[arch::FIRST_ARGUMENT + position]);
        }
        let address = registers[arch::STACK_POINTER].wrapping_add(position * size_of::<usize>());
        self.read(caller, address)
    }

    #[inline(never)]
    fn fast_path_call(&mut self, is_read: bool) -> Result<usize> {
        let (file, place) = (self.argument(1)?, self.argument(2)? as u32);
        let buffer = UserBuffer::new(self.argument(3)?, self.argument(4)?)?;
        match is_read {
            true => self.read_cached(file, place, buffer),
            false => self.write_cached(Page::containing(file)?, place, buffer),
        }
    }

    #[inline(never)]
    fn dispatch(&mut self, number: usize) -> Result<usize> {
        let call = || u32::try_from(number).ok().and_then(Syscall::from_number);
        let arguments = [self.argument(1)?, self.argument(2)?, self.argument(3)?];
        if number <= Syscall::ReadDevice as usize {
            return self.mos_call(call().ok_or(Error::NoSyscall)?, arguments);
        }
        match call() {
            // MOS repeats an unknown call for ever.
            _ if self.is_mos_only() => self.restart(),
            Some(call) if number < Syscall::Serve as usize => self.extension(call, arguments),
            Some(call) if self.current() == Slot::SERVER => self.server_call(call, arguments),
            Some(_) => Err(Error::BadEnv),
            None => Err(Error::NoSyscall),
        }
    }

    #[inline(always)]
    fn mos_call(&mut self, call: Syscall, [a, b, c]: [usize; 3]) -> Result<usize> {
        let id = EnvId(a as u32);
        match call {
            Syscall::PutChar => self.put_char(a as u8),
            Syscall::PrintConsole => self.print_console(UserBuffer::new(a, b)?),
            Syscall::GetEnvId => Ok(self.processes.env(self.current()).id.0 as usize),
            Syscall::Yield => {
                self.yield_turn();
                Ok(0)
            }
            Syscall::EnvDestroy => {
                self.env_destroy(id, (b == EXIT_STATUS_MARK as usize).then_some(c as u8))
            }
            Syscall::SetFaultHandler => self.set_fault_handler(id, b),
            Syscall::MemAlloc => self.allocate(id, Page::containing(b)?.into(), c as u32),
            Syscall::MemMap => {
                let target = (EnvId(c as u32), Page::containing(self.argument(4)?)?);
                let flags = self.argument(5)? as u32;
                self.mem_map((id, Page::containing(b)?), target, flags)
            }
            Syscall::MemUnmap => self.unmap(id, Page::containing(b)?.into()),
            Syscall::Exofork => self.exofork(),
            Syscall::SetEnvStatus => self.set_env_status(id, b as u32),
            Syscall::SetTrapFrame => self.set_trap_frame(id, b),
            Syscall::Panic => self.user_panic(a),
            Syscall::IpcTrySend => {
                let (page, flags) = (Page::optional(c)?, self.argument(4)? as u32);
                self.ipc_try_send(id, Message { value: b as u32, page, flags })
            }
            Syscall::IpcReceive => self.ipc_receive(Page::optional(a)?),
            Syscall::GetChar => self.get_char(),
            Syscall::WriteDevice => self.write_device(a, b, c),
            Syscall::ReadDevice => self.read_device(a, b, c),
            _ => Err(Error::NoSyscall),
        }
    }

    #[inline(always)]
    fn extension(&mut self, call: Syscall, [a, b, c]: [usize; 3]) -> Result<usize> {
        match call {
            Syscall::Info => self.info(UserBuffer::new(a, b)?),
            Syscall::Exit => self.exit(a as u8),
            Syscall::Wait => self.wait(EnvId(a as u32)),
            Syscall::Clock => self.clock(a),
            Syscall::Sleep => self.sleep(a, b as u32, c as u32),
            Syscall::Wake => self.wake_page(Page::containing(a)?),
            Syscall::PowerOff => self.request_power_off(a as u8),
            Syscall::ConsoleWrite => {
                let stream = Stream::from_number(a as u32).ok_or(Error::Invalid)?;
                self.console_write(stream, UserBuffer::new(b, c)?)
            }
            Syscall::ConsoleRead => self.console_read(UserBuffer::new(a, b)?),
            Syscall::Terminal => self.terminal_info(UserBuffer::new(a, b)?),
            Syscall::BeginJob => self.begin_job(),
            Syscall::AllocRange => self.allocate(EnvId::SELF, Pages::new(a, b)?, c as u32),
            Syscall::UnmapRange => self.unmap(EnvId::SELF, Pages::new(a, b)?),
            Syscall::LoadBootProgram => self.load_app(EnvId(a as u32), UserBuffer::new(b, c)?),
            Syscall::BootSetting => self.boot_setting(a as u32, UserBuffer::new(b, c)?),
            Syscall::BootCommand => self.boot_command(UserBuffer::new(a, b)?),
            _ => Err(Error::NoSyscall),
        }
    }

    #[inline(always)]
    fn server_call(&mut self, call: Syscall, [a, b, c]: [usize; 3]) -> Result<usize> {
        let client = EnvId(a as u32);
        match call {
            Syscall::Reply => self.reply(a),
            Syscall::READ_ATTACHMENT | Syscall::WRITE_ATTACHMENT => {
                let access =
                    if call == Syscall::READ_ATTACHMENT { Access::Read } else { Access::Write };
                let own = UserBuffer::new(c, self.argument(4)?)?;
                self.copy_attachment(client, b, own, access)
            }
            Syscall::SharesPage => self.shares_page(client, Page::containing(b)?),
            Syscall::WaitInterrupt => self.wait_interrupt(a as u32),
            Syscall::MapDiskRegisters => self.map_disk_registers(Page::containing(a)?),
            Syscall::DiskKind => self.disk_kind(),
            Syscall::ShareCache => self.share_cache(a),
            Syscall::AllocContiguous => self.allocate_contiguous(Pages::new(a, b)?),
            _ => Err(Error::NoSyscall),
        }
    }
}
