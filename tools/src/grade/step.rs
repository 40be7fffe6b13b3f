//! One boot of a case, and the judgment of how it ended and what it printed.

use std::ffi::OsString;
use std::io::{self, Cursor, Read};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{mem, slice};

use abi::syscall::RunFlags;
use anyhow::Result;

use super::attempt::Context;
use super::capture::{Capture, MAX_OUTPUT_MIB};
use super::clock::Clock;
use super::compare::Judge;
use super::program::{self, Loaded};
use super::suite::{Action, Start, Step};
use crate::machine::{BootImage, Disk, Drive, Ending, Machine, Session, System};

/// How a step went.
pub struct Played {
    /// Empty if the step has passed.
    pub problems: Vec<String>,
    pub console: Vec<u8>,
    pub has_booted: bool,
}

impl Played {
    fn without_boot(problem: String) -> Self {
        Self { problems: vec![problem], console: Vec::new(), has_booted: false }
    }
}

/// A step on one board and disk.
pub struct Stage<'a> {
    pub step: &'a Step,
    pub context: Context<'a>,
    pub disk: &'a Disk,
}

impl Stage<'_> {
    pub fn play(&self) -> Result<Played> {
        let Context { target, folder, programs } = self.context;
        match &self.step.action {
            Action::Kernel(path) => match program::load(&path.on(target), target.board) {
                Ok(kernel) => self.boot(System::Prebuilt(&kernel.program)),
                Err(problem) => Ok(Played::without_boot(problem)),
            },
            Action::Stub { program, start, writeback } => {
                let built = program.as_ref().map(|build| programs.get(build, target, folder));
                match built.transpose()?.transpose() {
                    Ok(program) => self.boot_stub(program.as_deref(), start, *writeback),
                    Err(problem) => Ok(Played::without_boot(problem)),
                }
            }
        }
    }

    fn boot_stub(&self, loaded: Option<&Loaded>, start: &Start, writeback: bool) -> Result<Played> {
        // The boot image and the running program each hold a copy.
        if let Some(mib) =
            loaded.map(|it| it.bytes >> 20).filter(|mib| 2 * mib >= self.step.memory_mib.into())
        {
            return Ok(Played::without_boot(format!(
                "the program has {mib} MiB, too much for the board"
            )));
        }
        let program = loaded.map(|loaded| &loaded.program);
        let name = program.map(|program| program.name.clone());
        let command: Vec<OsString> = match start {
            Start::Shell(script) => ["sh", "-c", &script.text].map(Into::into).into(),
            Start::Command(args) => name.into_iter().chain(args.iter().map(Into::into)).collect(),
            Start::Boot => Vec::new(),
        };
        let mut image = BootImage { command: &command, ..BootImage::default() };
        image.flags.set(RunFlags::WRITEBACK, writeback);
        match start {
            Start::Boot => image.programs = program.map(slice::from_ref).unwrap_or_default(),
            _ => image.extra_app = program,
        }
        self.boot(System::Stub(image))
    }

    fn boot(&self, system: System) -> Result<Played> {
        let Self { step, context, disk } = *self;
        let (board, input) = (context.target.board, step.input.read(context.target)?.into_owned());
        let is_prebuilt = matches!(system, System::Prebuilt(_));
        let machine = Machine {
            board,
            drive: step.drive.unwrap_or(Drive::default_for(board)),
            cores: step.cores,
            memory_mib: step.memory_mib,
            system,
            disk,
            qemu_args: &[],
        };
        let capture = Arc::new(Mutex::new(Capture::new(step.until.clone(), is_prebuilt)));
        let shared = Arc::clone(&capture);
        let output = move |stream, bytes: &[u8]| {
            shared.lock().unwrap_or_else(PoisonError::into_inner).add(stream, bytes)
        };
        // Input stays open for a step that we will stop, so that it can wait in a `read`.
        let (silence, keeps_input_open) = io::pipe()?;
        let keeps_input_open = (step.power_cut || step.until.is_some()).then_some(keeps_input_open);

        let mut session = Session::start(&machine, Cursor::new(input).chain(silence), output)?;
        let ending = match wait(&mut session, step.time_limit) {
            Err(error) if is_prebuilt => return Ok(Played::without_boot(format!("{error:#}"))),
            ending => ending?,
        };
        if step.power_cut || is_prebuilt {
            drop(session)
        } else {
            session.power_off()
        }
        drop(keeps_input_open);

        let capture = mem::take(&mut *capture.lock().unwrap_or_else(PoisonError::into_inner));
        let judge = Judge::of(step, context.target);
        let mut problems = Vec::from_iter(self.wrong_ending(ending, &capture, is_prebuilt));
        problems.extend(judge.shortcomings("stdout", &step.expected.stdout, &capture.stdout)?);
        problems.extend(judge.shortcomings("stderr", &step.expected.stderr, &capture.stderr)?);
        Ok(Played { problems, console: capture.console, has_booted: true })
    }

    fn wrong_ending(&self, ending: Ending, capture: &Capture, is_prebuilt: bool) -> Option<String> {
        let step = self.step;
        let how = match ending {
            _ if capture.has_overflowed() => {
                return Some(format!("it printed more than {MAX_OUTPUT_MIB} MiB"));
            }
            Ending::Exit(status) => format!("it exited with status {status}"),
            Ending::Halt => "the board turned off".into(),
            _ => format!("it timed out after {} s", step.time_limit.as_secs_f64()),
        };
        match (&step.until, step.expected.status, ending) {
            (Some(_), ..) if capture.saw_until() => None,
            (Some(until), ..) => Some(format!("{how}, and no line matched /{until}/")),
            (_, Some(status), _) if ending == Ending::Exit(status) => None,
            (_, Some(status), Ending::Exit(_)) => Some(format!("{how}, not {status}")),
            (_, Some(_), _) => Some(how),
            // MOS stops only by a panic, and its shell runs for ever, so any ending will do.
            (_, None, _) if ending == Ending::TimeLimit || is_prebuilt => None,
            (_, None, _) => Some(format!("{how} before the power was cut")),
        }
    }
}

/// Waits for a session that has just started to end, or to use up `limit`.
fn wait(session: &mut Session, limit: Duration) -> Result<Ending> {
    let (mut clock, mut left) = (Clock::start(session.process_id(), limit), limit);
    loop {
        match (session.wait(Some(left))?, clock.time_left()) {
            (Ending::TimeLimit, Some(more)) => left = more,
            (ending, _) => return Ok(ending),
        }
    }
}
