//! `mosfat run`: boots a board, and behaves as if its program ran on the host.

mod command;
mod console;
mod signals;

use std::ffi::OsString;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

use abi::syscall::{RunFlags, Stream};
use anyhow::{Context, Result, bail, ensure};
use clap::{ValueHint, value_parser};
use signal_hook::consts::SIGPIPE;

use self::command::Origin;
use self::console::Unbuffered;
use self::signals::HeldSignals;
use crate::board::Board;
use crate::machine::{self, BootImage, Disk, Drive, Ending, Machine, Program, Session, System};
use crate::volume_options::{VolumeOptions, announce_choice};

/// The status when the time limit ran out, as timeout(1) has it.
const TIMED_OUT: u8 = 124;
/// The status when we failed, not the guest's program.
pub const FAILED: u8 = 125;
/// The status when there is no such command, as a shell has it.
const NOT_FOUND: u8 = 127;

/// Boot a board and run a command, a program or the shell on a FAT disk
#[derive(clap::Args)]
#[command(after_help = "Examples:
  mosfat run                                    a shell on a scratch disk
  mosfat run --disk fat.img -- ls -l /
  mosfat run --disk fat.img -- sh -c 'cat > notes.txt' < notes.txt
  mosfat run --disk fat.img -- ./wc.b poem.txt  a program of the host
  mosfat run --arch riscv64 --boot test.b --timeout 10

In the shell Ctrl-C ends a command, and exit, Ctrl-D or Ctrl-\\ the run.

The exit status is the program's; 124 after a time-out, 125 if mosfat itself failed,
and 127 for an unknown command.")]
pub struct Args {
    /// The board
    #[arg(long, value_enum, default_value_t)]
    arch: Board,
    /// A FAT image or device [default: an empty scratch disk]
    #[arg(long, value_name = "IMG", allow_hyphen_values = true)]
    disk: Option<PathBuf>,
    /// How the disk is attached [default: ide on mipsel, virtio on riscv64]
    #[arg(long, value_enum)]
    drive: Option<Drive>,
    #[command(flatten)]
    volume: VolumeOptions,
    /// The board's processor cores (riscv64)
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = value_parser!(u32).range(machine::CORES))]
    cores: u32,
    /// The board's RAM
    #[arg(long, value_name = "MIB", default_value_t = machine::DEFAULT_MEMORY_MIB)]
    #[arg(value_parser = value_parser!(u32).range(machine::MEMORY_MIB))]
    memory: u32,
    /// End the run after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_time_limit)]
    timeout: Option<Duration>,
    /// Never change the disk
    #[arg(long)]
    read_only: bool,
    /// Do not wait for the disk on close; sync, fsync, a timer and the run's end still write
    #[arg(long)]
    writeback: bool,
    /// Start this host file as MOS starts its first processes, with no arguments and no standard
    /// output (repeatable)
    #[arg(long, value_name = "PROGRAM.b", allow_hyphen_values = true)]
    boot: Vec<PathBuf>,
    /// Start this host file in the file server's place, with its right to use the disk
    #[arg(long, value_name = "PROGRAM.b", allow_hyphen_values = true)]
    server: Option<PathBuf>,
    /// The size of the server's page cache [default: chosen from the RAM]
    #[arg(long, value_name = "KIB", value_parser = value_parser!(u32).range(1..))]
    cache: Option<u32>,
    /// Offer only MOS's 18 system calls, with its quirks (mipsel, with --boot)
    #[arg(long, requires = "boot")]
    #[arg(conflicts_with_all = ["command", "read_only", "writeback", "cache", "trace"])]
    #[arg(conflicts_with_all = ["partition", "codepage"])]
    mos_only: bool,
    /// Log each request with its client, result and sectors moved
    #[arg(long)]
    trace: bool,
    /// Print cache and disk counters at the end
    #[arg(long)]
    stats: bool,
    /// Wait for a debugger on this port of 127.0.0.1 [default port: 1234]
    #[arg(long, value_name = "PORT", value_parser = value_parser!(u16).range(1..))]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "1234")]
    gdb: Option<u16>,
    /// Add a word to QEMU's command line (repeatable); the drive's id is "disk"
    #[arg(long, value_name = "WORD", allow_hyphen_values = true)]
    qemu_arg: Vec<OsString>,
    /// A built-in utility, or a program on the disk or else on the host, with its arguments
    /// [default: the shell]
    #[arg(trailing_var_arg = true, value_hint = ValueHint::Other)]
    command: Vec<OsString>,
}

fn parse_time_limit(text: &str) -> Result<Duration, &'static str> {
    machine::time_limit(text.parse().unwrap_or(f64::NAN))
}

