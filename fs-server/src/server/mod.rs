//! The server's entry points: a request, the disk's interrupt, the timer, an exit, the end.
//!
//! The server has one thread. The life of a request:
//!
//! 1. It is *decoded* into a [`Command`].
//! 2. Its *handler* runs. Most requests get their result here.
//! 3. Or the handler says what it must *wait* for, such as a page from the disk. The request joins
//!    the wait queue, and other clients are served.
//! 4. After each event the server tests every wait. When one is over, that request goes to step 2.
//! 5. The *reply* is sent.
//!
//! While the server waits for an event, clients use the [fast path](abi::fast_path). So each entry
//! point first collects what the kernel has written for them.
//!
//! Some requests cannot be queued, because their message or their attachment is gone when the next
//! request arrives. The server *blocks* for those: it takes no new request until the wait is over.

mod log;
mod timer;
mod trace;
mod waiting;

use core::mem::{self, MaybeUninit};

use abi::protocol::Counters;
use abi::syscall::FOREVER;
use abi::{Error, Result};
use disk_api::Disk;
use log::Log;
use timer::Timer;
use waiting::{Asker, Turn, WaitQueue, Waiter};

use crate::arena::Arena;
use crate::commit_group::CommitGroup;
use crate::engine::MountError;
use crate::handlers::{self, FileSystem, Job, Progress};
use crate::request::{self, Command, Operation, Task};
use crate::wait::{Stop, Wait};
use crate::{Caller, Config, Kernel, mos};

/// A mounted volume, and the requests that are being served from it.
pub struct Server<'m, K: Kernel, D: Disk> {
    fs: FileSystem<'m, (K, D)>,
    waiting: WaitQueue<'m>,
    /// None on MOS's kernel.
    timer: Option<Timer>,
    log: Log,
    requests_received: u32,
}

impl<'m, K: Kernel, D: Disk> Server<'m, K, D> {
    /// The bytes of memory that [`Self::mount`] needs.
    pub fn memory_needed(config: &Config) -> usize {
        FileSystem::<(K, D)>::room_needed(config) + WaitQueue::ROOM_NEEDED
    }

    /// Mounts the disk's volume, and repairs it if it was not unmounted cleanly.
    ///
    /// The name table's pages must be allocated already, and so must the cache's if the
    /// configuration says that they are.
    #[inline(never)]
    pub fn mount(
        kernel: K,
        disk: D,
        memory: &'m mut [MaybeUninit<u8>],
        config: Config,
    ) -> core::result::Result<Self, MountError> {
        let mut arena = Arena(memory);
        let mut server = Self {
            timer: (!mos::is_kernel(&kernel)).then(Timer::default),
            fs: FileSystem::mount(kernel, disk, &mut arena, &config)?,
            waiting: WaitQueue::new(&mut arena),
            log: Log::new(config.trace),
            requests_received: 0,
        };
        server.log.trouble(&mut server.fs.storage);
        Ok(server)
    }

    /// The kernel that the server was given.
    pub fn kernel(&mut self) -> &mut K {
        &mut self.fs.storage.kernel
    }

    /// What the server has done so far.
    pub fn counters(&self) -> Counters {
        self.fs.counters(self.requests_received)
    }

    /// For tests: panics unless each file's sizes are in order, and every count and list is true.
    pub fn check_invariants(&self) {
        self.fs.check_invariants();
    }

    /// Takes a request. It is answered through [`Kernel::reply`], now or during a later event.
    pub fn on_request(&mut self, caller: Caller, number: u32, message: &[u8]) {
        handlers::collect_writes(&mut self.fs);
        self.requests_received = self.requests_received.wrapping_add(1);
        let asker =
            Asker { caller, request: number, sectors: self.fs.storage.disk().sectors_moved() };
        match Command::decode(number, message) {
            Ok(command) => self.run(asker, command, Progress::default()),
            Err(error) => {
                self.reply(asker, None, &self.job(asker, Progress::default()), Err(error))
            }
        }
        self.work(Turn::Same);
    }

    /// The disk has raised its interrupt.
    pub fn on_interrupt(&mut self) {
        handlers::collect_writes(&mut self.fs);
        self.fs.storage.disk_mut().poll();
        self.work(Turn::Same);
    }

