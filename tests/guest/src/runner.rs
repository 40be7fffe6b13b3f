//! Runs each case in a process and a directory of its own, and fails one that leaks.

use libuser::sys::stub;
use libuser::{debugln, fs, process};

use crate::support::{in_child, remove_tree};

/// A name, and a function that panics if the case fails.
pub type Case = (&'static str, fn());

/// Lists functions as [`Case`]s.
macro_rules! cases {
    ($($case:path),* $(,)?) => { &[$((stringify!($case), $case)),*] };
}
pub(crate) use cases;

/// Where a case starts.
pub const HOME: &str = "/home";

/// What a case must give back.
#[derive(Debug, PartialEq)]
struct Resources {
    free_clusters: u32,
    open_files: u32,
    /// Only kernel-stub counts them.
    free_pages: Option<u32>,
}

impl Resources {
    fn now() -> Self {
        fs::sync().unwrap();
        Self {
            free_clusters: fs::space().unwrap().free_clusters,
            open_files: fs::counters().unwrap().open_files,
            free_pages: stub::is_present().then(|| stub::info().free_pages),
        }
    }
}

/// Gives the exit status.
pub fn run(cases: &[Case]) -> u8 {
    // The first round makes the runner's own stack and page tables.
    check(|| ());
    let mut failures = 0;
    for &(name, case) in cases {
        let mut outcome = check(case);
        // The server's stack and page tables grow on first use. A leak happens every time.
        for _ in 0..2 {
            if let (true, before, after) = &outcome
                && before.free_pages != after.free_pages
            {
                let (finished, again, after) = check(case);
                outcome = (finished, Resources { free_pages: again.free_pages, ..*before }, after);
            }
        }
        match outcome {
            (true, before, after) if before == after => debugln!("ok {name}"),
            (finished, before, after) => {
                debugln!("FAILED {name}: finished: {finished}, from {before:?} to {after:?}");
                failures += 1;
            }
        }
    }
    finish(failures)
}

/// Runs one job in the root, leaving its files there.
pub fn run_for_host(job: fn()) -> u8 {
    finish(u8::from(!in_child(job).finishes()))
}

fn finish(failures: u8) -> u8 {
    debugln!("{failures} failed");
    failures
}

fn check(case: fn()) -> (bool, Resources, Resources) {
    let before = Resources::now();
    fs::mkdir(HOME).unwrap();
    let child = in_child(|| {
        fs::chdir(HOME).unwrap();
        case();
    });
    let finished = child.finishes();
    in_child(|| remove_tree(HOME)).join();
    // The server may learn of an exit after our next request.
    process::yield_now();
    (finished, before, Resources::now())
}
