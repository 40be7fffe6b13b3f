//! Several cores: processes run side by side, and the kernel runs on one core at a time.
//!
//! One [lock](lock) guards all of the kernel's state. Its holder sees the machine almost as if it
//! had one core. Only its own process is `Running`. The processes of the other cores are
//! `Elsewhere`, and it must not touch their registers or their page tables.
//!
//! To change such a process, the holder first [recalls](Kernel::recall) it: it interrupts the
//! process's core, and waits until that core has stopped at the lock. The process is then an
//! ordinary waiting one, and gets a fresh TLB when it next runs. A process has one thread, so this
//! is all that a TLB shoot-down needs.
//!
//! Only [cached reads](unlocked) do without the lock. With one core none of this runs, and the lock
//! is never taken.

mod doorbell;
mod lock;
mod unlocked;

use core::ops::{Index, IndexMut};
// `doorbell` and `lock` take it from here, so that their tests can give them loom's instead.
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::Release;
use core::sync::atomic::fence;

use doorbell::Doorbell;
use lock::KernelLock;

use crate::arch::{self, MAX_CORES};
use crate::kernel::Kernel;
use crate::process::{Processes, Slot, State};

#[unsafe(link_section = ".data.trap")]
static LOCK: KernelLock = KernelLock {
    word: AtomicU32::new(KernelLock::HELD_BY_FIRST_CORE),
    doorbells: [const { Doorbell(AtomicU32::new(0)) }; _],
};

/// A core's number. They count from 0 in the order in which the cores have started.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Core(usize);

impl Core {
    /// The core that runs this code.
    #[inline(always)]
    pub fn this() -> Self {
        Self(arch::this_core())
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..MAX_CORES).map(Self)
    }
}

/// One `T` for each core.
pub struct PerCore<T>(pub [T; MAX_CORES]);

impl<T> Index<Core> for PerCore<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, core: Core) -> &T {
        &self.0[core.0]
    }
}

