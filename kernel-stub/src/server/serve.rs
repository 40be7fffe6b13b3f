//! The server's waits, `Serve` and `WaitInterrupt`, and the events that end them.

use core::mem::offset_of;

use abi::env::EnvId;
use abi::ipc::{Event, EventKind, Serve};
use abi::syscall::FOREVER;
use abi::{Error, Result};

use super::{PendingEvents, Timeout};
use crate::arch;
use crate::kernel::Kernel;
use crate::memory::{Page, UserBuffer};
use crate::process::{Slot, State};
use crate::timer::{Instant, SLICE_MICROSECONDS};

impl Kernel {
    #[inline(always)]
    pub fn serve(&mut self, address: usize) -> Result<usize> {
        let serve: Serve = self.read(Slot::SERVER, address)?;
        self.server.message = UserBuffer::from_span(serve.message)?;
        self.server.page = Page::optional(serve.page as usize)?;
        self.server.event_address = address + offset_of!(Serve, event);
        let answered = match serve.reply.client {
            EnvId(0) => None,
            _ => match self.store_reply(&serve.reply) {
                Err(Error::BadEnv) => None,
                outcome => Some(outcome?),
            },
        };
        let server = &self.server;
        let nothing_pending =
            server.pending.is_empty() && self.processes.first(State::Queued).is_none();
        let nothing_to_update =
            server.serves && !server.must_unmask && self.scheduler.out_of_time.is_none();
        match answered {
            Some(client) if nothing_pending && nothing_to_update && serve.timeout != 0 => {
                self.block_server(State::Serving, serve.timeout);
                if self.processes[client].stop_requested {
                    self.release_client(client);
                } else {
                    self.switch_to(client);
                }
                Ok(0)
            }
            _ => self.serve_next(answered, serve.timeout),
        }
    }

    /// The rest of `Serve`, when it is more than a switch back to the client.
    #[inline(never)]
    fn serve_next(&mut self, answered: Option<Slot>, timeout: u32) -> Result<usize> {
        if let Some(client) = answered {
            self.release_client(client);
            // A client that was answered at once continues its own slice, ahead of all others.
            if client == self.server.last_caller && self.processes[client].state() == State::Urgent
            {
                self.processes.put_first(client);
            }
        }
        if !self.server.serves {
            self.server.serves = true;
            self.admit_clients();
        }
        self.unmask_delivered_interrupt();
        if self.deliver_pending_event()? || self.deliver_queued() {
            return Ok(0);
        }
        if timeout == 0 {
            self.server.pending |= PendingEvents::TIMEOUT;
            self.deliver_pending_event()?;
        } else {
            self.scheduler.out_of_time = None;
            self.block_server(State::Serving, timeout);
        }
        Ok(0)
    }

    pub fn wait_interrupt(&mut self, timeout: u32) -> Result<usize> {
        self.unmask_delivered_interrupt();
        if self.take_event(PendingEvents::INTERRUPT) {
            return Ok(0);
        }
        if timeout != 0 {
            self.scheduler.out_of_time = None;
            self.block_server(State::AwaitingDisk, timeout);
        }
        // The interrupt, if it comes, replaces this result.
        Err(Error::TimedOut)
    }

    #[inline(always)]
    fn block_server(&mut self, state: State, timeout: u32) {
        self.processes.set_state(Slot::SERVER, state);
        self.server.timeout = match timeout {
            FOREVER => Timeout::At(Instant::NEVER),
            long if long >= 4 * SLICE_MICROSECONDS => Timeout::AfterTick(long),
            short => Timeout::At(self.timer.wake_after(short)),
        };
    }

    /// At a timer interrupt: ends the server's wait if its time is up, or says when it will be.
    pub fn check_server_timeout(&mut self, now: Instant) -> Instant {
        let deadline = match self.server.timeout {
            Timeout::AfterTick(microseconds) => now.after(microseconds),
            Timeout::At(deadline) => deadline,
        };
        self.server.timeout = Timeout::At(deadline);
        match self.processes[Slot::SERVER].state() {
            State::Serving | State::AwaitingDisk if deadline > now => return deadline,
            State::Serving => self.notify_server(PendingEvents::TIMEOUT),
            State::AwaitingDisk => self.preempt_for(Slot::SERVER),
            _ => {}
        }
        Instant::NEVER
    }

    pub fn disk_interrupt(&mut self) {
        self.run.note_disk_progress();
        self.notify_server(PendingEvents::INTERRUPT);
        if self.processes[Slot::SERVER].state() == State::AwaitingDisk {
            self.take_event(PendingEvents::INTERRUPT);
            self.set_result(Slot::SERVER, Ok(0));
            self.preempt_for_server();
        }
    }

    /// Records an event for the server. If it is in `Serve`, it gets the event at once.
    pub fn notify_server(&mut self, event: PendingEvents) {
        self.server.pending |= event;
        if self.processes[Slot::SERVER].state() == State::Serving {
            let result = self.deliver_pending_event().map(|_| 0);
            self.set_result(Slot::SERVER, result);
            self.preempt_for_server();
        }
    }

    /// Delivers the most urgent pending event, and returns whether there was one.
    fn deliver_pending_event(&mut self) -> Result<bool> {
        const BY_URGENCY: [(PendingEvents, EventKind); 4] = [
            (PendingEvents::INTERRUPT, EventKind::Interrupt),
            (PendingEvents::EXIT, EventKind::Exit),
            (PendingEvents::SHUTDOWN, EventKind::Shutdown),
            (PendingEvents::TIMEOUT, EventKind::Timeout),
        ];
        match BY_URGENCY.into_iter().find(|&(event, _)| self.take_event(event)) {
            Some((_, kind)) => self.post(Event { kind: kind as u32, ..Event::default() })?,
            None => return Ok(false),
        }
        Ok(true)
    }

    fn take_event(&mut self, event: PendingEvents) -> bool {
        let was_pending = self.server.pending.contains(event);
        self.server.pending.remove(event);
        self.server.must_unmask |= was_pending && event.contains(PendingEvents::INTERRUPT);
        was_pending
    }

    fn unmask_delivered_interrupt(&mut self) {
        if core::mem::take(&mut self.server.must_unmask) {
            arch::rearm_disk_interrupt();
        }
    }
}
