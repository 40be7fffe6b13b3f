//! A time limit that does not count the time spent waiting for one of the host's processors.
//!
//! On a busy host a right answer would otherwise time out because other students' programs loop.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// A shorter rest of the time limit is not waited for.
const RESOLUTION: Duration = Duration::from_millis(20);

/// Times a process and its descendants. Where Linux's figures are missing, all time counts.
pub struct Clock {
    process: u32,
    started: Instant,
    limit: Duration,
    /// By their folders in `/proc`. A thread that has ended keeps the figures that were last seen.
    threads: HashMap<PathBuf, Thread>,
}

/// How a thread has spent the time in which it was ready to run.
struct Thread {
    running: Duration,
    waiting: Duration,
}

impl Clock {
    pub fn start(process: u32, limit: Duration) -> Self {
        Self { process, started: Instant::now(), limit, threads: HashMap::new() }
    }

    /// What is left of the limit, unless it is used up.
    pub fn time_left(&mut self) -> Option<Duration> {
        self.read_threads(self.process);
        let used = used(self.started.elapsed(), self.threads.values());
        self.limit.checked_sub(used).filter(|&left| left >= RESOLUTION)
    }

    fn read_threads(&mut self, process: u32) {
        let entries = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
        for folder in entries.map(|entry| entry.path()) {
            let read = |name| fs::read_to_string(folder.join(name)).unwrap_or_default();
            for child in read("children").split(' ').filter_map(|id| id.parse().ok()) {
                self.read_threads(child);
            }
            if let Some(thread) = Thread::parse(&read("schedstat")) {
                self.threads.insert(folder, thread);
            }
        }
    }
}

impl Thread {
    fn parse(schedstat: &str) -> Option<Self> {
        let mut times = schedstat.split(' ').map(|it| it.parse().ok().map(Duration::from_nanos));
        Some(Self { running: times.next()??, waiting: times.next()?? })
    }
}

fn used<'a>(elapsed: Duration, threads: impl Iterator<Item = &'a Thread> + Clone) -> Duration {
    let waited = threads.clone().map(|thread| thread.waiting).sum();
    // Waits may overlap, and their sum be too large. A loop must still come to its limit.
    let busiest = threads.map(|thread| thread.running).max();
    elapsed.saturating_sub(waited).max(busiest.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use std::io::{self, Read};
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn waiting_is_free_but_running_and_sleeping_are_not() {
        let seconds = Duration::from_secs;
        let used = |times: &[(u64, u64)]| {
            let thread = |&(running, waiting): &_| Thread {
                running: seconds(running),
                waiting: seconds(waiting),
            };
            used(seconds(10), times.iter().map(thread).collect::<Vec<_>>().iter()).as_secs()
        };
        assert_eq!([used(&[]), used(&[(1, 6), (0, 1)]), used(&[(2, 8), (1, 9)])], [10, 3, 2]);
    }

    /// gcc itself only sleeps: its children do the work, one after another.
    #[test]
    fn a_child_is_timed_too_and_still_counts_after_its_end() {
        let (mut output, writer) = io::pipe().unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", "(echo; read line); true"]).stdin(Stdio::piped()).stdout(writer);
        let mut shell = shell.spawn().unwrap();
        let mut clock = Clock::start(shell.id(), Duration::MAX);
        output.read_exact(&mut [0]).unwrap();
        assert!(clock.time_left().is_some());
        shell.wait().unwrap();
        assert!(clock.time_left().is_some());
        assert_eq!(clock.threads.len(), 2);
    }
}
