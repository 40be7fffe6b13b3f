//! The kernel's state, and the way in and out.
//!
//! The kernel runs on one core at a time (see [`cores`]), with interrupts off. Each trap starts on
//! its core's empty stack and ends in [`leave`]. So no call ever waits inside the kernel: it
//! records what its process waits for, and the code that ends the wait stores the call's result.
//!
//! QEMU forgets all its address translations at each switch of address space, and must look up
//! again every page that is then touched. To touch few pages, the path of a call and its reply is
//! inlined into one function, and the data that it uses lies next to the stack.

use core::panic::PanicInfo;

use abi::env::TrapFrame;

use crate::arch::{self, Interrupt, Trap};
use crate::boot::BootImage;
use crate::console::Console;
use crate::cores::{self, Cores};
use crate::crash::Fault;
use crate::memory::{Frames, KernelTables, Space};
use crate::process::{Processes, Scheduler, Slot, Spinning, State};
use crate::run::Run;
use crate::server::Server;
use crate::timer::Timer;

/// All of the kernel's state.
#[repr(C)]
pub struct Kernel {
    pub scheduler: Scheduler,
    pub server: Server,
    pub frames: Frames,
    pub spinning: Spinning,
    pub mmu: arch::Mmu,
    pub cores: Cores,
    pub counters: Counters,
    pub timer: Timer,
    pub run: Run,
    pub image: BootImage,
    pub tables: KernelTables,
    pub processes: Processes,
    pub console: Console,
}

/// What `Info` and `--stats` report.
pub struct Counters {
    pub switches: u32,
    pub tlb_invalidations: u32,
    pub page_faults: u32,
    pub interrupts: u32,
    /// With several cores: the traps that have taken the lock.
    pub locked_traps: u32,
}

#[unsafe(link_section = ".data.kernel")]
static mut KERNEL: Kernel = Kernel {
    scheduler: Scheduler::new(),
    server: Server::new(),
    frames: Frames::new(),
    spinning: Spinning::new(),
    mmu: arch::Mmu::new(),
    cores: Cores::new(),
    counters: Counters {
        switches: 0,
        tlb_invalidations: 0,
        page_faults: 0,
        interrupts: 0,
        locked_traps: 0,
    },
    timer: Timer::new(),
    run: Run::new(),
    image: BootImage::EMPTY,
    tables: KernelTables::EMPTY,
    processes: Processes::new(),
    console: Console::new(),
};

impl Kernel {
    /// The kernel.
    ///
    /// # Safety
    /// The core must hold the kernel's lock, or be the only one. No earlier reference may be used
    /// again.
    #[inline(always)]
    pub unsafe fn enter() -> &'static mut Self {
        let kernel = &raw mut KERNEL;
        // SAFETY: the caller's promise.
        unsafe { &mut *kernel }
    }

    /// The process that trapped, or that is to run next.
    #[inline(always)]
    pub fn current(&self) -> Slot {
        self.scheduler.current
    }

    /// A process's saved registers.
    #[inline(always)]
    pub fn registers(&mut self, slot: Slot) -> &mut TrapFrame {
        &mut self.processes.env_mut(slot).frame
    }

    /// A process's address space, and the allocator of its frames.
    #[inline(always)]
    pub fn memory(&mut self, slot: Slot) -> (&mut Space, &mut Frames) {
        (&mut self.processes[slot].space, &mut self.frames)
    }

    /// Runs the wake-ups that are due, and says whether this core's process can go on.
    #[inline(always)]
    pub fn can_resume(&mut self) -> bool {
        if self.frames.has_pending_wakeups() {
            self.run_pending_wakeups();
        }
        self.processes[self.current()].state() == State::Running
    }

    /// Serves one of the interrupts that are pending, if any is.
    #[inline(never)]
    pub fn interrupt(&mut self) {
        self.counters.interrupts += 1;
        match arch::take_interrupt() {
            Some(Interrupt::Timer) => self.timer_expired(),
            Some(Interrupt::Console) => self.console_interrupt(),
            Some(Interrupt::Disk) => self.disk_interrupt(),
            None => {}
        }
    }

    #[inline(always)]
    fn handle(&mut self, cause: usize) {
        if arch::is_syscall(cause) { self.syscall() } else { self.exception() }
    }

    #[inline(never)]
    fn exception(&mut self) {
        let slot = self.current();
        match arch::decode_trap(slot, self.registers(slot)) {
            Trap::Interrupt => self.interrupt(),
            Trap::Page { address, access } => self.page_fault(address, access),
            Trap::Fatal { address, reason } => self.crash(address, Fault::Other(reason)),
            Trap::Handled => {}
        }
    }
}

/// Where every trap arrives on a machine with one core, with the process's registers saved.
///
/// # Safety
/// Only the board's trap vector may call this.
#[unsafe(link_section = ".text.hot")]
pub unsafe extern "C" fn trap(cause: usize) -> ! {
    // SAFETY: a trap comes from user mode, so nothing else is running in the kernel.
    unsafe {
        Kernel::enter().handle(cause);
        leave(false)
    }
}

/// As [`trap`], on a machine with several cores.
///
/// # Safety
/// Only the board's trap vector may call this.
#[cfg_attr(target_arch = "mips", expect(dead_code))]
#[unsafe(link_section = ".text.cores")]
pub unsafe extern "C" fn trap_with_lock(cause: usize) -> ! {
    // SAFETY: a trap comes from user mode, and `arrive` takes the lock.
    unsafe {
        if cores::arrive(cause) {
            Kernel::enter().handle(cause);
        }
        leave(true)
    }
}

/// Goes back to user mode, in whichever process should run now.
///
/// This is no method, because other cores may change the kernel while this one is idle. No
/// reference to the kernel may live that long.
///
/// # Safety
/// As for [`Kernel::enter`]. `has_lock` must say whether there are several cores.
#[inline(always)]
pub unsafe fn leave(has_lock: bool) -> ! {
    // SAFETY: the caller's promise.
    let kernel = unsafe {
        if !Kernel::enter().can_resume() {
            choose_or_idle();
        }
        Kernel::enter()
    };
    let slot = kernel.current();
    if slot != kernel.scheduler.loaded {
        kernel.scheduler.loaded = slot;
        kernel.counters.switches += 1;
    }
    let token = kernel.processes[slot].space.activate(&mut kernel.mmu, &mut kernel.counters);
    let frame: *mut TrapFrame = kernel.registers(slot);
    // SAFETY: `kernel` is not used again. No other core touches the frame of a running process.
    unsafe {
        if has_lock {
            cores::depart();
        }
        arch::resume(slot, frame, token)
    }
}

/// Finds a process to run, and waits for interrupts until there is one.
///
/// # Safety
/// As for [`Kernel::enter`].
#[inline(never)]
unsafe fn choose_or_idle() {
    // SAFETY: the caller's promise, and `idle` returns with the lock.
    unsafe {
        while !Kernel::enter().choose() {
            cores::idle();
            Kernel::enter().interrupt();
        }
    }
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    // SAFETY: the code that panicked never goes on. It nearly always holds the lock, and waiting
    // for that could lose the message.
    let kernel = unsafe { Kernel::enter() };
    kernel.console.report(format_args!("{info}"));
    kernel.power_off(1)
}
