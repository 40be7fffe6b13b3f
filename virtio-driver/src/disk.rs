//! Requests in flight: their completion in any order, their deadlines, and recovery by reset.

use core::ptr::NonNull;

use disk_api::{Command, Disk, DiskError, DiskInfo, MAX_IN_FLIGHT, Operation, Tag, Watchdog};
use virtio_drivers::transport::{DeviceType, Transport};
use virtio_drivers::{BufferDirection, Hal, PhysAddr};

use crate::request::{Envelope, Request};
use crate::setup::{self, Features, QUEUE_INDEX, Queue};

/// Microseconds between looks at the clock while the interrupt does not come.
const LONGEST_SLEEP: u32 = 250_000;

/// What the driver needs of a kernel, beyond memory that the device can reach.
pub trait Platform: Hal {
    /// Microseconds since some fixed moment.
    fn now() -> u64;

    /// Sleeps until the device interrupts, or for that long.
    fn wait_interrupt(microseconds: u32);
}

/// Where a tag's command is.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Running { token: u16, deadline: u64 },
    Finished(Result<(), DiskError>),
}

/// A virtio block device.
pub struct VirtioDisk<P: Platform, T: Transport> {
    transport: T,
    /// `None` from a reset until the next command.
    queue: Option<Queue<P>>,
    envelopes: (PhysAddr, NonNull<u8>),
    requests: [Request; MAX_IN_FLIGHT],
    states: [State; MAX_IN_FLIGHT],
    features: Features,
    info: DiskInfo,
    watchdog: Watchdog,
}

impl<P: Platform, T: Transport> VirtioDisk<P, T> {
    /// Brings the device up.
    pub fn new(mut transport: T) -> Result<Self, DiskError> {
        if transport.device_type() != DeviceType::Block {
            return Err(DiskError::Absent);
        }
        let features = setup::negotiate(&mut transport)?;
        let info = setup::describe(&transport, features)?;
        let envelopes = P::dma_alloc(1, BufferDirection::Both);
        if envelopes.0 == 0 {
            return Err(DiskError::Failed);
        }
        // SAFETY: each request gets its own part of a page of zeros, which lives until `drop`.
        let request = |index| unsafe { Request::new(envelopes.1.cast::<Envelope>().add(index)) };
        let mut disk = Self {
            transport,
            queue: None,
            envelopes,
            requests: core::array::from_fn(request),
            states: [State::Idle; _],
            features,
            info,
            watchdog: Watchdog::default(),
        };
        disk.queue = Some(setup::start(&mut disk.transport)?);
        Ok(disk)
    }

    /// # Safety
    /// As for [`Disk::submit`].
    unsafe fn start(&mut self, tag: Tag, command: Command<'_>) -> Result<State, DiskError> {
        self.info.check(&command)?;
        // A device that offers no flush writes through.
        if command.operation == Operation::Flush && !self.features.contains(Features::FLUSH) {
            return Ok(State::Finished(Ok(())));
        }
        let deadline = self.watchdog.deadline(command.operation, P::now())?;
        if self.queue.is_none() {
            self.restart()?;
        }
        let queue = self.queue.as_mut().ok_or(DiskError::Failed)?;
        // SAFETY: the caller's promise covers the segments, and that the tag is not in flight.
        let token = unsafe { self.requests[tag.0].send(queue, command) }?;
        if queue.should_notify() {
            self.transport.notify(QUEUE_INDEX);
        }
        Ok(State::Running { token, deadline })
    }

    /// Kept out of line, because a queue is large and passes through the stack.
    #[cold]
    #[inline(never)]
    fn restart(&mut self) -> Result<(), DiskError> {
        setup::negotiate(&mut self.transport)?;
        self.queue = Some(setup::start(&mut self.transport)?);
        Ok(())
    }

    /// Moves whatever the device has finished from `Running` to `Finished`.
    fn collect(&mut self) {
        while let Some(queue) = &mut self.queue
            && let Some(used) = queue.peek_used()
        {
            let is_used =
                |state: &_| matches!(state, State::Running { token, .. } if *token == used);
            let Some(index) = self.states.iter().position(is_used) else {
                return self.abandon_all(DiskError::Failed);
            };
            // SAFETY: the token is this request's, and next on the ring.
            let outcome = unsafe { self.requests[index].collect(queue, used) };
            self.states[index] = State::Finished(outcome);
            self.watchdog.answered();
        }
    }

    fn enforce_deadlines(&mut self) {
        let Some(deadline) = self.earliest_deadline() else { return };
        let now = P::now();
        if now >= deadline {
            self.watchdog.missed(now);
            self.abandon_all(DiskError::TimedOut);
        }
    }

    fn earliest_deadline(&self) -> Option<u64> {
        let deadlines = self.states.iter().filter_map(|state| match state {
            State::Running { deadline, .. } => Some(*deadline),
            _ => None,
        });
        deadlines.min()
    }

    /// Virtio cannot take back one request, only all of them, by a reset.
    fn abandon_all(&mut self, error: DiskError) {
        // Nothing stronger exists if this fails, and `restart` will not use the device until
        // a reset has worked.
        let _ = setup::reset(&mut self.transport);
        self.queue = None;
        for state in &mut self.states {
            if matches!(state, State::Running { .. }) {
                *state = State::Finished(Err(error));
            }
        }
    }

    fn first_finished(&self) -> Option<(Tag, Result<(), DiskError>)> {
        self.states.iter().enumerate().find_map(|(index, state)| match state {
            State::Finished(outcome) => Some((Tag(index), *outcome)),
            _ => None,
        })
    }
}

impl<P: Platform, T: Transport> Disk for VirtioDisk<P, T> {
    fn info(&self) -> DiskInfo {
        self.info
    }

    unsafe fn submit(&mut self, tag: Tag, command: Command<'_>) {
        // SAFETY: the caller's promise.
        let started = unsafe { self.start(tag, command) };
        self.states[tag.0] = started.unwrap_or_else(|error| State::Finished(Err(error)));
    }

    fn poll(&mut self) -> Option<(Tag, Result<(), DiskError>)> {
        if self.first_finished().is_none() {
            // Before the ring is read, or a completion in between would lose its interrupt. With
            // nothing in flight too: an interrupt can trail its completion, and stays raised.
            self.transport.ack_interrupt();
            self.collect();
        }
        if self.first_finished().is_none() {
            self.enforce_deadlines();
        }
        self.first_finished().inspect(|(tag, _)| self.states[tag.0] = State::Idle)
    }

    fn wait(&mut self) {
        if self.first_finished().is_none() && self.earliest_deadline().is_some() {
            P::wait_interrupt(LONGEST_SLEEP);
        }
    }
}

impl<P: Platform, T: Transport> Drop for VirtioDisk<P, T> {
    fn drop(&mut self) {
        self.abandon_all(DiskError::Failed);
        // SAFETY: the page is from `dma_alloc`, and the reset took it from the device.
        unsafe { P::dma_dealloc(self.envelopes.0, self.envelopes.1, 1) };
    }
}
