//! Hints for the failures of gcc whose own messages hide the cause.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, IsTerminal, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};

use super::compiler::{Library, MOS_HEADERS};
use crate::encoding::{BYTE_ORDER_MARK, lookalike, start_of, wide_encoding};

/// The names of the headers that come with `--libc` alone, but for those in `sys/`.
const STANDARD_HEADERS: &str = "alloca assert complex ctype dirent errno fcntl fenv getopt \
    inttypes libgen locale malloc math memory sched search setjmp signal stdio stdlib strings time unistd \
    utime wchar wctype";

/// Hints are drawn from this many of gcc's messages.
const MAX_MESSAGES: usize = 200;
const MAX_SOURCE_BYTES: u64 = 1 << 20;

/// Runs gcc and passes its messages on. After a failure it adds a hint, if there is one.
pub fn run_with_hint(gcc: &mut Command, library: Library) -> io::Result<ExitStatus> {
    // gcc cannot see the terminal through the pipe.
    let is_chosen = |word: &OsStr| word.to_string_lossy().contains("diagnostics-color");
    if io::stderr().is_terminal()
        && console::colors_enabled_stderr()
        && !gcc.get_args().any(is_chosen)
    {
        gcc.arg("-fdiagnostics-color=always");
    }
    let mut child = gcc.stderr(Stdio::piped()).spawn()?;
    let mut messages = Vec::new();
    for line in child.stderr.take().into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n')) {
        let line = line?;
        // gcc's result does not depend on whether anybody reads its messages.
        _ = io::stderr().write_all(&[&line[..], b"\n"].concat());
        if messages.len() < MAX_MESSAGES {
            messages.push(console::strip_ansi_codes(&String::from_utf8_lossy(&line)).into_owned());
        }
    }
    let status = child.wait()?;
    if !status.success()
        && let Some(hint) = hint_for(gcc, library, &messages.join("\n"))
    {
        _ = writeln!(io::stderr(), "mosfat: {hint}");
    }
    Ok(status)
}

/// Why `gcc` has failed with these `messages`, if they do not make that plain.
pub fn hint_for(gcc: &Command, library: Library, messages: &str) -> Option<String> {
    let folder = gcc.get_current_dir().unwrap_or(Path::new(""));
    let messages = messages.lines().take(MAX_MESSAGES);
    let blamed = messages.clone().filter_map(|line| Some(Path::new(line.split_once(':')?.0)));
    let mut files = gcc.get_args().map(Path::new).chain(blamed);
    let from_message = |line| header_hint(line, library).or_else(|| stray_hint(line, folder));
    files
        .find_map(|file| file_hint(file, folder))
        .or_else(|| messages.into_iter().find_map(from_message))
}

/// For a character that passes for ASCII. gcc's message is `FILE:LINE:COLUMN: error: stray ...`.
fn stray_hint(message: &str, folder: &Path) -> Option<String> {
    let (place, _) = message.split_once(": error: stray ")?;
    let (file, line) = place.rsplit_once(':')?.0.rsplit_once(':')?;
    let source = start_of(&folder.join(file), MAX_SOURCE_BYTES);
    let source = String::from_utf8_lossy(&source);
    let text = source
        .trim_start_matches(BYTE_ORDER_MARK)
        .lines()
        .nth(line.parse::<usize>().ok()?.checked_sub(1)?)?;
    let (name, character) =
        (Path::new(file).file_name()?.display(), text.chars().find_map(lookalike)?);
    Some(format!("line {line} of {name} has {character}"))
}

fn file_hint(file: &Path, folder: &Path) -> Option<String> {
    let (path, name) = (folder.join(file), file.file_name()?.display());
    if let Some(encoding) = wide_encoding(&start_of(&path, 1024)) {
        return Some(format!("{name} is saved as {encoding}: save it as UTF-8"));
    }
    (is_cpp(file) && path.is_file())
        .then(|| format!("gcc takes {name} for C++: the name of a C file ends in a lower-case .c"))
}

/// Whether gcc takes a file of this name for C++.
pub fn is_cpp(file: &Path) -> bool {
    file.extension()
        .is_some_and(|it| ["C", "cc", "cpp", "CPP", "cxx"].map(OsStr::new).contains(&it))
}

/// For a header of the other library. gcc's message is `PLACE: fatal error: HEADER: No such file`.
fn header_hint(message: &str, library: Library) -> Option<String> {
    let [_, _, header, _] = message.split(": ").collect::<Vec<_>>()[..] else { return None };
    let stem = header.strip_suffix(".h")?;
    match library {
        Library::Mos
            if stem.starts_with("sys/") || STANDARD_HEADERS.split(' ').any(|it| it == stem) =>
        {
            Some(format!(
                "<{header}> needs 'mosfat cc --libc'; a MOS program includes <lib.h> instead"
            ))
        }
        Library::Standard if MOS_HEADERS.iter().any(|(name, _)| *name == header) => {
            Some(format!("<{header}> is part of MOS's library: compile without --libc"))
        }
        _ => None,
    }
}
