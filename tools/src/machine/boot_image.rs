//! Lays out [`abi::boot`]'s image: the server, the apps, the user's programs and the settings.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use abi::boot::{APPS, BootFile, BootHeader, Extent, HOST_PROGRAM, MAGIC, Role, Setting};
use abi::syscall::RunFlags;
use anyhow::{Context, Result, bail, ensure};
use elf::ElfBytes;
use elf::abi::{EM_MIPS, EM_RISCV, ET_EXEC};
use elf::endian::{AnyEndian, EndianParse};
use elf::file::Class;
use zerocopy::IntoBytes;

use crate::board::Board;
use crate::guest;
use crate::local_time::{local_seconds, zone_periods};
use crate::volume_options::VolumeOptions;

/// No board has room for a larger file.
pub(super) const MAX_PROGRAM_BYTES: u64 = 256 << 20;
const PAGE_KIB: u32 = 4;

/// A host file that holds a linked ELF program for the right board.
#[derive(Clone)]
pub struct Program {
    pub name: OsString,
    pub(super) bytes: Arc<[u8]>,
}

impl Program {
    pub fn load(path: &Path, board: Board) -> Result<Self> {
        let checked = Self::read(path)
            .and_then(|(program, built_for)| Self::check_board(built_for, board).and(Ok(program)));
        checked.with_context(|| format!("cannot boot {}", path.display()))
    }

    pub fn check_board(built_for: Board, board: Board) -> Result<()> {
        ensure!(built_for == board, "it is built for {built_for}, and the board is {board}");
        Ok(())
    }

    /// A program for either board, and that board.
    pub fn read(path: &Path) -> Result<(Self, Board)> {
        let mut bytes = Vec::new();
        File::open(path)?.take(MAX_PROGRAM_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= MAX_PROGRAM_BYTES, "it is too large for the board");
        let Ok(elf) = ElfBytes::<AnyEndian>::minimal_parse(&bytes) else {
            bail!("it is not a whole ELF file ('mosfat cc' makes one from C)");
        };
        let header = elf.ehdr;
        let built_for = match (header.e_machine, header.class, header.endianness.is_little()) {
            (EM_MIPS, Class::ELF32, true) => Board::Mipsel,
            (EM_RISCV, Class::ELF64, true) => Board::Riscv64,
            _ => bail!("it is built for another processor than MIPS or RISC-V"),
        };
        ensure!(header.e_type == ET_EXEC, "it is not a statically linked program");
        Ok((
            Self { name: path.file_name().unwrap_or_default().into(), bytes: bytes.into() },
            built_for,
        ))
    }
}

/// What kernel-stub is to run.
#[derive(Default)]
pub struct BootImage<'a> {
    /// Init's command. With neither this nor programs, init starts the interactive shell.
    pub command: &'a [OsString],
    /// The command's program, if the guest is not to search for it.
    pub command_program: Option<&'a Program>,
    /// Started as MOS starts its first processes.
    pub programs: &'a [Program],
    /// A program that commands can name, as they name the apps.
    pub extra_app: Option<&'a Program>,
    /// What runs in the server's slot, if not our own server.
    pub server: Option<&'a Program>,
    pub flags: RunFlags,
    /// The size of the server's cache, unless the server is to choose.
    pub cache_kib: Option<u32>,
    /// For each output stream, the width of the terminal that shows it, or 0.
    pub columns: [u16; 2],
}

