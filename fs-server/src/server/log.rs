//! What the user is told: trouble, once each, and every request under `--trace`.

use abi::Result;
use disk_api::DiskError;

use super::trace::Trace;
use super::waiting::Asker;
use crate::Kernel;
use crate::kernel::Machine;
use crate::request::Command;
use crate::storage::Storage;

pub struct Log {
    is_tracing: bool,
    has_told_of_damage: bool,
    has_told_of_leaks: bool,
    last_disk_failure: Option<DiskError>,
}

impl Log {
    pub fn new(is_tracing: bool) -> Self {
        Self {
            is_tracing,
            has_told_of_damage: false,
            has_told_of_leaks: false,
            last_disk_failure: None,
        }
    }

    /// Tells of a failure of the disk, of damage and of leaks, unless that is no news.
    #[inline]
    pub fn trouble(&mut self, storage: &mut Storage<impl Machine>) {
        if let Some(failure) = storage.disk_mut().take_failure()
            && self.last_disk_failure.replace(failure) != Some(failure)
        {
            let cause = match failure {
                DiskError::TimedOut => "does not answer",
                _ => "reports an I/O error",
            };
            storage.kernel.log(format_args!("the disk {cause}"));
        }
        if !self.has_told_of_damage
            && let Some(damage) = storage.volume.damage()
        {
            self.has_told_of_damage = true;
            storage.kernel.log(format_args!("the volume is damaged, and now read-only: {damage}"));
        }
        if !self.has_told_of_leaks && storage.volume.leaks_space() {
            self.has_told_of_leaks = true;
            storage.kernel.log(format_args!(
                "some sectors cannot be read, so removing a file gives no space back"
            ));
        }
    }

    /// Traces a request that is being answered.
    #[inline]
    pub fn request(
        &self,
        storage: &mut Storage<impl Machine>,
        asker: Asker,
        command: Option<Command<'_>>,
        result: Result<u32>,
    ) {
        if !self.is_tracing {
            return;
        }
        let (read, written) = storage.disk().sectors_moved();
        let read = read.wrapping_sub(asker.sectors.0);
        let written = written.wrapping_sub(asker.sectors.1);
        let trace = Trace { number: asker.request, command, result };
        storage.kernel.log(format_args!(
            "[{:08x}] {trace}; sectors: {read} read, {written} written",
            asker.caller.id.0
        ));
    }
}
