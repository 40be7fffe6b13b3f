//! A program's file: its code, and the function, file and line of an address.

use std::fmt::{self, Display};
use std::ops::Range;
use std::path::Path;

use abi::memory::{PAGE_SIZE, UTEXT};
use addr2line::gimli::{Dwarf, EndianSlice, LittleEndian, SectionId};
use addr2line::{Context, demangle_auto};
use elf::abi::{PF_X, PT_LOAD, SHF_EXECINSTR, STB_LOCAL, STT_FUNC, STT_NOTYPE};
use elf::segment::ProgramHeader;
use elf::{ElfBytes, endian};

use crate::board::Board;
use crate::machine::boot_image::MAX_PROGRAM_BYTES;

type DebugInfo<'a> = Context<EndianSlice<'a, LittleEndian>>;

/// The functions above a program's own, in which a student has no interest.
const START_UP: [&str; 3] = ["libuser_main", "libuser_start", "_start"];
/// The two names of the function in which gcc's check for a division by zero stops.
const DIVISION_HANDLER: [&str; 2] =
    ["__ubsan_handle_divrem_overflow_abort", "ffi::libgcc::divide_by_zero"];

/// A call, or the crash itself.
#[derive(PartialEq, Eq)]
pub struct Place {
    function: String,
    line: Option<(String, u32)>,
}

impl Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.line {
            Some((file, line)) => write!(out, "{} at {file}:{line}", self.function),
            None => out.write_str(&self.function),
        }
    }
}

pub struct Executable<'a> {
    pub board: Board,
    file: ElfBytes<'a, endian::LittleEndian>,
    /// Each segment's header, and its bytes in the file.
    segments: Vec<(ProgramHeader, &'a [u8])>,
    code: Vec<Range<u64>>,
}

impl<'a> Executable<'a> {
    pub fn parse(bytes: &'a [u8], board: Board) -> Option<Self> {
        let file = ElfBytes::minimal_parse(bytes).ok()?;
        let loaded = file.segments()?.iter().filter(|header| header.p_type == PT_LOAD);
        let segments = loaded.filter_map(|header| Some((header, file.segment_data(&header).ok()?)));
        let segments: Vec<_> = segments.collect();
        // A segment of code also has the constants, which only the sections tell apart.
        let code = match file.section_headers() {
            Some(sections) => sections
                .iter()
                .filter(|it| it.sh_flags & u64::from(SHF_EXECINSTR) != 0)
                .map(|it| it.sh_addr..it.sh_addr.saturating_add(it.sh_size))
                .collect(),
            None => segments
                .iter()
                .filter(|(it, _)| it.p_flags & PF_X != 0)
                .map(|(it, _)| it.p_vaddr..it.p_vaddr.saturating_add(it.p_filesz))
                .collect(),
        };
        Some(Self { board, file, segments, code })
    }

    /// What the kernel would find as [`code_checksum`](abi::crash::CrashReport::code_checksum).
    pub fn checksum(&self, pages: u32) -> u32 {
        let mut memory = vec![0; (pages as usize * PAGE_SIZE).min(MAX_PROGRAM_BYTES as usize)];
        for (header, bytes) in &self.segments {
            let start = header.p_vaddr.wrapping_sub(UTEXT as u64) as usize;
            memory.iter_mut().skip(start).zip(*bytes).for_each(|(to, from)| *to = *from);
        }
        adler2::adler32_slice(&memory)
    }