impl BootImage<'_> {
    /// Every program that the user has given.
    pub(super) fn host_programs(&self) -> impl Iterator<Item = &Program> {
        self.programs.iter().chain(self.command_program).chain(self.extra_app).chain(self.server)
    }

    pub(super) fn to_bytes(&self, board: Board, disk: &super::Disk) -> Result<Vec<u8>> {
        let has_init = !self.command.is_empty() || self.programs.is_empty();
        let users: Vec<_> = (self.programs.iter().map(|it| (Role::Boot, it.name.as_bytes(), it)))
            .chain(self.extra_app.map(|it| (Role::App, it.name.as_bytes(), it)))
            .chain(self.command_program.map(|it| (Role::App, HOST_PROGRAM.as_bytes(), it)))
            .collect();
        let mut settings = settings(disk.options());
        settings.push((Setting::Terminal, self.columns.as_bytes().into()));
        settings.push((Setting::DiskSectors, disk.sectors().to_le_bytes().into()));
        let count = 1 + settings.len() + usize::from(has_init) + users.len() + APPS.len();
        let mut layout = Layout::with_room_for(count);

        let server = layout.append(match self.server {
            Some(program) => &program.bytes,
            None => guest::file(board, "fs-server")?,
        })?;
        layout.list(Role::Server, b"fs-server", server)?;
        let apps = layout.append(guest::file(board, "apps")?)?;
        if has_init {
            layout.list(Role::Init, b"init", apps)?;
        }
        for (role, name, program) in users {
            let extent = layout.append(&program.bytes)?;
            layout.list(role, name, extent)?;
        }
        for name in APPS {
            layout.list(Role::App, name.as_bytes(), apps)?;
        }
        for (setting, bytes) in settings {
            let program = layout.append(&bytes)?;
            layout.table.push(BootFile { role: setting as u32, name: Extent::default(), program });
        }

        let words = self.command.iter().map(|word| [word.as_bytes(), b"\0"].concat());
        let command = layout.append(&words.collect::<Vec<_>>().concat())?;
        let mut flags = self.flags;
        flags.set(RunFlags::HOST_COMMAND, self.command_program.is_some());
        if disk.is_read_only() {
            flags |= RunFlags::READ_ONLY;
        }
        let header = BootHeader {
            magic: MAGIC,
            time: local_seconds(SystemTime::now()),
            flags: flags.bits(),
            cache_pages: self.cache_kib.map_or(0, |kib| kib.div_ceil(PAGE_KIB)),
            command,
            files: count.try_into()?,
            length: layout.length()?,
        };
        Ok(layout.finish(&header))
    }
}

/// A code page's table can be 50 KiB, so the guest gets one only if it was asked for.
fn settings(options: VolumeOptions) -> Vec<(Setting, Vec<u8>)> {
    let partition = options.partition.map(|n| (Setting::Partition, n.to_le_bytes().into()));
    let code_page = options.codepage.map(|page| (Setting::CodePage, page.table().into()));
    let zone = (Setting::TimeZone, zone_periods().as_bytes().into());
    partition.into_iter().chain(code_page).chain([zone]).collect()
}

/// An image in the making, whose header and table are filled in last.
struct Layout {
    bytes: Vec<u8>,
    table: Vec<BootFile>,
}

impl Layout {
    fn with_room_for(files: usize) -> Self {
        let room = size_of::<BootHeader>() + files * size_of::<BootFile>();
        Self { bytes: vec![0; room], table: Vec::new() }
    }

    fn length(&self) -> Result<u32> {
        self.bytes.len().try_into().context("the programs are too large for the board")
    }

    fn append(&mut self, data: &[u8]) -> Result<Extent> {
        self.bytes.resize(self.bytes.len().next_multiple_of(8), 0);
        let offset = self.length()?;
        self.bytes.extend_from_slice(data);
        Ok(Extent { offset, length: self.length()? - offset })
    }

    fn list(&mut self, role: Role, name: &[u8], program: Extent) -> Result<()> {
        let name = self.append(name)?;
        self.table.push(BootFile { role: role as u32, name, program });
        Ok(())
    }

    fn finish(mut self, header: &BootHeader) -> Vec<u8> {
        let front = [header.as_bytes(), self.table.as_bytes()].concat();
        self.bytes[..front.len()].copy_from_slice(&front);
        self.bytes
    }
}
