//! Checks the protocols by which cores share memory.
//!
//! QEMU on an x86 host keeps nearly all loads and stores in order, so a missing fence never shows
//! there. loom runs a few threads in every order, and gives each load every value that Rust's
//! memory model allows. RISC-V allows no more than that.
//!
//! Each file in `tests` includes the product's own source by its path. It gives that code loom's
//! atomics, and a model of whatever else it calls.

use loom::model::Builder;

/// Runs a model in every order in which threads are preempted at most `preemptions` times, or once
/// more with `MOSFAT_LONG`. It fails on a panic, a data race or a deadlock.
pub fn check(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = Builder::new();
    let is_long = std::env::var_os("MOSFAT_LONG").is_some();
    builder.preemption_bound = Some(preemptions + usize::from(is_long));
    builder.max_branches = 10_000;
    builder.check(model);
}
