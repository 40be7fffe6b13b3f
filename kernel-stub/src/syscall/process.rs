//! The calls that create, control and end processes.
//!
//! A process may act only on itself and its children. The server is nobody's child.

use abi::boot::Role;
use abi::env::{EnvId, EnvStatus, TrapFrame};
use abi::{Error, Result};

use crate::arch;
use crate::kernel::Kernel;
use crate::memory::UserBuffer;
use crate::process::{KILLED, Slot, State};

const LONGEST_APP_NAME: usize = 64;

impl Kernel {
    /// A process that the caller may change. It is taken off its core, if it has another.
    pub(super) fn self_or_child(&mut self, id: EnvId) -> Result<Slot> {
        let caller = self.current();
        let slot = if id == EnvId::SELF { caller } else { self.processes.find(id)? };
        if slot != caller {
            if self.processes.env(slot).parent != self.processes.env(caller).id {
                return Err(Error::BadEnv);
            }
            self.recall(slot);
        }
        Ok(slot)
    }

    #[inline(never)]
    pub(super) fn exofork(&mut self) -> Result<usize> {
        let (parent, child) = (self.current(), self.processes.free_slot()?);
        self.create(child, self.processes.env(parent).id)?;
        *self.registers(child) = *self.registers(parent);
        self.processes.names[child.index()] = self.processes.names[parent.index()];
        arch::copy_float_state(parent, child);
        self.set_result(child, Ok(0));
        Ok(self.processes.env(child).id.0 as usize)
    }

    #[inline(never)]
    pub(super) fn load_app(&mut self, child: EnvId, name: UserBuffer) -> Result<usize> {
        let (caller, child) = (self.current(), self.self_or_child(child)?);
        if child == caller {
            return Err(Error::BadEnv);
        }
        let mut buffer = [0; LONGEST_APP_NAME + 1];
        let (image, name) = (self.image, self.read_bytes(caller, name, &mut buffer)?);
        let file = image.files(Role::App).find(|file| image.bytes(file.name) == name);
        self.load(child, image.bytes(file.ok_or(Error::NotFound)?.program))
    }

    #[inline(never)]
    pub(super) fn set_fault_handler(&mut self, id: EnvId, handler: usize) -> Result<usize> {
        let slot = self.self_or_child(id)?;
        self.processes.env_mut(slot).fault_handler = handler.try_into().or(Err(Error::Invalid))?;
        Ok(0)
    }

    /// The status register is never loaded from a frame, so this cannot raise privilege.
    #[inline(never)]
    pub(super) fn set_trap_frame(&mut self, id: EnvId, address: usize) -> Result<usize> {
        let frame: TrapFrame = self.read(self.current(), address)?;
        let slot = self.self_or_child(id)?;
        *self.registers(slot) = TrapFrame { status: arch::USER_STATUS, ..frame };
        self.processes[slot].written = 0;
        if self.processes.env(slot).runs == 0 {
            self.take_name_from_arguments(slot);
        }
        Ok(if slot == self.current() { frame.registers[arch::RESULT] } else { 0 })
    }

    #[inline(never)]
    pub(super) fn set_env_status(&mut self, id: EnvId, status: u32) -> Result<usize> {
        let stop = match EnvStatus::from_number(status) {
            Some(EnvStatus::Runnable) => false,
            Some(EnvStatus::Blocked) => true,
            _ => return Err(Error::Invalid),
        };
        let slot = self.self_or_child(id)?;
        match self.processes[slot].state() {
            // As on MOS, a receiver counts as stopped already, and starting it ends its wait.
            State::Receiving if stop => {}
            State::Receiving | State::Stopped | State::Ready | State::Urgent | State::Running => {
                self.processes[slot].stop_requested = stop;
                self.processes.env_mut(slot).ipc_receiving = 0;
                self.wake(slot);
            }
            _ => self.processes[slot].stop_requested = stop,
        }
        Ok(0)
    }

    /// `status` is given by libuser, and not by MOS's library.
    #[inline(never)]
    pub(super) fn env_destroy(&mut self, id: EnvId, status: Option<u8>) -> Result<usize> {
        let slot = self.self_or_child(id)?;
        let own_status = status.unwrap_or(self.processes[slot].status);
        let status = if slot == self.current() { own_status } else { KILLED };
        self.end_process(slot, status);
        Ok(0)
    }

    #[inline(never)]
    pub(super) fn exit(&mut self, status: u8) -> Result<usize> {
        self.end_process(self.current(), status);
        Ok(0)
    }

    #[inline(never)]
    pub(super) fn wait(&mut self, id: EnvId) -> Result<usize> {
        let (caller, slot) = (self.current(), Slot::of(id));
        if id == EnvId::SELF || self.processes.env(slot).id != id || slot == caller {
            return Err(Error::BadEnv);
        }
        if !self.processes[slot].state().is_alive() {
            return Ok(self.collect_status(slot, caller).into());
        }
        self.processes[caller].awaited = slot;
        self.processes.set_state(caller, State::Waiting);
        Ok(0)
    }
}
