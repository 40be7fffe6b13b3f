//! The QEMU process: its command line, and making sure that it never outlives `mosfat`.

use std::env;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Seek, Write};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus};

use anyhow::{Context, Result, bail};
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{Signal, getpid, getppid, set_parent_process_death_signal};

use super::{Machine, System};
use crate::board::{Board, Tool};
use crate::{guest, image_lock};

/// The most of QEMU's own messages that an error repeats.
const MAX_COMPLAINT_BYTES: u64 = 1000;

/// A running QEMU. Dropping it cuts the power.
pub struct Qemu {
    process: Child,
    messages: File,
}

/// Our ends of the board's serial line.
pub struct Serial {
    pub to_guest: PipeWriter,
    pub from_guest: PipeReader,
}

impl Qemu {
    /// Starts the machine, which dies with the calling thread at the latest.
    pub fn start(machine: &Machine) -> Result<(Self, Serial)> {
        let mut command = board_command(machine)?;
        let boot_files = boot_files(machine)?;
        let mut inherited = vec![machine.disk.file().as_raw_fd()];
        for (option, file) in &boot_files {
            command.args([*option, &path_of(file)]);
            inherited.push(file.as_raw_fd());
        }
        command.args(machine.qemu_args);
        tie_to_us(&mut command, inherited);

        image_lock::yield_to_qemu(machine.disk.file());
        let messages = memory_file(&[])?;
        let ((guest_input, to_guest), (from_guest, guest_output)) = (io::pipe()?, io::pipe()?);
        command.stdin(guest_input).stdout(guest_output).stderr(messages.try_clone()?);
        let program = command.get_program().display().to_string();
        let process = command.spawn().with_context(|| format!("cannot start {program}"))?;
        Ok((Self { process, messages }, Serial { to_guest, from_guest }))
    }

    /// Waits for a QEMU that has closed the serial line. Fails unless the guest turned the board
    /// off.
    pub fn wait(&mut self) -> Result<()> {
        let status = self.process.wait()?;
        if status.success() { Ok(()) } else { bail!(self.complaint(status)?) }
    }

    pub fn kill(&mut self) {
        // These fail only if it has ended already.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }

    fn complaint(&mut self, status: ExitStatus) -> io::Result<String> {
        let mut bytes = Vec::new();
        self.messages.rewind()?;
        (&self.messages).take(MAX_COMPLAINT_BYTES).read_to_end(&mut bytes)?;
        let text = String::from_utf8_lossy(&bytes);
        Ok(match text.split_whitespace().collect::<Vec<_>>().join(" ") {
            text if text.contains("another process using the image") => {
                "the disk is in use by another QEMU".into()
            }
            text if text.is_empty() => format!("QEMU ended early ({status})"),
            text => format!("QEMU failed: {text}"),
        })
    }
}

impl Drop for Qemu {
    fn drop(&mut self) {
        self.kill();
    }
}

fn board_command(machine: &Machine) -> Result<Command> {
    // QEMU's IDE disk cannot be read-only; a snapshot keeps the image safe instead.
    let (board, interface, protection) = match machine.board {
        Board::Mipsel => ("-M malta -cpu 4Kc", "ide", "snapshot"),
        // The driver needs 1,024 descriptors. QEMU 11 allows only as many as `queue-size` says.
        Board::Riscv64 => {
            ("-M virt -device virtio-blk-device,drive=disk,queue-size=1024", "none", "readonly")
        }
    };
    // By default a full host disk pauses the guest, where it should see an error.
    let mut drive = format!("id=disk,if={interface},format=raw,werror=report,rerror=report");
    drive += &format!(",file={}", path_of(machine.disk.file()));
    if machine.disk.is_read_only() {
        drive += &format!(",{protection}=on");
    }
    let mut command = Command::new(Tool::Qemu.find(machine.board)?);
    if machine.disk.is_read_only() && protection == "snapshot" {
        command.env("TMPDIR", snapshot_folder()?);
    }
    command.args(board.split(' '));
    command.args(["-smp", &machine.cores.to_string()]);
    command.args(["-m", &machine.memory_mib.to_string(), "-drive", &drive]);
    command.args("-nic none -vga none -display none -monitor none -no-reboot".split(' '));
    // With the monitor off this line, no input byte means anything to QEMU.
    command.args(["-serial", "stdio"]);
    Ok(command)
}

/// A folder for the file in which QEMU keeps a snapshot's changes.
fn snapshot_folder() -> Result<PathBuf> {
    let folders = [env::temp_dir(), "/tmp".into(), "/var/tmp".into(), "/dev/shm".into()];
    let folder = folders.into_iter().find(|folder| tempfile::tempfile_in(folder).is_ok());
    let folder =
        folder.context("a read-only IDE disk needs a writable folder: set TMPDIR to one")?;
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

fn memory_file(bytes: &[u8]) -> Result<File> {
    let mut file = File::from(memfd_create("mosfat", MemfdFlags::CLOEXEC)?);
    file.write_all(bytes).context("cannot keep the boot files in memory")?;
    Ok(file)
}

/// The name under which a child that inherits `file` can open it.
fn path_of(file: &File) -> String {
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
