//! A step's time, without the time that QEMU has spent waiting for one of the host's processors.
//!
//! On a busy host a right answer would otherwise time out because other students' programs loop.

use std::fs;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::machine::{Ending, Session};

/// A shorter rest of the time limit is not waited for.
const RESOLUTION: Duration = Duration::from_millis(20);

/// Waits for a session that has just started to end, or to use up `limit`.
pub fn wait(session: &mut Session, limit: Duration) -> Result<Ending> {
    let (started, mut left) = (Instant::now(), limit);
    loop {
        let ending = session.wait(Some(left))?;
        left = limit.saturating_sub(used(started.elapsed(), &threads(session.process_id())));
        if ending != Ending::TimeLimit || left < RESOLUTION {
            return Ok(ending);
        }
    }
}

/// How a thread has spent the time in which it was ready to run.
struct Thread {
    running: Duration,
    waiting: Duration,
}

/// There are none if the host does not keep these figures.
fn threads(process: u32) -> Vec<Thread> {
    let thread = |folder: fs::DirEntry| {
        let text = fs::read_to_string(folder.path().join("schedstat")).ok()?;
        let mut times = text.split(' ').map(|it| it.parse().ok().map(Duration::from_nanos));
        Some(Thread { running: times.next()??, waiting: times.next()?? })
    };
    let folders = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    folders.filter_map(thread).collect()
}

fn used(elapsed: Duration, threads: &[Thread]) -> Duration {
    let waited = threads.iter().map(|thread| thread.waiting).sum();
    // Waits may overlap, and their sum be too large. A loop must still come to its limit.
    let busiest = threads.iter().map(|thread| thread.running).max();
    elapsed.saturating_sub(waited).max(busiest.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waiting_is_free_but_running_and_sleeping_are_not() {
        let seconds = Duration::from_secs;
        let used = |times: &[(u64, u64)]| {
            let thread = |&(running, waiting): &_| Thread {
                running: seconds(running),
                waiting: seconds(waiting),
            };
            used(seconds(10), &times.iter().map(thread).collect::<Vec<_>>()).as_secs()
        };
        assert_eq!([used(&[]), used(&[(1, 6), (0, 1)]), used(&[(2, 8), (1, 9)])], [10, 3, 2]);
    }
}
