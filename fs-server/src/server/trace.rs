//! A request and its result in words, for `--trace`.

use core::fmt::{self, Display, Formatter, Write};

use abi::Result;
use abi::descriptor::OpenMode;
use abi::protocol::{Attributes, LockKind, Request};

use crate::request::{Command, Control, FileAction, LockRequest, Operation, PathAction, Task};

/// The flags of `open`.
const MODE_NAMES: [(OpenMode, &str); 6] = [
    (OpenMode::CREATE, "create"),
    (OpenMode::TRUNCATE, "truncate"),
    (OpenMode::EXCLUSIVE, "exclusive"),
    (OpenMode::MAKE_DIRECTORY, "make directory"),
    (OpenMode::APPEND, "append"),
    (OpenMode::DIRECTORY, "only a directory"),
];

/// A request that has been answered.
pub struct Trace<'a> {
    pub number: u32,
    /// There is none if the request could not be decoded.
    pub command: Option<Command<'a>>,
    pub result: Result<u32>,
}

impl Display for Trace<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let request = Request::from_number(self.number);
        match request {
            Some(request) => write!(out, "{request:?}")?,
            None => write!(out, "request {}", self.number)?,
        }
        match self.command {
            Some(Command::Operation(Operation::AtPath(path, action))) => {
                write!(out, " {}", Quoted(path.text))?;
                path_action(out, action)?;
            }
            Some(Command::Operation(Operation::Task(Task::OnFile(file, action)))) => {
                write!(out, " file {}", file.0)?;
                file_action(out, action)?;
            }
            Some(Command::OpenReusable(path)) => write!(out, " {} for reading", Quoted(path.text))?,
            Some(Command::Control(file, action)) => {
                write!(out, " file {}", file.0)?;
                control(out, action)?;
            }
            _ => {}
        }
        out.write_str(" = ")?;
        match (request, self.result) {
            (_, Err(error)) => write!(out, "error {}: {error}", error.status()),
            (Some(Request::Read), Ok(0)) => out.write_str("end of file"),
            (Some(Request::ReadDirectory), Ok(0)) => out.write_str("end of directory"),
            (Some(Request::Read | Request::Write), Ok(bytes)) => count(out, bytes, "byte"),
            (Some(Request::Map), Ok(pages)) => count(out, pages, "page"),
            (Some(Request::FindLock), Ok(0)) => out.write_str("no lock in the way"),
            (Some(Request::FindLock), Ok(_)) => out.write_str("a lock is in the way"),
            (_, Ok(_)) => out.write_str("ok"),
        }
    }
}

fn path_action(out: &mut Formatter<'_>, action: PathAction<'_>) -> fmt::Result {
    match action {
        PathAction::Open(mode, _) => open_mode(out, mode),
        PathAction::Rename(to) => write!(out, " to {}", Quoted(to.text)),
        PathAction::SetAttributes(attributes) => {
            out.write_str(" to ")?;
            attribute_names(out, attributes)
        }
        _ => Ok(()),
    }
}

fn open_mode(out: &mut Formatter<'_>, mode: OpenMode) -> fmt::Result {
    out.write_str(match (mode.can_read(), mode.can_write()) {
        (true, true) => " for reading and writing",
        (false, true) => " for writing",
        _ => " for reading",
    })?;
    let mut given = MODE_NAMES.iter().filter(|(flag, _)| mode.contains(*flag));
    given.try_for_each(|(_, name)| write!(out, ", {name}"))?;
    match mode.difference(OpenMode::all()).bits() {
        0 => Ok(()),
        others => write!(out, ", unknown flags {others:#x}"),
    }
}

fn attribute_names(out: &mut Formatter<'_>, attributes: Attributes) -> fmt::Result {
    if attributes.is_empty() {
        return out.write_str("none");
    }
    attributes.iter_names().enumerate().try_for_each(|(index, (name, _))| {
        write!(out, "{}{name}", if index == 0 { "" } else { ", " })
    })
}

fn file_action(out: &mut Formatter<'_>, action: FileAction) -> fmt::Result {
    match action {
        FileAction::MosMap { offset } => write!(out, " at {offset}"),
        FileAction::Map { offset, pages, writable, .. } => {
            write!(out, " at {offset}{}, ", if writable { " for writing" } else { "" })?;
            count(out, pages, "page")
        }
        FileAction::Read { offset, length } | FileAction::Write { offset, length } => {
            offset.map_or(Ok(()), |offset| write!(out, " at {offset}"))?;
            out.write_str(", ")?;
            count(out, length, "byte")
        }
        FileAction::Truncate { size } => {
            out.write_str(" to ")?;
            count(out, size, "byte")
        }
        _ => Ok(()),
    }
}

fn control(out: &mut Formatter<'_>, action: Control) -> fmt::Result {
    if let Control::Lock { lock, .. } | Control::FindLock(lock) = action {
        lock_request(out, lock)
    } else if let Control::Allocate { size } = action {
        out.write_str(" to ")?;
        count(out, size, "byte")
    } else {
        Ok(())
    }
}

fn lock_request(out: &mut Formatter<'_>, lock: LockRequest) -> fmt::Result {
    let kind = match lock.kind {
        LockKind::Shared => "shared",
        LockKind::Exclusive => "exclusive",
        LockKind::Unlocked => "unlock",
    };
    match lock.end {
        u64::MAX => write!(out, ", {kind}, from {} on", lock.start),
        end => write!(out, ", {kind}, from {} to {end}", lock.start),
    }
}

fn count(out: &mut Formatter<'_>, number: u32, unit: &str) -> fmt::Result {
    write!(out, "{number} {unit}{}", if number == 1 { "" } else { "s" })
}

/// A client's text, escaped so that it cannot forge a line of the log or steer the terminal.
struct Quoted<'a>(&'a str);

impl Display for Quoted<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_char('"')?;
        for character in self.0.chars() {
            if character.is_control() || matches!(character, '"' | '\\') {
                write!(out, "\\x{:02x}", u32::from(character))?;
            } else {
                out.write_char(character)?;
            }
        }
        out.write_char('"')
    }
}