impl<T> IndexMut<Core> for PerCore<T> {
    #[inline(always)]
    fn index_mut(&mut self, core: Core) -> &mut T {
        &mut self.0[core.0]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Activity {
    /// It has not started, or it will look for a process to run as soon as it has the lock.
    None,
    /// It runs this process, which is `Elsewhere`.
    Runs(Slot),
    /// It waits for an interrupt or its doorbell.
    Idle,
    /// It was idle, and has been woken for a process that waits.
    Woken,
}

/// What the cores that do not hold the lock are doing.
pub struct Cores(PerCore<Activity>);

impl Cores {
    pub const fn new() -> Self {
        Self(PerCore([Activity::None; _]))
    }

    fn find(&self, activity: Activity) -> Option<Core> {
        Core::all().find(|&core| self.0[core] == activity)
    }

    fn processes(&self) -> impl Iterator<Item = Slot> {
        Core::all().filter_map(|core| match self.0[core] {
            Activity::Runs(slot) => Some(slot),
            _ => None,
        })
    }

    /// Whether a process is running on another core.
    pub fn any_is_busy(&self) -> bool {
        arch::has_several_cores() && self.processes().next().is_some()
    }

    /// Must be called before pages are unmapped or replaced.
    ///
    /// A process finds out whether a pipe is closed by comparing the reference counts of two pages.
    /// It trusts them if its `Env::runs` has not changed meanwhile, since on one core no other
    /// process can then have run. So `runs` must also change when another core lowers a count.
    #[inline(always)]
    pub fn announce_unmapping(&self, processes: &mut Processes) {
        if self.any_is_busy() {
            // Whoever sees the new `runs` also sees the counts that were lowered earlier.
            order_stores();
            self.processes().for_each(|slot| processes.env_mut(slot).runs += 1);
            // Whoever sees a count that is lowered next also sees the new `runs`, and all that the
            // page's holder has stored.
            order_stores();
        }
    }
}

/// Processes read the tables at `UENVS` and `UPAGES` without the lock. This makes sure that one
/// that sees a later store of this core also sees the earlier ones.
#[inline(always)]
pub fn order_stores() {
    if arch::has_several_cores() {
        fence(Release);
    }
}

/// Takes the lock, on a core that has just started.
#[cfg_attr(target_arch = "mips", expect(dead_code))]
pub fn join() {
    LOCK.acquire(Core::this().0);
}

/// Takes the lock after a trap. Returns false if the process has been recalled meanwhile. Its trap
/// is then ignored, and happens again when the process next runs. A call that needs no lock goes
/// straight back to user mode.
///
/// # Safety
/// The core must have come from user mode.
#[inline(always)]
pub unsafe fn arrive(cause: usize) -> bool {
    let core = Core::this();
    if arch::is_syscall(cause) {
        // SAFETY: the caller's promise.
        unsafe { unlocked::try_syscall() };
    }
    arch::publish_float_state();
    LOCK.enter(core.0);
    // SAFETY: this core has just taken the lock.
    let kernel = unsafe { Kernel::enter() };
    kernel.counters.locked_traps += 1;
    let Activity::Runs(slot) = kernel.cores.0[core] else { return false };
    kernel.cores.0[core] = Activity::None;
    kernel.processes.set_state(slot, State::Running);
    (kernel.scheduler.current, kernel.scheduler.loaded) = (slot, slot);
    true
}

/// Releases the lock on the way to user mode, and wakes an idle core if a process waits for one.
///
/// # Safety
/// The core must hold the lock, and no reference to the kernel may be used afterwards.
#[inline(always)]
pub unsafe fn depart() {
    // SAFETY: the caller's promise.
    let kernel = unsafe { Kernel::enter() };
    let (core, slot) = (Core::this(), kernel.current());
    kernel.cores.0[core] = Activity::Runs(slot);
    kernel.processes.set_state(slot, State::Elsewhere);
    unlocked::prepare(kernel, slot);
    let helper =
        if kernel.has_work_for_another_core() { kernel.choose_core_to_wake() } else { None };
    arch::finish_device_writes();
    LOCK.leave(core.0);
    if let Some(helper) = helper {
        LOCK.doorbells[helper.0].ring(helper.0);
    }
}

/// Waits without the lock, until an interrupt is pending or another core has work for this one.
///
/// # Safety
/// The core must hold the lock, and no earlier reference to the kernel may be used afterwards.
pub unsafe fn idle() {
    if !arch::has_several_cores() {
        return arch::wait_for_interrupt();
    }
    let core = Core::this();
    // SAFETY: the caller's promise.
    unsafe { Kernel::enter() }.cores.0[core] = Activity::Idle;
    arch::finish_device_writes();
    LOCK.release(core.0);
    LOCK.doorbells[core.0].wait_or_interrupt();
    LOCK.acquire(core.0);
    // SAFETY: this core has the lock again.
    unsafe { Kernel::enter() }.cores.0[core] = Activity::None;
}

impl Kernel {
    /// One core is woken at a time. If more processes wait, it wakes the next as it departs.
    #[inline(never)]
    fn choose_core_to_wake(&mut self) -> Option<Core> {
        let cores = &mut self.cores;
        let core = cores.find(Activity::Idle).filter(|_| cores.find(Activity::Woken).is_none())?;
        cores.0[core] = Activity::Woken;
        Some(core)
    }

    /// Takes a process off its core, if it is `Elsewhere`. Afterwards it waits for its turn.
    #[inline(always)]
    pub fn recall(&mut self, slot: Slot) {
        if arch::has_several_cores()
            && let Some(core) = self.cores.find(Activity::Runs(slot))
        {
            LOCK.stop(core.0, Core::this().0);
            self.cores.0[core] = Activity::None;
            self.processes.set_state(slot, State::Urgent);
        }
    }
}