    /// The rest of the segment that holds an address.
    pub fn bytes_at(&self, address: u64) -> Option<&'a [u8]> {
        self.segments.iter().find_map(|(header, bytes)| {
            let offset = usize::try_from(address.checked_sub(header.p_vaddr)?).ok()?;
            bytes.get(offset..).filter(|rest| !rest.is_empty())
        })
    }

    pub fn is_code(&self, address: u64) -> bool {
        self.code.iter().any(|range| range.contains(&address))
    }

    pub fn has_lines(&self) -> bool {
        !self.section(".debug_line").is_empty()
    }

    /// The start and the name of the function that holds an address.
    pub fn function_at(&self, address: u64) -> Option<(u64, &'a str)> {
        let (symbols, names) = self.file.symbol_table().ok().flatten()?;
        let functions = symbols.iter().filter(|symbol| match symbol.st_symtype() {
            STT_FUNC => true,
            STT_NOTYPE => symbol.st_bind() != STB_LOCAL,
            _ => false,
        });
        // A function of libuser has a local name in Rust, and a weak one for C.
        let function = functions
            .filter(|symbol| symbol.st_value <= address && self.is_code(symbol.st_value))
            .max_by_key(|symbol| (symbol.st_value, symbol.st_bind() != STB_LOCAL))
            .filter(|_| self.is_code(address))?;
        Some((function.st_value, names.get(function.st_name as usize).ok()?))
    }

    /// Names the calls at `addresses`, innermost first.
    pub fn places(&self, addresses: &[u64]) -> Vec<Place> {
        let load =
            |id: SectionId| Ok::<_, ()>(EndianSlice::new(self.section(id.name()), LittleEndian));
        let info = Dwarf::load(load).ok().and_then(|dwarf| Context::from_dwarf(dwarf).ok());
        let mut places = Vec::new();
        for &address in addresses {
            let known = info.as_ref().and_then(|info| source_places(info, address));
            match known.filter(|known| !known.is_empty()) {
                Some(known) => places.extend(known),
                None => places.extend(self.library_place(address)),
            }
        }
        places.retain(|place| !DIVISION_HANDLER.contains(&&*place.function));
        // Without lines, a Rust program's `main` may be known only as the function that it is
        // inlined into. So the innermost place always stays.
        let own = places.iter().skip(1).take_while(|it| !is_start_up(&it.function)).count();
        places.truncate(own + 1);
        if places.iter().any(|place| place.line.is_some()) {
            // Of the calls within a library, the student knows only the outermost.
            places.reverse();
            places.dedup_by(|inner, outer| inner.line.is_none() && outer.line.is_none());
            places.reverse();
        }
        places
    }

    fn library_place(&self, address: u64) -> Option<Place> {
        let name = demangle_auto(self.function_at(address)?.1.into(), None);
        Some(Place { function: public_name(&name).into(), line: None })
    }

    fn section(&self, name: &str) -> &'a [u8] {
        let header = self.file.section_header_by_name(name).ok().flatten();
        match header.map(|header| self.file.section_data(&header)) {
            Some(Ok((bytes, None))) => bytes,
            _ => &[],
        }
    }
}

/// The name by which a student knows a library's function. `mosfat cc` renames `strlen` and the
/// like (see `cc::flags::MOS`), and newlib's `puts` and the like jump to a `_puts_r`.
fn public_name(symbol: &str) -> &str {
    let renamed = symbol.strip_prefix("user_").filter(|it| !matches!(*it, "panic" | "halt"));
    renamed.or_else(|| symbol.strip_prefix('_')?.strip_suffix("_r")).unwrap_or(symbol)
}

fn is_start_up(function: &str) -> bool {
    function.split("::").any(|part| START_UP.contains(&part))
}

/// The function at an address, and those that it is inlined into.
fn source_places(info: &DebugInfo, address: u64) -> Option<Vec<Place>> {
    let unit = info.find_dwarf_and_unit(address).skip_all_loads()?;
    let folder = unit.comp_dir.map(|folder| folder.to_string_lossy()).unwrap_or_default();
    // A file is shown as it was given to the compiler.
    let shorten = |file: &str| {
        let relative = Path::new(file).strip_prefix(&*folder).unwrap_or(Path::new(file));
        relative.strip_prefix(".").unwrap_or(relative).display().to_string()
    };
    let (mut frames, mut places) = (info.find_frames(address).skip_all_loads().ok()?, Vec::new());
    while let Some(frame) = frames.next().ok()? {
        let function = frame.function?.demangle().ok()?.into();
        let line = frame.location.and_then(|at| Some((shorten(at.file?), at.line?)));
        places.push(Place { function, line });
    }
    Some(places)
}
