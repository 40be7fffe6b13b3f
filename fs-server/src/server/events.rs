//! The server's entry points: a request, the disk's interrupt, the timer, an exit, the end.
//!
//! A request that needs file data from the disk, or room for its own, is put aside and run again
//! when a batch has finished; meanwhile other clients are served. Only metadata is waited for.

use abi::syscall::FOREVER;
use abi::{Error, Result};
use disk_api::Disk;

use super::save::Saving;
use super::{Server, Step, Stop};
use crate::request::{self, Operation, Task};
use crate::{Caller, Grant, Kernel};

/// Microseconds between looks at the disk and at shared descriptors, while there is cause.
const TICK: u64 = 100_000;
/// Ticks that a change may stay unwritten.
const TICKS_TO_SAVE: u8 = 10;

/// Who waits for a request's result.
#[derive(Clone, Copy)]
pub struct Asker {
    pub caller: Caller,
    pub request: u32,
    /// The sectors read and written before it came, for the trace.
    pub sectors: (u32, u32),
}

/// A request that has been put aside.
#[derive(Clone, Copy)]
pub struct Pending {
    /// None for the timer's own sync.
    asker: Option<Asker>,
    task: Task,
    saving: Saving,
}

/// In a round, every waiting request is run once more.
#[derive(Default)]
pub struct Rounds {
    pub started: u32,
    pub is_under_way: bool,
}

