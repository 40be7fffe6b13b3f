//! Finding, starting and interrupting the other cores, which RISC-V calls harts.
//!
//! A hart's id is the board's choice, and any hart may be the one that boots. So the kernel
//! numbers its cores itself, in `entry.s`. The devices interrupt core 0 alone.

use core::arch::asm;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicUsize};

pub use abi::limits::MAX_CORES;
use fdt::Fdt;
use fdt::node::FdtNode;
use sbi_rt::HartMask;

use super::OTHER_CORE_LINE;

#[unsafe(link_section = ".data.trap")]
static HAS_SEVERAL: AtomicBool = AtomicBool::new(false);
/// Each core's hart id. The kernel's lock orders its store before every load.
static IDS: [AtomicUsize; MAX_CORES] = [const { AtomicUsize::new(0) }; _];

/// The id of a hart that is in working order and has an MMU.
fn usable_hart(node: FdtNode) -> Option<usize> {
    let text = |name| node.property(name)?.as_str();
    let is_usable = text("mmu-type")? != "riscv,none" && text("status").is_none_or(|s| s == "okay");
    node.property("reg")?.as_usize().filter(|_| is_usable)
}

/// Starts the other harts. Each enters at `_start`, and then waits for the kernel's lock.
///
/// # Safety
/// The pointer must be to a device tree, and paging must still be off.
pub(super) unsafe fn start_others(this_hart: usize, device_tree: *const u8) {
    unsafe extern "C" {
        fn _start();
    }
    // SAFETY: the caller's promise.
    let Ok(tree) = (unsafe { Fdt::from_ptr(device_tree) }) else { return };
    let nodes = tree.find_node("/cpus").into_iter().flat_map(FdtNode::children);
    let others = nodes.filter_map(usable_hart).filter(|&hart| hart != this_hart);
    for hart in others.take(MAX_CORES - 1) {
        HAS_SEVERAL.store(true, Relaxed);
        // The new hart must find all that this one has set up.
        finish_device_writes();
        // If a hart does not start, the others do its work.
        let _ = sbi_rt::hart_start(hart, _start as *const () as usize, 0);
    }
}

pub(super) fn register(hart: usize) {
    IDS[this_core()].store(hart, Relaxed);
}

#[inline(always)]
pub fn has_several_cores() -> bool {
    HAS_SEVERAL.load(Relaxed)
}

#[inline(always)]
pub fn this_core() -> usize {
    let core;
    // SAFETY: `entry.s` puts the number there, and compiled code leaves that register alone.
    // `start_others` starts no more than `MAX_CORES`.
    unsafe {
        asm!("mv {}, tp", out(reg) core, options(pure, nomem, nostack));
        core::hint::assert_unchecked(core < MAX_CORES);
    }
    core
}

pub fn interrupt_core(core: usize) {
    // This fails only for a hart that does not exist.
    let _ = sbi_rt::send_ipi(HartMask::from_mask_base(1, IDS[core].load(Relaxed)));
}

pub(super) fn acknowledge_other_core() {
    // SAFETY: it only clears the pending interrupt.
    unsafe { asm!("csrc sip, {}", in(reg) OTHER_CORE_LINE) };
}

/// Halts until another core interrupts this one.
pub fn wait_for_other_core() {
    // SAFETY: the other interrupts are masked only for the wait, which takes none.
    unsafe {
        asm!("csrrw {0}, sie, {0}", "wfi", "csrw sie, {0}", inout(reg) OTHER_CORE_LINE => _);
    }
    acknowledge_other_core();
}

/// Keeps this core's writes to devices ahead of those of the next holder of the kernel's lock.
/// The lock itself orders only accesses to memory.
#[inline(always)]
pub fn finish_device_writes() {
    // SAFETY: it only orders accesses.
    unsafe { asm!("fence ow, ow", options(nostack)) };
}