    /// A process has ended: what it had open is closed for it.
    pub fn on_exit(&mut self) {
        handlers::collect_writes(&mut self.fs);
        if handlers::release_dead_clients(&mut self.fs) && !self.fs.write_back.is_lazy() {
            self.start_background_sync();
        }
        self.work(Turn::Same);
    }

    /// Does what is due, and gives the microseconds until it should be called again. Call it
    /// before every wait for an event.
    pub fn on_idle(&mut self) -> u32 {
        if handlers::collect_writes(&mut self.fs)
            || self.has_work_left()
            || self.time_to_commit() == 0
        {
            self.work(Turn::Next);
        }
        let mut time = self.time_to_tick();
        if time == 0 {
            self.tick();
            time = self.time_to_tick();
        }
        time = time.min(self.time_to_commit());
        handlers::offer_files(&mut self.fs);
        if self.has_work_left() && self.timer.is_some() { 0 } else { time }
    }

    /// Closes every descriptor, writes everything and leaves the volume clean.
    pub fn shut_down(&mut self) -> Result<()> {
        handlers::collect_writes(&mut self.fs);
        self.waiting.clear(&mut self.fs.storage.cache);
        self.fs.handles.all().for_each(|handle| handlers::release(&mut self.fs, handle));
        let result = self.sync_now();
        self.log.trouble(&mut self.fs.storage);
        result
    }

    /// After [`Self::shut_down`] has failed: whether `close`, `fsync` or `sync` had already
    /// reported each file that is lost.
    pub fn are_all_failures_reported(&self) -> bool {
        self.fs.write_back.are_all_failures_reported()
    }

    #[inline(always)]
    fn job(&self, asker: Asker, progress: Progress) -> Job {
        Job::new(asker.caller, progress, self.may_queue(asker), self.requests_received)
    }

    /// Runs a request until it has been answered or queued.
    fn run(&mut self, asker: Asker, command: Command<'_>, progress: Progress) {
        let mut job = self.job(asker, progress);
        let result = loop {
            match (handlers::run(&mut self.fs, &mut job, command), command.without_message()) {
                (Ok(value), _) => break Ok(value),
                (Err(Stop::Failed(error)), _) => break Err(error),
                (Err(Stop::Wait(wait)), Some(command)) if job.can_be_queued => {
                    let waiter =
                        Waiter { asker: Some(asker), command, progress: job.progress, wait };
                    return self.waiting.push(&mut self.fs.storage.cache, waiter);
                }
                (Err(Stop::Wait(wait)), _) => self.block(wait),
            }
        };
        self.reply(asker, Some(command), &job, result);
    }

    /// A synchronous disk gains nothing by it. And an attachment in a sent page does not last.
    fn may_queue(&self, asker: Asker) -> bool {
        self.fs.storage.disk().is_asynchronous()
            && (asker.caller.is_call || request::is_mos(asker.request))
            && !self.waiting.is_full()
    }

    /// Takes no new request until a wait is over. Queued requests go on, as it may depend on them.
    fn block(&mut self, wait: Wait) {
        waiting::begin(&mut self.fs.storage.cache, wait);
        loop {
            self.keep_disk_busy(matches!(wait, Wait::Room(_)));
            if waiting::is_over(&self.fs, wait, Turn::Next) {
                return waiting::end(&mut self.fs.storage.cache, wait);
            }
            if !self.wake_waiters(Turn::Next) {
                self.fs.storage.block_for_disk();
            }
        }
    }

    /// Does all that can be done without waiting for the disk.
    fn work(&mut self, mut turn: Turn) {
        loop {
            self.keep_disk_busy(false);
            let disk = self.fs.storage.disk();
            if disk.is_busy() && !disk.is_asynchronous() {
                self.fs.storage.block_for_disk();
            } else if !disk.has_finished()
                && !self.wake_waiters(mem::replace(&mut turn, Turn::Same))
            {
                return self.log.trouble(&mut self.fs.storage);
            }
        }
    }

    /// Whether a long job has stopped only to let other clients be served.
    fn has_work_left(&self) -> bool {
        self.fs.write_back.is_paused() || self.waiting.wants_turn()
    }

    fn keep_disk_busy(&mut self, is_room_wanted: bool) {
        let FileSystem { storage, nodes, write_back, .. } = &mut self.fs;
        storage.collect_batches();
        write_back.advance(storage, nodes, is_room_wanted || self.waiting.wants_room());
        storage.disk_mut().issue();
    }

