//! Closing a descriptor.

use abi::Error;
use abi::descriptor::FileId;

use super::context::{FileSystem, Job};
use super::release::release;
use super::sync::fsync;
use crate::kernel::Machine;
use crate::wait::{Step, Stop};

/// The descriptor is closed even if its file cannot be written.
pub fn close(fs: &mut FileSystem<impl Machine>, job: &mut Job, file: FileId) -> Step<()> {
    let id = fs.handles.held_by(&mut fs.storage.kernel, job.caller.id, file)?;
    let result = match fs.handles[id].node() {
        _ if fs.handles.is_parked(&fs.storage.kernel, id) => Err(Error::BadDescriptor.into()),
        Some(node) if fs.handles[id].is_writer() && fs.write_back.is_due_at_close(node) => {
            fsync(fs, job, id)
        }
        _ => Ok(()),
    };
    if let Err(Stop::Wait(_)) = result {
        return result;
    }
    let orphans = fs.nodes.orphans();
    if fs.handles.note_close(&mut fs.storage.kernel, id) {
        release(fs, id);
    }
    if fs.nodes.orphans() < orphans {
        fs.write_back.commit_if_due(&mut fs.storage)?;
    }
    result
}
