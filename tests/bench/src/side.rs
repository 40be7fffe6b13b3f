//! One side of a comparison: how it is built, run and measured.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use elf::ElfBytes;
use elf::abi::PT_LOAD;
use elf::endian::LittleEndian;
use tests::{Board, guest_program, outside};

use crate::disk::{Disk, DiskShape};
use crate::host::{self, MOSFAT, SCRATCH};
use crate::report::Figure;
use crate::stamp;

const MEMORY_MIB: &str = "256";
const SQLITE_WORKLOAD: &str = "tests/bench/sqlbench.c";

/// What makes Linux as durable as our default mode.
const DURABLE_LINUX: [&str; 2] =
    ["tests/bench/durable.c", "-Wl,--wrap=close,--wrap=remove,--wrap=rename"];

/// A C program that runs on both systems, and its parameters.
#[derive(Clone, Copy)]
pub struct Workload {
    pub source: &'static str,
    pub disk: DiskShape,
    /// How many small files there are, and how many peeks.
    pub files: u32,
    pub random_reads: u32,
}

impl Workload {
    fn compiler_arguments(self) -> Vec<String> {
        vec![
            format!("tests/bench/{}", self.source),
            format!("-DBIG_KIB={}", self.disk.big_mib * 1024),
            format!("-DFILES={}", self.files),
            format!("-DPEEKS={}", self.files),
            format!("-DRANDOM_READS={}", self.random_reads),
        ]
    }
}

#[derive(Clone, Copy)]
pub enum Side {
    /// A workload on kernel-stub, with these flags of `mosfat run`.
    Mosfat(Board, Workload, &'static [&'static str]),
    /// A workload on Linux, mounted as usual.
    Linux(Workload),
    /// The same, with every close and every change of names made durable.
    DurableLinux(Workload),
    /// sqlbench.c on kernel-stub, with `--writeback`.
    MosfatSqlite(DiskShape),
    /// sqlbench.c on Linux.
    LinuxSqlite(DiskShape),
    /// The program `raw-disk` in the server's place, on this drive, with this argument.
    RawDisk(DiskShape, &'static str, &'static str),
    /// The program `latency`, with this argument.
    Latency(DiskShape, &'static str),
    /// The program `parallel` on riscv64, with this many cores.
    Parallel(DiskShape, &'static str),
    Startup(Board, DiskShape),
    ServerSize(Board),
}

impl Side {
    pub fn measure(self) -> Result<Vec<Figure>> {
        match self {
            Self::Mosfat(board, workload, flags) => {
                on_mosfat(board, workload.disk, &workload.compiler_arguments(), flags)
            }
            Self::Linux(workload) => on_linux(workload.disk, "rw", &workload.compiler_arguments()),
            Self::DurableLinux(workload) => {
                let source =
                    [workload.compiler_arguments(), DURABLE_LINUX.map(String::from).into()];
                on_linux(workload.disk, "dirsync", &source.concat())
            }
            Self::MosfatSqlite(shape) => {
                let library = outside::sqlite(Board::Mipsel);
                on_mosfat(Board::Mipsel, shape, &with_sqlite(&library), &["--writeback"])
            }
            Self::LinuxSqlite(shape) => {
                let (folder, mut gcc) =
                    (outside::sqlite_folder(), Command::new("mipsel-linux-gnu-gcc"));
                let object =
                    outside::compiled(gcc.args(outside::SQLITE_FLAGS), &folder.join("sqlite3.c"));
                on_linux(shape, "rw", &with_sqlite(&["-I".into(), folder, object]))
            }
            Self::RawDisk(shape, drive, pace) => {
                let program = build(Board::Riscv64, "bench-guest", "raw-disk");
                judged(shape, |disk| {
                    mosfat_run(
                        Board::Riscv64,
                        disk,
                        &["--drive", drive, "--server", &program, "true", pace],
                    )
                })
            }
            Self::Latency(shape, stream) => judged(shape, |disk| {
                disk.add(&build(Board::Mipsel, "bench-guest", "latency"))?;
                // A cache smaller than the large file keeps the stream on the disk.
                mosfat_run(
                    Board::Mipsel,
                    disk,
                    &["--writeback", "--cache", "16384", "latency", stream],
                )
            }),
            Self::Parallel(shape, cores) => judged(shape, |disk| {
                disk.add(&build(Board::Riscv64, "bench-guest", "parallel"))?;
                mosfat_run(Board::Riscv64, disk, &["--writeback", "--cores", cores, "parallel"])
            }),
            Self::Startup(board, shape) => {
                judged(shape, |disk| mosfat_run(board, disk, &["echo", "@reached output\n@done"]))
            }
            Self::ServerSize(board) => segment_sizes(&build(board, "fs-server", "fs-server")),
        }
    }
}

/// Builds a Rust program for a board, and gives its path.
fn build(board: Board, package: &str, program: &str) -> String {
    guest_program(board, package, program).display().to_string()
}

fn mosfat_run(board: Board, disk: &Disk, arguments: &[&str]) -> Result<Vec<Figure>> {
    let run = [MOSFAT, "run", "--arch", board.name(), "--memory", MEMORY_MIB, "--disk", &disk.path];
    stamp::run(&[&run, arguments].concat())
}

/// Measures on a fresh disk, which must be sound afterwards.
fn judged(
    shape: DiskShape,
    measure: impl FnOnce(&Disk) -> Result<Vec<Figure>>,
) -> Result<Vec<Figure>> {
    let disk = shape.fresh_copy()?;
    let figures = measure(&disk)?;
    disk.check()?;
    Ok(figures)
}

fn with_sqlite(library: &[PathBuf]) -> Vec<String> {
    library.iter().map(|word| word.display().to_string()).chain([SQLITE_WORKLOAD.into()]).collect()
}

/// Compiles a C workload from these arguments, and measures it with these flags of `mosfat run`.
fn on_mosfat(
    board: Board,
    shape: DiskShape,
    source: &[String],
    flags: &[&str],
) -> Result<Vec<Figure>> {
    let program = format!("{SCRATCH}/workload.b");
    let mut command = vec!["cc", "--arch", board.name(), "-O2", "-o", &program];
    command.extend(source.iter().map(String::as_str));
    host::run(MOSFAT, &command)?;
    judged(shape, |disk| mosfat_run(board, disk, &[flags, &["--boot", &program]].concat()))
}

fn on_linux(shape: DiskShape, mount_options: &str, source: &[String]) -> Result<Vec<Figure>> {
    judged(shape, |disk| {
        let mut command = vec!["tests/bench/linux-peer", &disk.path, MEMORY_MIB, mount_options];
        command.extend(source.iter().map(String::as_str));
        stamp::run(&command)
    })
}

fn segment_sizes(program: &str) -> Result<Vec<Figure>> {
    let bytes = fs::read(program)?;
    let elf = ElfBytes::<LittleEndian>::minimal_parse(&bytes).ok();
    let segments = elf.and_then(|elf| elf.segments()).context("not an ELF program")?;
    let loaded = || segments.iter().filter(|segment| segment.p_type == PT_LOAD);
    let sizes = [
        ("code + data", loaded().map(|segment| segment.p_filesz).sum()),
        ("with bss", loaded().map(|segment| segment.p_memsz).sum()),
    ];
    Ok(sizes.map(|(name, bytes)| Figure::size(name, bytes)).into())
}
