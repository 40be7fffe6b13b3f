//! The crash promise on the bare engine, with the least memory and with plenty.

use fat::{MIN_MEMORY, RECOMMENDED_MEMORY};
use testkit::long_run;
use testkit::promise::{miss_barriers, survive_disk_errors, survive_power_cuts};

use crate::bare::Bare;

/// A quarter of the states: there are four such tests.
fn cut_power(memory: usize, commit_on_close: bool) {
    let wanted = if long_run() { 250_000 } else { 10_000 };
    let states = survive_power_cuts(wanted, |disk| Bare::mount(&disk, memory, commit_on_close));
    println!("{states} cut states with {memory} bytes, commit on close: {commit_on_close}");
    assert!(states >= wanted);
}

#[test]
fn power_cuts_with_a_tiny_cache() {
    cut_power(MIN_MEMORY, false);
}

#[test]
fn power_cuts_with_a_tiny_cache_and_durable_close() {
    cut_power(MIN_MEMORY, true);
}

#[test]
fn power_cuts_with_a_large_cache() {
    cut_power(RECOMMENDED_MEMORY, false);
}

#[test]
fn power_cuts_with_a_large_cache_and_durable_close() {
    cut_power(RECOMMENDED_MEMORY, true);
}

#[test]
fn a_missing_barrier_is_noticed() {
    let (caught, barriers) = miss_barriers(|disk| Bare::mount(&disk, MIN_MEMORY, false));
    println!("{caught} of {barriers} missing barriers broke the promise");
    // In some commits a barrier has nothing to order, or a later one does the job as well.
    assert!(caught > barriers / 3);
}

#[test]
fn each_disk_call_fails_in_turn() {
    for commit_on_close in [false, true] {
        let runs = survive_disk_errors(|disk| Bare::mount(&disk, MIN_MEMORY, commit_on_close));
        println!("{runs} runs with a failing disk, commit on close: {commit_on_close}");
        assert!(runs > 500);
    }
}