#[derive(Default)]
pub struct Timer {
    due: Option<u64>,
    ticks_unsaved: u8,
    /// A descriptor was closed by one of several holders; the last may leave without a word.
    pub should_sweep: bool,
}

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    /// Takes a request. It is answered through [`Kernel::reply`], now or during a later event.
    pub fn on_request(&mut self, caller: Caller, number: u32, message: &[u8]) {
        self.counters.requests = self.counters.requests.wrapping_add(1);
        let counters = &self.queue().counters;
        let sectors = (counters.sectors_read, counters.sectors_written);
        let asker = Asker { caller, request: number, sectors };
        match request::decode(number, message) {
            Ok(Operation::Task(task)) if self.may_put_aside(asker) => {
                self.attempt(Pending { asker: Some(asker), task, saving: Saving::default() });
            }
            Ok(operation) => {
                let mut saving = Saving::default();
                let result = self.finish(|server| server.run(caller, operation, &mut saving));
                self.answer(asker, Some(operation), result);
            }
            Err(error) => self.answer(asker, None, Err(error)),
        }
        self.work();
    }

    /// The disk has raised its interrupt.
    pub fn on_interrupt(&mut self) {
        self.queue().poll();
        self.work();
    }

    /// A process has ended: what it had open is closed for it.
    pub fn on_exit(&mut self) {
        if self.sweep() && !self.config.writeback {
            self.sync_in_background();
        }
        self.work();
    }

    /// Does what is due, and gives the microseconds until it should be called again. Call it
    /// before every wait for an event.
    pub fn on_idle(&mut self) -> u32 {
        if self.has_zeros_to_write {
            self.work();
        }
        if self.timer.due.is_none() && !self.needs_timer() {
            return FOREVER;
        }
        let Some(now) = self.kernel.microseconds() else { return FOREVER };
        let mut due = *self.timer.due.get_or_insert(now + TICK);
        if now >= due {
            self.tick();
            due = now + TICK;
            self.timer.due = self.needs_timer().then_some(due);
        }
        if self.has_zeros_to_write { 0 } else { (due - now) as u32 }
    }

    /// Closes every descriptor, writes everything and leaves the volume clean.
    pub fn shut_down(&mut self) -> Result<()> {
        self.waiting.clear();
        for handle in self.handles.open() {
            self.release(handle);
        }
        let result = self.sync_now();
        self.log_trouble();
        result
    }

    /// Without DMA nothing is gained, and a sent page is gone by the next request.
    fn may_put_aside(&mut self, asker: Asker) -> bool {
        self.queue().info.has_dma
            && (asker.caller.is_call || request::is_mos(asker.request))
            && !self.waiting.is_full()
    }

    fn attempt(&mut self, mut pending: Pending) {
        let step = match pending.asker {
            Some(asker) => {
                self.run(asker.caller, Operation::Task(pending.task), &mut pending.saving)
            }
            None => self.sync(&mut pending.saving).map(|()| 0),
        };
        let result = match step {
            Err(Stop::Wait) if self.waiting.push_back(pending).is_ok() => return,
            Err(Stop::Wait) => Err(Error::NoMemory),
            Err(Stop::Failed(error)) => Err(error),
            Ok(value) => Ok(value),
        };
        if let Some(asker) = pending.asker {
            self.answer(asker, Some(Operation::Task(pending.task)), result);
        }
    }

    /// Runs a step to its end, waiting for the disk and serving nobody else.
    pub(super) fn finish<T>(&mut self, mut step: impl FnMut(&mut Self) -> Step<T>) -> Result<T> {
        loop {
            match step(self) {
                Ok(value) => return Ok(value),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Wait) => self.wait_for_disk(),
            }
        }
    }

    fn wait_for_disk(&mut self) {
        self.drain();
        self.wait_for_batch();
    }

    /// Waits for the next command to finish, unless a batch has already.
    pub(super) fn wait_for_batch(&mut self) {
        self.queue().issue();
        if !self.queue().has_finished() {
            self.queue().wait();
        }
        self.collect();
    }

    /// Keeps the disk busy, and runs the waiting requests again for as long as that helps.
    fn work(&mut self) {
        loop {
            self.collect();
            self.drain();
            self.queue().issue();
            if self.queue().has_finished() {
                continue;
            }
            if self.queue().is_busy() && !self.queue().info.has_dma {
                self.wait_for_disk();
            } else if core::mem::take(&mut self.has_advanced) {
                self.retry_waiting();
            } else {
                return self.log_trouble();
            }
        }
    }

    fn retry_waiting(&mut self) {
        self.rounds = Rounds { started: self.rounds.started.wrapping_add(1), is_under_way: true };
        for _ in 0..self.waiting.len() {
            let Some(pending) = self.waiting.pop_front() else { break };
            self.attempt(pending);
        }
        self.rounds.is_under_way = false;
    }

    /// Acts on the batches that have finished.
    fn collect(&mut self) {
        while let Some((batch, succeeded)) = self.queue().collect() {
            self.has_advanced = true;
            match self.queue()[batch].operation {
                disk_api::Operation::Read => self.finish_reads(batch, succeeded),
                disk_api::Operation::Write => self.finish_writes(batch, succeeded),
                disk_api::Operation::Flush => self.has_lost_flush |= !succeeded,
            }
        }
    }

    fn answer(&mut self, asker: Asker, operation: Option<Operation<'_>>, result: Result<u32>) {
        self.come_to_rest();
        let status = match result {
            Ok(value) => value as i32,
            Err(error) if request::is_mos(asker.request) => error.for_mos().status(),
            Err(error) => error.status(),
        };
        self.log_trouble();
        if self.config.trace {
            self.trace(asker, operation, result);
        }
        let (pages, writable) = &mut self.granted;
        self.kernel.reply(
            asker.caller,
            status,
            Grant { pages, writable: core::mem::take(writable) },
        );
        pages.clear();
        self.replies = self.replies.wrapping_add(1);
    }

    fn has_unsaved(&self) -> bool {
        !self.unsaved.is_empty() || self.cache.watched_pages() > 0 || self.volume.has_unwritten()
    }

    fn needs_timer(&mut self) -> bool {
        self.timer.should_sweep || self.queue().is_busy() || self.has_unsaved()
    }

    fn tick(&mut self) {
        self.queue().poll();
        if core::mem::take(&mut self.timer.should_sweep) {
            self.sweep();
        }
        self.timer.ticks_unsaved =
            if self.has_unsaved() { self.timer.ticks_unsaved + 1 } else { 0 };
        if self.timer.ticks_unsaved == TICKS_TO_SAVE {
            self.timer.ticks_unsaved = 0;
            self.sync_in_background();
        }
        self.work();
    }

    fn sync_in_background(&mut self) {
        if self.waiting.iter().all(|pending| pending.asker.is_some()) {
            self.attempt(Pending { asker: None, task: Task::Sync, saving: Saving::default() });
        }
    }
}
