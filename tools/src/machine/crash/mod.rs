//! Turns the kernel's [crash report](abi::crash) into lines that a student can act on.
//!
//! The kernel gives the cause, the registers and the top of the stack. This module finds the
//! program's file, [`unwind`] finds the calls that led to the crash, and [`symbols`] names them.

mod instruction;
mod symbols;
mod unwind;

use std::fmt::Write;

use abi::crash::CrashReport;
use zerocopy::FromBytes;

use self::symbols::{Executable, Place};
use super::{DiskFiles, Program};
use crate::board::Board;
use crate::one_line;

/// The most calls that are listed.
const MAX_PLACES: usize = 16;
/// The most functions that are recognised as calling each other in a circle.
const MAX_CYCLE: usize = 8;

/// Knows where the programs of a machine come from.
pub struct Explainer {
    pub board: Board,
    pub host_programs: Vec<Program>,
    pub disk: DiskFiles,
}

impl Explainer {
    /// The lines for standard error. There are none for a report that is cut short.
    pub fn explain(&self, bytes: &[u8]) -> String {
        let Ok((report, stack)) = CrashReport::read_from_prefix(bytes) else { return "".into() };
        let (name, mut cause) = (text_of(&report.name), text_of(&report.cause));
        let program = self.find_program(&report, &name);
        let executable = program.as_ref().and_then(|it| Executable::parse(&it.bytes, self.board));
        let mut places = Vec::new();
        if let Some(executable) = &executable {
            if !executable.is_code(report.pc) {
                cause = wild_jump(&report, self.board).unwrap_or(cause);
            }
            places = executable.places(&unwind::calls(executable, &report, stack));
        }

        let who = title(&name, program.as_ref(), report.id);
        let mut text = one_line(&format!("{who} crashed: {cause}"));
        if places.is_empty() {
            _ = write!(text, ", at pc {:#010x}", report.pc);
        }
        if executable.is_some_and(|executable| !executable.has_lines()) {
            text += "; compile with -g to see the line";
        }
        text + "\n" + &list(&places)
    }

    /// The file whose code the process had. A process's name is only a hint: it need not be the
    /// file's, and does not tell the directory.
    fn find_program(&self, report: &CrashReport, name: &str) -> Option<Program> {
        if report.code_pages == 0 {
            return None;
        }
        let has_the_code = |program: &Program| {
            let executable = Executable::parse(&program.bytes, self.board);
            executable.is_some_and(|it| it.checksum(report.code_pages) == report.code_checksum)
        };
        // Files of that name come first, since trying all the others means reading the whole disk.
        [true, false].into_iter().find_map(|by_name| {
            let is_wanted = |file: &str| is_same_name(file, name) == by_name;
            let mut on_host = self.host_programs.iter();
            let on_host =
                on_host.find(|it| is_wanted(&it.name.to_string_lossy()) && has_the_code(it));
            on_host.cloned().or_else(|| self.disk.find_program(is_wanted, has_the_code))
        })
    }
}

fn text_of(padded: &[u8]) -> String {
    String::from_utf8_lossy(padded.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

/// The shell adds `.b` to a name, FAT ignores case, and the kernel cuts a long name.
fn is_same_name(file: &str, process: &str) -> bool {
    let (file, process) = (file.to_lowercase(), process.to_lowercase());
    let is_cut = process.len() >= size_of::<abi::crash::ProgramName>();
    file.strip_prefix(process.trim_end_matches(char::REPLACEMENT_CHARACTER))
        .is_some_and(|rest| is_cut || matches!(rest, "" | ".b"))
}

fn title(name: &str, program: Option<&Program>, id: u32) -> String {
    match program.map(|program| program.name.to_string_lossy()) {
        Some(file) if name.is_empty() || is_same_name(&file, name) => {
            format!("{file} (process {id:08x})")
        }
        Some(file) => format!("{name} ({file}, process {id:08x})"),
        None if name.is_empty() => format!("process {id:08x}"),
        None => format!("{name} (process {id:08x})"),
    }
}

/// A better cause than the kernel's, for a process that has left its code.
fn wild_jump(report: &CrashReport, board: Board) -> Option<String> {
    let return_address = report.registers[instruction::Registers::of(board).return_address];
    // RISC-V drops the lowest bit of a jump's target.
    if report.pc | 1 == return_address | 1 {
        Some("return to a bad address, as after writing past the end of a local array".into())
    } else {
        // The processor ran data as code, so the fault that the kernel saw is an accident.
        (report.pc >= abi::memory::UTEXT as u64)
            .then(|| "jump to an address that has no code".into())
    }
}

/// A line for each call, innermost first. Of a recursion only one round is listed.
fn list(mut places: &[Place]) -> String {
    let mut lines = Vec::new();
    while !places.is_empty() {
        let (round, whole) = recursion_at_start(places).unwrap_or((1, 1));
        let repeats = if whole > round { ", repeatedly" } else { "" };
        let line = |place: &Place| format!("    in {}{repeats}\n", one_line(&place.to_string()));
        lines.extend(places[..round].iter().map(line));
        places = &places[whole..];
    }
    if lines.len() > MAX_PLACES {
        lines.splice(MAX_PLACES.., ["    ...\n".into()]);
    }
    lines.concat()
}

/// If the first calls come at least twice: how many make one round, and how many all the rounds.
fn recursion_at_start(places: &[Place]) -> Option<(usize, usize)> {
    (1..=MAX_CYCLE).find_map(|round| {
        let again = places.iter().zip(places.get(round..)?).take_while(|(a, b)| a == b).count();
        (again >= round).then_some((round, round + again))
    })
}
