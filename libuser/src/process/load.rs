//! Loading an ELF program from the disk. The file is not trusted: every field used is checked.

use core::ops::Range;

use abi::env::EnvId;
use abi::memory::{NAME_TABLE, PAGE_SIZE, PageFlags, UTEXT};
use abi::{Error, Result};
use elf::abi::{EI_NIDENT, EM_MIPS, EM_RISCV, ET_EXEC, PF_W, PT_INTERP, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::{Class, FileHeader, parse_ident};
use elf::parse::ParseAt;
use elf::segment::{ProgramHeader, SegmentTable};

use super::child::Child;
use crate::{File, sys};

/// The type of the program header that `libuser.ld` adds.
const PT_LIBUSER: u32 = u32::from_be_bytes(*b"mosf");
const BOARD: (Class, u16) =
    if cfg!(target_arch = "mips") { (Class::ELF32, EM_MIPS) } else { (Class::ELF64, EM_RISCV) };
/// Room for the file's header, and later for its program headers: 18 or more.
const HEADER_BYTES: usize = 1024;

/// A program in a child's memory.
pub(super) struct Loaded {
    pub entry: usize,
    /// Whether it was linked with this library, and not with MOS's.
    pub is_ours: bool,
}

pub(super) fn load(child: &mut Child, path: &[u8]) -> Result<Loaded> {
    let file = File::open(path)?;
    if file.lookup()?.page.is_directory() {
        return Err(Error::NotExecutable);
    }
    let mut bytes = [0; HEADER_BYTES];
    let length = file.read_at(0, &mut bytes)?;
    let header = parse_header(&bytes[..length]).ok_or(Error::NotExecutable)?;

    let table_length = usize::from(header.e_phnum) * usize::from(header.e_phentsize);
    let table = bytes.get_mut(..table_length).ok_or(Error::NotExecutable)?;
    read_exactly(&file, header.e_phoff, table)?;
    let table = SegmentTable::new(LittleEndian, header.class, table);
    let entry = check_layout(&table, header.e_entry).ok_or(Error::NotExecutable)?;

    for segment in loadable(&table).flatten() {
        segment.load(child, &file)?;
    }
    Ok(Loaded { entry, is_ours: table.iter().any(|header| header.p_type == PT_LIBUSER) })
}

fn parse_header(bytes: &[u8]) -> Option<FileHeader<LittleEndian>> {
    let (ident, tail) = bytes.split_at_checked(EI_NIDENT)?;
    let header = FileHeader::parse_tail(parse_ident(ident).ok()?, tail).ok()?;
    let is_program = header.e_type == ET_EXEC
        && (header.class, header.e_machine) == BOARD
        && usize::from(header.e_phentsize) == ProgramHeader::size_for(header.class);
    is_program.then_some(header)
}

/// Gives the entry point, if the segments are sound, in order and hold it.
fn check_layout(table: &SegmentTable<'_, LittleEndian>, entry: u64) -> Option<usize> {
    let entry = usize::try_from(entry).ok()?;
    let (mut end, mut holds_entry) = (UTEXT, false);
    for segment in loadable(table) {
        let memory = segment.filter(|segment| segment.memory.start >= end)?.memory;
        holds_entry |= memory.contains(&entry);
        end = memory.end;
    }
    let is_static = table.iter().all(|header| header.p_type != PT_INTERP);
    (holds_entry && is_static).then_some(entry)
}

/// The segments to load, with `None` for one that makes no sense.
fn loadable(table: &SegmentTable<'_, LittleEndian>) -> impl Iterator<Item = Option<Segment>> {
    table.iter().filter(|header| header.p_type == PT_LOAD && header.p_memsz > 0).map(Segment::new)
}

fn read_exactly(file: &File, offset: u64, target: &mut [u8]) -> Result<()> {
    let mut done = 0;
    while done < target.len() {
        match file.read_at(offset.saturating_add(done as u64), &mut target[done..])? {
            0 => return Err(Error::NotExecutable),
            count => done += count,
        }
    }
    Ok(())
}

/// A segment that ends below the library's own addresses.
struct Segment {
    memory: Range<usize>,
    file_offset: u64,
    /// At most the memory's length; the rest is zeros.
    file_length: usize,
    flags: PageFlags,
}

impl Segment {
    fn new(header: ProgramHeader) -> Option<Self> {
        let end = header.p_vaddr.checked_add(header.p_memsz)?;
        (end <= NAME_TABLE as u64 && header.p_filesz <= header.p_memsz).then_some(Self {
            memory: header.p_vaddr as usize..end as usize,
            file_offset: header.p_offset,
            file_length: header.p_filesz as usize,
            flags: if header.p_flags & PF_W == 0 {
                PageFlags::empty()
            } else {
                PageFlags::WRITABLE
            },
        })
    }

    fn load(&self, child: &mut Child, file: &File) -> Result<()> {
        let zeros = self.memory.start + self.file_length..self.memory.end;
        child.fill(self.memory.start..zeros.start, self.flags, |offset, piece| {
            read_exactly(file, self.file_offset.saturating_add(offset as u64), piece)
        })?;
        // Whole pages of zeros need not pass through our memory; the ends may be another's too.
        let first = zeros.start.next_multiple_of(PAGE_SIZE).min(zeros.end);
        let last = (zeros.end - zeros.end % PAGE_SIZE).max(first);
        child.fill(zeros.start..first, self.flags, |_, _| Ok(()))?;
        self.allocate(child.id(), first..last)?;
        child.fill(last..zeros.end, self.flags, |_, _| Ok(()))
    }

    fn allocate(&self, child: EnvId, pages: Range<usize>) -> Result<()> {
        // SAFETY: the child has not started.
        pages
            .step_by(PAGE_SIZE)
            .try_for_each(|page| unsafe { sys::mem_alloc(child, page, self.flags) })
    }
}
