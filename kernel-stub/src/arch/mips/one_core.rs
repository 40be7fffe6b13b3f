//! The 4Kc has one core. The compiler drops all code for several, so most of these never run.

pub const MAX_CORES: usize = 1;

#[inline(always)]
pub fn has_several_cores() -> bool {
    false
}

#[inline(always)]
pub fn this_core() -> usize {
    0
}

pub fn interrupt_core(_core: usize) {}

pub fn wait_for_other_core() {}

pub fn has_pending_interrupt() -> bool {
    false
}

pub fn finish_device_writes() {}

pub fn publish_float_state() {}