pub fn run(args: Args) -> Result<ExitCode> {
    let has_the_cores = args.cores == 1 || args.arch == Board::Riscv64;
    ensure!(has_the_cores, "--cores needs --arch riscv64: MOS's 4Kc has one core");
    let board = args.drive.map_or(args.arch, Drive::board);
    ensure!(board == args.arch, "this --drive needs --arch {board}");
    let programs = args.boot.iter().map(|path| Program::load(path, args.arch));
    let programs = programs.collect::<Result<Vec<_>>>()?;
    let server = args.server.as_ref().map(|path| Program::load(path, args.arch)).transpose()?;
    let disk = args.open_disk()?;
    if args.mos_only {
        ensure!(args.arch == Board::Mipsel, "--mos-only needs --arch mipsel, the board of MOS");
        ensure!(!disk.is_read_only(), "--mos-only needs a disk that can be written");
    }

    let command_program = match command::locate(&args.command, &disk, args.arch)? {
        Origin::Guest => None,
        Origin::Both(warning) => {
            crate::complain(&warning);
            None
        }
        Origin::Host(program) => Some(program),
        Origin::Nowhere(message) => {
            crate::complain(&message);
            return Ok(NOT_FOUND.into());
        }
    };
    let image = BootImage {
        command: &args.command,
        command_program: command_program.as_ref(),
        programs: &programs,
        server: server.as_ref(),
        cache_kib: args.cache,
        columns: console::columns(),
        ..BootImage::default()
    };

    match args.boot(&disk, image)? {
        Ending::Exit(status) => {
            if status != 0 && args.disk.is_none() {
                command::hint_at_host_file(&args.command).inspect(|hint| crate::complain(hint));
            }
            Ok(status.into())
        }
        Ending::Halt => bail!("the board turned off without an exit status"),
        Ending::TimeLimit => {
            let seconds = args.timeout.unwrap_or_default().as_secs_f64();
            crate::complain(&format!("timed out after {seconds} s"));
            Ok(TIMED_OUT.into())
        }
        Ending::Enough => end_by(SIGPIPE),
        Ending::Signal(signal) => end_by(signal),
    }
}

/// Dies of a signal, so that our parent's shell sees what any other command would show it.
fn end_by(signal: i32) -> Result<ExitCode> {
    signal_hook::low_level::emulate_default_handler(signal)?;
    Ok(FAILED.into())
}

impl Args {
    fn open_disk(&self) -> Result<Disk> {
        let (mut disk, name) = match &self.disk {
            Some(path) => (Disk::open(path, self.read_only)?, path.as_path()),
            None => (Disk::scratch()?, Path::new("the scratch disk")),
        };
        disk.set_options(self.volume);
        let volume = disk.require_fat().with_context(|| name.display().to_string())?;
        // With MOS's calls alone the server cannot be told, so it chooses and says so itself.
        if !self.mos_only {
            announce_choice(name, &volume);
        }
        Ok(disk)
    }

    /// Runs the machine. On return QEMU is gone and the terminal is as it was.
    fn boot(&self, disk: &Disk, mut image: BootImage) -> Result<Ending> {
        let signals = HeldSignals::hold()?;
        // A board that a debugger holds could not act on Ctrl-C.
        let is_shell = self.command.is_empty() && self.boot.is_empty() && self.gdb.is_none();
        let (input, terminal) =
            console::open_input(is_shell).context("cannot set up the terminal")?;
        image.flags = self.flags(terminal.is_some());
        let machine = Machine {
            board: self.arch,
            drive: self.drive.unwrap_or(Drive::default_for(self.arch)),
            cores: self.cores,
            memory_mib: self.memory,
            system: System::Stub(image),
            disk,
            qemu_args: &self.qemu_args(),
        };

        let (report, output_errors) = mpsc::channel();
        let output = move |stream, bytes: &[u8]| pass_on(stream, bytes, &report);
        let mut session = Session::start(&machine, input, output)?;
        signals.forward_to(session.interrupter());
        signals::follow_width(session.resizer())?;
        if let Some(port) = self.gdb {
            crate::complain(&format!("waiting for a debugger: target remote 127.0.0.1:{port}"));
        }
        let ending = session.wait(self.timeout)?;
        session.power_off();
        match output_errors.try_recv() {
            Ok(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(error).context("cannot write the output")
            }
            _ => Ok(ending),
        }
    }

    fn flags(&self, on_terminal: bool) -> RunFlags {
        let mut flags = RunFlags::empty();
        flags.set(RunFlags::READ_ONLY, self.read_only);
        flags.set(RunFlags::WRITEBACK, self.writeback);
        flags.set(RunFlags::TRACE, self.trace);
        flags.set(RunFlags::STATS, self.stats);
        flags.set(RunFlags::MOS_ONLY, self.mos_only);
        flags.set(RunFlags::TERMINAL, on_terminal);
        flags
    }

    fn qemu_args(&self) -> Vec<OsString> {
        let gdb =
            self.gdb.map(|port| ["-S", "-gdb", &format!("tcp:127.0.0.1:{port}")].map(Into::into));
        gdb.into_iter().flatten().chain(self.qemu_arg.clone()).collect()
    }
}

/// Lost output ends the run; lost messages are no reason to.
fn pass_on(stream: Stream, bytes: &[u8], report: &Sender<io::Error>) -> ControlFlow<()> {
    if stream == Stream::Error {
        let _ = Unbuffered(io::stderr()).write_all(bytes);
    } else if let Err(error) = Unbuffered(io::stdout()).write_all(bytes) {
        let _ = report.send(error);
        return ControlFlow::Break(());
    }
    ControlFlow::Continue(())
}
