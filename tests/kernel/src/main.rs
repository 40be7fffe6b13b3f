//! Tests of kernel-stub from the inside, which tests/tests/qemu/kernel.rs boots.
//!
//! In the server's slot this program is the [`mirror`]. Anywhere else it reads a line from the
//! console and runs the case of that name, or all the checks of a module. A check asserts for
//! itself, in a process of its own, and must leave no page behind; a scene is judged by the host.
#![no_std]
#![no_main]
#![cfg_attr(target_arch = "mips", feature(asm_experimental_arch))]

mod calls;
mod copying;
mod cores;
mod limits;
mod memory;
mod mirror;
mod mos_only;
mod processes;
mod scenes;
mod sealing;
mod support;
mod sweep;

use abi::env::SERVER_SLOT;
use libuser::sys::{self, stub};
use libuser::{debugln, entry};

type Case = (&'static str, fn());

/// Lists functions under their own names.
macro_rules! cases {
    ($($name:ident),* $(,)?) => {
        pub const CASES: &[$crate::Case] = &[$((stringify!($name), $name)),*];
    };
}
use cases;

const CHECKS: &[(&str, &[Case])] = &[
    ("calls", calls::CASES),
    ("copying", copying::CASES),
    ("cores", cores::CASES),
    ("limits", limits::CASES),
    ("memory", memory::CASES),
    ("processes", processes::CASES),
    ("sealing", sealing::CASES),
    ("sweep", sweep::CASES),
];

entry!(bare main);

fn main() -> u8 {
    if sys::env_id().slot() == SERVER_SLOT {
        return mirror::run();
    }
    let line = core::iter::from_fn(|| sys::get_char().ok()).take_while(|&byte| byte != b'\n');
    let wanted: heapless::Vec<u8, 64> = line.collect();
    if let Some((_, checks)) = CHECKS.iter().find(|(name, _)| name.as_bytes() == wanted) {
        run_checks(checks);
    } else {
        let mut scenes = scenes::CASES.iter().chain(mos_only::CASES);
        scenes.find(|(name, _)| name.as_bytes() == wanted).expect("no such case").1();
    }
    0
}

fn run_checks(checks: &[Case]) {
    // The first fork gives this process an exception stack and the tables for it.
    let warm_up: Case = ("warm_up", || ());
    let runner = sys::env_id();
    for (round, &(name, check)) in [warm_up].iter().chain(checks).enumerate() {
        let free = stub::info().free_pages;
        let status = support::status_of(|| {
            // On another core, this process would otherwise add to the kernel's counters.
            support::until_blocked(runner);
            check();
        });
        assert_eq!(status, 0, "{name} failed");
        assert!(round == 0 || stub::info().free_pages == free, "{name} leaked pages");
    }
    debugln!("passed");
}
