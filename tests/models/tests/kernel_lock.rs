//! kernel-stub's lock, its doorbells, and the recall that is its TLB shoot-down.

use loom::cell::Cell;
use loom::sync::atomic::AtomicU32;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::{self, JoinHandle};
use models::check;

#[path = "../../../kernel-stub/src/cores/doorbell.rs"]
mod doorbell;
#[path = "../../../kernel-stub/src/cores/lock.rs"]
mod lock;

use doorbell::Doorbell;
use lock::KernelLock;

/// A core is a thread, and its pending interrupt is a `Notify`.
mod arch {
    use std::cell::Cell;

    use loom::sync::Notify;

    pub const MAX_CORES: usize = 3;

    loom::lazy_static! {
        pub static ref INTERRUPTS: [Notify; MAX_CORES] = Default::default();
    }
    loom::thread_local! {
        pub static THIS_CORE: Cell<usize> = Cell::new(0);
        static CLOCK: Cell<u64> = Cell::new(0);
    }

    /// A second passes at each look, so a core looks at its doorbell once before it halts.
    pub fn microseconds() -> u64 {
        CLOCK.with(|clock| clock.replace(clock.get() + 1_000_000))
    }

    pub fn interrupt_core(core: usize) {
        INTERRUPTS[core].notify();
    }

    pub fn wait_for_other_core() {
        INTERRUPTS[THIS_CORE.with(Cell::get)].wait();
    }

    pub use wait_for_other_core as wait_for_interrupt;

    pub fn has_pending_interrupt() -> bool {
        false
    }
}

/// loom fails the model if two accesses to a `Cell` are not ordered.
struct Machine {
    lock: KernelLock,
    /// The kernel's state.
    count: Cell<u32>,
    /// What a process uses in user mode: its registers and page tables.
    process: Cell<u32>,
}

loom::lazy_static! {
    static ref MACHINE: Machine = Machine {
        lock: KernelLock {
            word: AtomicU32::new(KernelLock::HELD_BY_FIRST_CORE),
            doorbells: std::array::from_fn(|_| Doorbell(AtomicU32::new(0))),
        },
        count: Cell::new(0),
        process: Cell::new(0),
    };
}

fn add_one(cell: &Cell<u32>) {
    cell.set(cell.get() + 1);
}

fn start_core(core: usize, work: impl FnOnce(&KernelLock) + 'static) -> JoinHandle<()> {
    let (lock, _) = (&MACHINE.lock, &*arch::INTERRUPTS);
    thread::spawn(move || {
        arch::THIS_CORE.with(|this| this.set(core));
        work(lock);
    })
}

fn trap(lock: &KernelLock, core: usize) {
    lock.enter(core);
    add_one(&MACHINE.count);
    lock.leave(core);
}

#[test]
fn one_core_is_in_the_kernel_and_none_waits_for_ever() {
    check(2, || {
        let others = [1, 2].map(|core| start_core(core, move |lock| trap(lock, core)));
        add_one(&MACHINE.count);
        MACHINE.lock.leave(0);
        trap(&MACHINE.lock, 0);
        others.into_iter().for_each(|core| core.join().unwrap());
        assert_eq!(MACHINE.count.get(), 4);
    });
}

#[test]
fn a_stopped_core_has_let_go_of_its_process() {
    check(3, || {
        let other = start_core(1, |lock| {
            // The process makes a system call, and goes on.
            add_one(&MACHINE.process);
            trap(lock, 1);
            add_one(&MACHINE.process);
            lock.enter(1);
            lock.release(1);
        });
        let lock = &MACHINE.lock;
        lock.leave(0);
        lock.enter(0);
        lock.stop(1, 0);
        add_one(&MACHINE.process);
        lock.leave(0);
        other.join().unwrap();
        assert_eq!(MACHINE.process.get(), 3);
    });
}

#[test]
fn a_process_that_makes_no_call_is_interrupted() {
    check(3, || {
        let other = start_core(1, |lock| {
            add_one(&MACHINE.process);
            arch::wait_for_interrupt();
            trap(lock, 1);
        });
        MACHINE.lock.stop(1, 0);
        assert_eq!(MACHINE.process.replace(0), 1);
        MACHINE.lock.leave(0);
        other.join().unwrap();
    });
}

#[test]
fn an_idle_core_misses_no_work() {
    loom::lazy_static! {
        static ref IS_IDLE: AtomicU32 = AtomicU32::new(0);
    }
    check(3, || {
        IS_IDLE.store(0, Relaxed);
        let other = start_core(1, |lock| {
            lock.acquire(1);
            while MACHINE.count.get() == 0 {
                IS_IDLE.store(1, Relaxed);
                lock.release(1);
                lock.doorbells[1].wait_or_interrupt();
                lock.acquire(1);
            }
            lock.leave(1);
        });
        let lock = &MACHINE.lock;
        lock.leave(0);
        lock.enter(0);
        add_one(&MACHINE.count);
        let must_wake = IS_IDLE.load(Relaxed) == 1;
        lock.leave(0);
        if must_wake {
            lock.doorbells[1].ring(1);
        }
        other.join().unwrap();
    });
}
