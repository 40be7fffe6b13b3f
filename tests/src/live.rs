//! A `mosfat run` that a test talks to, signals or kills while it runs.

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::Outcome;

const PATIENCE: Duration = Duration::from_secs(60);

/// A running command. If the test fails first, it is killed.
pub struct Live {
    /// The command's process.
    pub process: Child,
    stdout: Option<BufReader<ChildStdout>>,
}

impl Live {
    /// Starts `command` with pipes for its output.
    pub fn start(command: &mut Command) -> Self {
        restore_signals(command);
        let started = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut process = started.expect("cannot start the command");
        Self { stdout: process.stdout.take().map(BufReader::new), process }
    }

    /// Waits for a line of output. Fails the test if the command ends first.
    #[track_caller]
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.stdout.as_mut().expect("closed").read_line(&mut line).expect("cannot read a line");
        assert!(line.pop() == Some('\n'), "it ended early: {:?}", self.finish());
        line
    }

    /// Stops reading its output, as `head` does.
    pub fn close_stdout(&mut self) {
        self.stdout = None;
    }

    /// Sends it a signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.process), signal).expect("cannot send the signal");
    }

    /// Its one child, once it has started that.
    pub fn qemu(&self) -> Pid {
        wait_for("QEMU to start", || {
            let ids = fs::read_dir("/proc").expect("no /proc").flatten();
            let mut ids =
                ids.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?));
            ids.find(|&id| living_parent(id) == Some(Pid::from_child(&self.process)))
        })
    }

    /// Waits for its end, and gives the output that has not been read.
    pub fn finish(&mut self) -> Outcome {
        let (mut stdout, mut stderr) = (Vec::new(), Vec::new());
        thread::scope(|scope| {
            scope.spawn(|| self.stdout.take().map(|mut pipe| pipe.read_to_end(&mut stdout)));
            self.process.stderr.take().map(|mut pipe| pipe.read_to_end(&mut stderr));
        });
        let status = self.process.wait().expect("cannot wait");
        std::process::Output { status, stdout, stderr }.into()
    }
}

/// Tests that run under `nohup`, or in the background, ignore some signals. A child would inherit that.
pub(crate) fn restore_signals(command: &mut Command) {
    // SAFETY: `signal` may be called between fork and exec, and it installs no handler here.
    unsafe {
        command.pre_exec(|| {
            for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT] {
                libc::signal(signal, libc::SIG_DFL);
            }
            Ok(())
        });
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// Whether a process exists and is no zombie.
pub fn is_alive(id: Pid) -> bool {
    living_parent(id).is_some()
}

fn living_parent(id: Pid) -> Option<Pid> {
    let stat = fs::read_to_string(format!("/proc/{}/stat", id.as_raw_pid())).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    fields.next().filter(|&state| state != "Z")?;
    Pid::from_raw(fields.next()?.parse().ok()?)
}

/// Polls until `check` gives a value. Fails the test if that takes far too long.
#[track_caller]
pub fn wait_for<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}
