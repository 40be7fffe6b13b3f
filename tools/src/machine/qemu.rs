//! The QEMU process: its command line, and making sure that it never outlives `mosfat`.

use std::env;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Write};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};

use super::watch::{GuestOutput, Watched};
use super::{Drive, Machine, System};
use crate::board::Tool;
use crate::{guest, image_lock};

/// A running QEMU. Dropping it cuts the power.
pub struct Qemu(Watched);

/// Our ends of the board's serial line.
pub struct Serial {
    pub to_guest: PipeWriter,
    pub from_guest: GuestOutput,
}

impl Qemu {
    /// Starts the machine, which dies with the calling thread at the latest.
    pub fn start(machine: &Machine) -> Result<(Self, Serial)> {
        let mut command = Command::new(Tool::Qemu.find(machine.board)?);
        let mut files = Vec::new();
        add_board(&mut command, machine, &mut files)?;
        for (option, file) in boot_files(machine)? {
            command.args([option, &path_of(&file)]);
            files.push(file);
        }
        let (to_guest, line) = add_serial_line(&mut command, machine.drive, &mut files)?;
        command.args(machine.qemu_args);
        let inherited = files.iter().chain([machine.disk.file()]).map(File::as_raw_fd);
        tie_to_us(&mut command, inherited.collect());

        image_lock::yield_to_qemu(machine.disk.file());
        let (messages, stderr) = io::pipe()?;
        let program = command.get_program().display().to_string();
        let process = command.stderr(stderr).spawn();
        let qemu =
            Watched::new(process.with_context(|| format!("cannot start {program}"))?, messages)?;
        Ok((
            Self(qemu.clone()),
            Serial {
                to_guest,
                from_guest: GuestOutput::new(line, qemu, machine.drive == Drive::Sd),
            },
        ))
    }

    /// Waits for a QEMU that has closed the serial line. Fails unless the guest turned the board
    /// off.
    pub fn wait(&mut self) -> Result<()> {
        self.0.wait()
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    pub fn kill(&mut self) {
        self.0.kill();
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        self.kill();
    }
}

/// Files that QEMU must inherit go into `files`.
fn add_board(command: &mut Command, machine: &Machine, files: &mut Vec<File>) -> Result<()> {
    let Machine { drive, disk, .. } = *machine;
    if drive.needs_snapshot(disk) {
        command.env("TMPDIR", snapshot_folder()?);
    }
    command.args(drive.machine_words(machine.cores).split(' '));
    command.args(["-m", &machine.memory_mib.to_string(), "-drive", &drive.option(disk, files)?]);
    command.args("-nic none -vga none -display none -monitor none -no-reboot".split(' '));
    Ok(())
}

/// Gives our ends of the line. With the monitor off it, no input byte means anything to QEMU.
fn add_serial_line(
    command: &mut Command,
    drive: Drive,
    files: &mut Vec<File>,
) -> Result<(PipeWriter, PipeReader)> {
    let ((guest_input, to_guest), (from_guest, guest_output)) = (io::pipe()?, io::pipe()?);
    command.stdin(guest_input);
    if drive == Drive::Sd {
        // Before QEMU 9.2, this board's serial port drops output while standard output is full.
        // The line's log gets the same bytes, and QEMU waits until that has room.
        let log = File::from(OwnedFd::from(guest_output));
        let line = format!("stdio,id=line,logfile={}", path_of(&log));
        command.args(["-chardev", &line, "-serial", "chardev:line"]).stdout(Stdio::null());
        files.push(log);
    } else {
        command.args(["-serial", "stdio"]).stdout(guest_output);
    }
    Ok((to_guest, from_guest))
}

/// A folder for the file in which QEMU keeps a snapshot's changes.
fn snapshot_folder() -> Result<PathBuf> {
    let folders = [env::temp_dir(), "/tmp".into(), "/var/tmp".into(), "/dev/shm".into()];
    let folder = folders.into_iter().find(|folder| tempfile::tempfile_in(folder).is_ok());
    let folder = folder
        .context("a read-only IDE disk or SD card needs a writable folder: set TMPDIR to one")?;
    // Without the dot, QEMU would replace "/tmp" by "/var/tmp".
    Ok(folder.join("."))
}

/// The files that QEMU loads into RAM, each with its option.
fn boot_files(machine: &Machine) -> Result<Vec<(&'static str, File)>> {
    Ok(match &machine.system {
        System::Stub(image) => vec![
            ("-kernel", memory_file(guest::file(machine.board, "kernel-stub")?)?),
            ("-initrd", memory_file(&image.to_bytes(machine.board, machine.disk)?)?),
        ],
        System::Prebuilt(kernel) => vec![("-kernel", memory_file(&kernel.bytes)?)],
    })
}

pub(super) fn memory_file(bytes: &[u8]) -> Result<File> {
    let mut file = File::from(memfd_create("mosfat", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes).context("cannot keep the boot files in memory")?;
    Ok(file)
}

/// The name under which a child that inherits `file` can open it.
pub(super) fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// Has the child inherit these descriptors, and die when we do, even by SIGKILL.
fn tie_to_us(command: &mut Command, inherited: Vec<RawFd>) {
    let parent = getpid();
    let prepare = move || {
        set_parent_process_death_signal(Some(Signal::KILL))?;
        if getppid() != Some(parent) {
            return Err(io::ErrorKind::Interrupted.into());
        }
        for &descriptor in &inherited {
            // SAFETY: the caller keeps the files open until the child has started.
            fcntl_setfd(unsafe { BorrowedFd::borrow_raw(descriptor) }, FdFlags::empty())?;
        }
        Ok(())
    };
    // In a group of its own it does not get the terminal's Ctrl-C, so we can stop it in good order.
    command.process_group(0);
    // SAFETY: `prepare` makes system calls only; it takes no lock and allocates nothing.
    unsafe { command.pre_exec(prepare) };
}
