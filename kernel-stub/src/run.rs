//! The run as a whole: when it is over, with which status, and the way to power-off.
//!
//! First the clients are removed. Then the server is told, and writes what it has to. Only when
//! it has ended does the host hear that everything is on the disk.

use abi::boot::Role;
use abi::syscall::RunFlags;

use crate::arch;
use crate::kernel::{Counters, Kernel};
use crate::process::{KILLED, Slot, State};
use crate::server::PendingEvents;
use crate::timer::Instant;

/// At the run's end, how long the server may go without finishing or hearing from the disk.
const SHUTDOWN_SECONDS: u32 = 120;

pub struct Run {
    pub flags: RunFlags,
    /// The first status that was not 0.
    status: u8,
    /// Once the run is ending: when the server's time is up.
    deadline: Option<Instant>,
}

impl Run {
    pub const fn new() -> Self {
        Self { flags: RunFlags::empty(), status: 0, deadline: None }
    }

    /// A slow disk can take any time to write a large cache, so each sign of progress adds time.
    pub fn note_disk_progress(&mut self) {
        self.deadline = self.deadline.map(|_| shutdown_deadline());
    }

    fn note_status(&mut self, status: u8) {
        if self.status == 0 {
            self.status = status;
        }
    }
}

fn shutdown_deadline() -> Instant {
    Instant::now().after(SHUTDOWN_SECONDS * 1_000_000)
}

impl Kernel {
    #[inline(always)]
    pub fn is_mos_only(&self) -> bool {
        self.run.flags.contains(RunFlags::MOS_ONLY)
    }

    pub fn client_ended(&mut self, role: Option<Role>, status: u8) {
        if role.is_some() {
            self.run.note_status(status);
        }
        if role == Some(Role::Init) || self.processes.clients == 0 {
            self.end_run(0);
        }
    }

    /// Removes the clients and asks the server to finish.
    pub fn end_run(&mut self, status: u8) {
        if self.run.deadline.is_some() {
            return;
        }
        self.run.note_status(status);
        self.run.deadline = Some(shutdown_deadline());
        for slot in Slot::clients() {
            if self.processes[slot].state().is_alive() {
                self.remove_client(slot, KILLED);
            }
        }
        self.notify_server(PendingEvents::SHUTDOWN);
    }

    /// Called when nothing can run. If no client can ever continue, it ends the run and returns
    /// true.
    pub fn end_run_if_over(&mut self) -> bool {
        let server = self.processes[Slot::SERVER].state();
        // A server that waits in `IpcReceive` has nothing left to do, and cannot be told to exit.
        let server_is_done = matches!(server, State::Receiving | State::Reserved);
        if self.run.deadline.is_some() {
            if server_is_done {
                self.power_off(0);
            }
            return false;
        }
        if Slot::clients().any(|slot| self.can_go_on(slot, server_is_done)) {
            return false;
        }
        for slot in Slot::clients() {
            let process = &self.processes[slot];
            if process.role.is_some() && process.state().is_alive() {
                let id = self.processes.env(slot).id.0;
                self.console
                    .report(format_args!("process {id:08x} waits for ever: nothing can wake it"));
                self.run.note_status(1);
            }
        }
        self.end_run(0);
        true
    }

    /// Whether time, the console or the server can still end a client's wait.
    fn can_go_on(&self, slot: Slot, server_is_done: bool) -> bool {
        let process = &self.processes[slot];
        match process.state() {
            State::Free | State::Ended => false,
            _ if process.role == Some(Role::Init) => true,
            State::Stopped | State::Waiting => false,
            State::Sleeping => process.sleep.1 != Instant::NEVER,
            State::Receiving => process.expects_reply && !server_is_done,
            State::Queued | State::Called => !server_is_done,
            _ => true,
        }
    }

    pub fn server_ended(&mut self, status: u8) -> ! {
        let was_asked = self.run.deadline.is_some() || self.processes.clients == 0;
        if status == 0 && !was_asked {
            self.console.report(format_args!("the file server ended before its clients"));
            self.power_off(1);
        }
        self.power_off(status)
    }

    pub fn check_shutdown_deadline(&mut self, now: Instant) {
        if self.run.deadline.is_some_and(|deadline| now >= deadline) {
            self.console
                .report(format_args!("the file server did not finish in {SHUTDOWN_SECONDS} s"));
            self.power_off(1);
        }
    }

    /// Tells the host the run's status, which is `status` unless it has failed before.
    pub fn power_off(&mut self, status: u8) -> ! {
        self.run.note_status(status);
        if self.run.flags.contains(RunFlags::STATS) {
            let Counters { switches, tlb_invalidations, page_faults, interrupts, locked_traps } =
                self.counters;
            self.console.report(format_args!(
                "{switches} switches, {tlb_invalidations} TLB invalidations, \
                 {page_faults} page faults, {interrupts} interrupts"
            ));
            if arch::has_several_cores() {
                self.console.report(format_args!("{locked_traps} traps took the lock"));
            }
        }
        self.console.finish(self.run.status);
        arch::power_off()
    }
}
