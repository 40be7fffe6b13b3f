//! Creating and ending a process.

use core::mem;

use abi::Result;
use abi::env::EnvId;

use super::{Slot, State};
use crate::kernel::Kernel;
use crate::memory::{Requester, Space};
use crate::server::PendingEvents;
use crate::{arch, cores};

/// The exit status of a process that another has ended: a shell's for SIGKILL.
pub const KILLED: u8 = 137;

impl Kernel {
    /// Makes a stopped process with an empty address space in a vacant slot.
    pub fn create(&mut self, slot: Slot, parent: EnvId) -> Result<()> {
        let requester = if slot == Slot::SERVER { Requester::Server } else { Requester::Client };
        let space = Space::new(&mut self.frames, requester, self.tables)?;
        self.processes.occupy(slot, parent, space);
        self.processes.clients += usize::from(requester == Requester::Client);
        self.registers(slot).status = arch::USER_STATUS;
        arch::reset_float_state(slot);
        Ok(())
    }

    /// Ends a process, and tells the server and any process that waits for it.
    pub fn end_process(&mut self, slot: Slot, status: u8) {
        if slot == Slot::SERVER {
            self.server_ended(status);
        }
        self.remove_unstarted_children(self.processes.env(slot).id);
        self.remove_client(slot, status);
        self.notify_server(PendingEvents::EXIT);
        self.client_ended(self.processes[slot].role, status);
    }

    /// Only its parent can start a process. One that was half made would keep its files and pipes
    /// open for ever.
    fn remove_unstarted_children(&mut self, parent: EnvId) {
        for slot in Slot::clients() {
            if self.processes[slot].state() == State::Stopped
                && (self.processes.env(slot).parent, self.processes.env(slot).runs) == (parent, 0)
            {
                self.remove_client(slot, KILLED);
            }
        }
    }

    /// Frees a client's memory, and gives its status to the waiting processes or keeps it for
    /// later.
    pub fn remove_client(&mut self, slot: Slot, status: u8) {
        self.recall(slot);
        let space = mem::replace(&mut self.processes[slot].space, Space::NONE);
        space.destroy(&mut self.frames, || self.cores.announce_unmapping(&mut self.processes));
        // Whoever sees that the process has ended also sees that its pages are unmapped.
        cores::order_stores();
        self.processes[slot].status = status;
        self.processes.clients -= 1;

        let env = self.processes.env(slot);
        let (id, parent) = (env.id, self.processes.find(env.parent).ok());
        let keeps_status = parent.is_some() && !self.is_mos_only();
        self.processes.set_state(slot, if keeps_status { State::Ended } else { State::Free });
        self.for_each_in(State::Waiting, |kernel, waiter| {
            if kernel.processes[waiter].awaited == slot {
                let status = kernel.collect_status(slot, waiter);
                kernel.set_result(waiter, Ok(status.into()));
                kernel.wake(waiter);
            }
        });
        self.for_each_in(State::Ended, |kernel, child| {
            if kernel.processes.env(child).parent == id {
                kernel.processes.set_state(child, State::Free);
            }
        });
    }

    /// An ended process's status. Once its parent has had it, the slot is free.
    pub fn collect_status(&mut self, ended: Slot, asker: Slot) -> u8 {
        if self.processes.env(ended).parent == self.processes.env(asker).id {
            self.processes.set_state(ended, State::Free);
        }
        self.processes[ended].status
    }
}
