//! Loads an ELF program of the boot image into a process.
//!
//! Segments may start anywhere in a page and share one, as MOS's linker leaves them, and the
//! file need have no section table.

use abi::memory::PageFlags;
use abi::{Error, Result};
use elf::abi::{EI_NIDENT, ET_EXEC, PF_W, PT_LOAD};
use elf::endian::LittleEndian;
use elf::file::{FileHeader, parse_ident};
use elf::segment::{ProgramHeader, SegmentTable};

use crate::arch;
use crate::kernel::Kernel;
use crate::memory::{Pages, UserBuffer};
use crate::process::Slot;

struct Segment {
    memory: UserBuffer,
    contents: &'static [u8],
    flags: PageFlags,
}

impl Segment {
    fn new(header: &ProgramHeader, file: &'static [u8]) -> Option<Self> {
        let memory = UserBuffer::new(header.p_vaddr as usize, header.p_memsz as usize).ok()?;
        let contents = match header.p_filesz as usize {
            0 => &[],
            length => file.get(header.p_offset as usize..)?.get(..length)?,
        };
        let mut flags = PageFlags::empty();
        flags.set(PageFlags::WRITABLE, header.p_flags & PF_W != 0);
        (contents.len() <= memory.len()).then_some(Self { memory, contents, flags })
    }
}

/// A program's entry point and its table of segments, if it is one for this board.
fn parse(file: &'static [u8]) -> Option<(usize, SegmentTable<'static, LittleEndian>)> {
    let (identity, rest) = file.split_at_checked(EI_NIDENT)?;
    let header = FileHeader::<LittleEndian>::parse_tail(parse_ident(identity).ok()?, rest).ok()?;
    let length = usize::from(header.e_phnum) * usize::from(header.e_phentsize);
    let table = file.get(header.e_phoff as usize..)?.get(..length)?;
    let fits = header.e_type == ET_EXEC && (header.e_machine, header.class) == arch::ELF_KIND;
    fits.then(|| (header.e_entry as usize, SegmentTable::new(LittleEndian, header.class, table)))
}

impl Kernel {
    /// Maps a copy of the program, and gives its entry point.
    pub fn load(&mut self, slot: Slot, file: &'static [u8]) -> Result<usize> {
        let (entry, table) = parse(file).ok_or(Error::NotExecutable)?;
        let segments = || {
            let loaded = table.iter().filter(|h| h.p_type == PT_LOAD && h.p_memsz > 0);
            loaded.map(|header| Segment::new(&header, file).ok_or(Error::NotExecutable))
        };
        let (space, frames) = self.memory(slot);
        // All pages are new before any is filled, and one that two segments share is writable.
        for flags in [PageFlags::empty(), PageFlags::WRITABLE] {
            for segment in segments() {
                let segment = segment?;
                if segment.flags == flags {
                    space.allocate(frames, Pages::covering(segment.memory), flags)?;
                }
            }
        }
        for segment in segments() {
            let segment = segment?;
            // SAFETY: its pages were allocated just above.
            unsafe { segment.memory.initialize(space, frames, segment.contents) }?;
        }
        Ok(entry)
    }
}
