//! What the user is told: trouble, once each, and every request under `--trace`.

use core::fmt::{self, Display, Write};

use abi::Result;
use abi::protocol::Request;
use disk_api::{Disk, DiskError};

use super::Server;
use super::events::Asker;
use crate::Kernel;
use crate::request::{FileAction, Operation, PathAction, Task};

/// What has been said already.
#[derive(Default)]
pub struct Logged {
    damage: bool,
    disk_failure: Option<DiskError>,
}

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn log_mount(&mut self) {
        if self.volume.repaired() {
            self.kernel.log(format_args!("the volume was not unmounted cleanly, and is mended"));
        }
        self.log_trouble();
    }

    #[inline]
    pub(super) fn log_trouble(&mut self) {
        if let Some(failure) = self.queue().failure.take()
            && self.log.disk_failure.replace(failure) != Some(failure)
        {
            let cause = match failure {
                DiskError::TimedOut => "does not answer",
                _ => "reports an I/O error",
            };
            self.kernel.log(format_args!("the disk {cause}"));
        }
        if !self.log.damage
            && let Some(damage) = self.volume.damage()
        {
            self.log.damage = true;
            self.kernel.log(format_args!("the volume is damaged, and now read-only: {damage}"));
        }
    }

    pub(super) fn trace(
        &mut self,
        asker: Asker,
        operation: Option<Operation<'_>>,
        result: Result<u32>,
    ) {
        let counters = self.queue().counters;
        let read = counters.sectors_read.wrapping_sub(asker.sectors.0);
        let written = counters.sectors_written.wrapping_sub(asker.sectors.1);
        let request = fmt::from_fn(|out| match Request::from_number(asker.request) {
            Some(request) => write!(out, "{request:?}"),
            None => write!(out, "request {}", asker.request),
        });
        let arguments = fmt::from_fn(|out| describe(out, operation));
        let result = fmt::from_fn(|out| match result {
            Ok(value) => write!(out, "{value}"),
            Err(error) => write!(out, "{} ({error})", error.status()),
        });
        self.kernel.log(format_args!(
            "[{:08x}] {request}{arguments} = {result}; sectors: {read} read, {written} written",
            asker.caller.id.0
        ));
    }
}

fn describe(out: &mut fmt::Formatter<'_>, operation: Option<Operation<'_>>) -> fmt::Result {
    match operation {
        Some(Operation::AtPath(path, action)) => {
            write!(out, " {}", Quoted(path.text))?;
            match action {
                PathAction::Open(mode, _) => write!(out, " mode {:#x}", mode.bits()),
                PathAction::Rename(to) => write!(out, " to {}", Quoted(to.text)),
                _ => Ok(()),
            }
        }
        Some(Operation::Task(Task::OnFile(file, action))) => {
            write!(out, " file {}", file.0)?;
            match action {
                FileAction::MosMap { offset } => write!(out, " at {offset}"),
                FileAction::Map { offset, pages, .. } => write!(out, " at {offset}, {pages} pages"),
                FileAction::Read { length, .. } | FileAction::Write { length, .. } => {
                    write!(out, ", {length} bytes")
                }
                FileAction::Truncate { size } => write!(out, " to {size}"),
                _ => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

/// A client's text, kept from forging a line or steering the terminal.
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