    /// Runs the requests whose wait is over, and says whether there were any.
    fn wake_waiters(&mut self, turn: Turn) -> bool {
        let mut has_woken = false;
        for _ in 0..self.waiting.len() {
            let Some(Waiter { asker, command, progress, .. }) =
                self.waiting.wake_next(&mut self.fs, turn)
            else {
                continue;
            };
            match asker {
                Some(asker) => self.run(asker, command, progress),
                None => self.run_background_sync(progress),
            }
            has_woken = true;
        }
        has_woken
    }

    fn reply(&mut self, asker: Asker, command: Option<Command>, job: &Job, result: Result<u32>) {
        if result.is_err()
            && matches!(command, Some(Command::Operation(Operation::Task(Task::Sync))))
        {
            self.fs.write_back.mark_failures_reported();
        }
        if self.is_sync_due_before_reply(asker) {
            // A failure stays with its file, and is reported to whoever closes that file.
            _ = self.sync_now();
        }
        self.log.trouble(&mut self.fs.storage);
        self.log.request(&mut self.fs.storage, asker, command, result);
        let to_status = |error: Error| mos::error_for(asker.request, error).status();
        let status = result.map_or_else(to_status, |value| value as i32);
        self.fs.storage.kernel.reply(asker.caller, status, job.pages());
        self.fs.reply_sent();
    }

    fn is_sync_due_before_reply(&mut self, asker: Asker) -> bool {
        let has_timer = self.timer.is_some();
        if !has_timer
            && mos::stands_in_for_exit(asker.request)
            && handlers::release_abandoned(&mut self.fs)
        {
            return true;
        }
        let FileSystem { storage, nodes, write_back, .. } = &self.fs;
        write_back.is_sync_due_before_reply(
            storage,
            nodes,
            has_timer,
            self.waiting.waits_for_server(),
        )
    }

    /// Makes everything durable, and runs no request meanwhile.
    fn sync_now(&mut self) -> Result<()> {
        let mut progress = Progress::default();
        loop {
            match handlers::sync(&mut self.fs, &mut progress) {
                Ok(()) => return Ok(()),
                Err(Stop::Failed(error)) => return Err(error),
                Err(Stop::Wait(_)) => self.keep_disk_busy(false),
            }
            self.fs.storage.block_for_disk();
        }
    }

    fn start_background_sync(&mut self) {
        if !self.waiting.has_background_sync() && !self.waiting.is_full() {
            self.run_background_sync(Progress::default());
        }
    }

    /// A failure stays with its file, for the next client that asks.
    fn run_background_sync(&mut self, mut progress: Progress) {
        if let Err(Stop::Wait(wait)) = handlers::sync(&mut self.fs, &mut progress) {
            let command = Command::Operation(Operation::Task(Task::Sync));
            let waiter = Waiter { asker: None, command, progress, wait };
            self.waiting.push(&mut self.fs.storage.cache, waiter);
        }
    }

    /// Microseconds until the timer's next tick. It is started if there is anything to look after.
    fn time_to_tick(&mut self) -> u32 {
        let Self { timer: Some(timer), fs, .. } = self else { return FOREVER };
        let is_needed = timer.is_running()
            || fs.handles.has_shared_close()
            || fs.storage.disk().is_busy()
            || fs.has_changes();
        let now = is_needed.then(|| fs.storage.kernel.microseconds()).flatten();
        now.map_or(FOREVER, |now| timer.time_left(now))
    }

    /// Microseconds that requests may still wait for the rest of their commit group.
    #[inline]
    fn time_to_commit(&mut self) -> u32 {
        let group = self.fs.group.as_mut().filter(|_| self.waiting.wants_group());
        let time_left =
            |group: &mut CommitGroup| Some(group.time_left(self.fs.storage.kernel.microseconds()?));
        group.and_then(time_left).unwrap_or(FOREVER)
    }

    fn tick(&mut self) {
        // A disk that does not answer raises no interrupt. Polling finds out that it is overdue.
        self.fs.storage.disk_mut().poll();
        if self.fs.handles.take_shared_close() {
            handlers::release_abandoned(&mut self.fs);
        }
        if self.timer.as_mut().is_some_and(|timer| timer.tick(self.fs.has_changes())) {
            self.start_background_sync();
        }
        self.work(Turn::Same);
    }
}
