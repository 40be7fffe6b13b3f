//! Making changes durable.

use super::context::{FileSystem, Job, Progress};
use super::release::release_abandoned;
use crate::Kernel;
use crate::ids::HandleId;
use crate::kernel::Machine;
use crate::wait::{Step, Stop, Wait};

pub fn sync(fs: &mut FileSystem<impl Machine>, progress: &mut Progress) -> Step<()> {
    if !progress.sync.has_begun() {
        release_abandoned(fs);
    }
    fs.write_back.sync(&mut fs.storage, &mut fs.nodes, &mut progress.sync)
}

pub fn fsync(fs: &mut FileSystem<impl Machine>, job: &mut Job, handle: HandleId) -> Step<()> {
    let FileSystem { storage, nodes, handles, write_back, group, .. } = fs;
    let (Some(node), progress) = (handles[handle].node(), &mut job.progress) else {
        return Ok(write_back.commit(storage)?);
    };
    let written = write_back.write_for_commit(storage, &mut nodes[node], &mut progress.sync);
    // A file that has not changed is durable already, unless the engine has something to write.
    let has_work = matches!(written, Err(Stop::Wait(_))) || storage.volume.has_unwritten();
    let shares = job.can_be_queued && has_work && !matches!(written, Err(Stop::Failed(_)));
    let (Some(group), Some(now)) = (group, shares.then(|| storage.kernel.microseconds()).flatten())
    else {
        written?;
        return Ok(write_back.commit(storage)?);
    };
    if progress.round.is_none() {
        group.join(job.caller.id, now, |client| storage.kernel.is_alive(client));
    }
    written?;
    let round = *progress.round.get_or_insert(group.round());
    if !group.is_ready(round, write_back.has_tickets()) {
        return Err(Wait::Group(round).into());
    }
    // With `--writeback` the timer marks the volume clean, once the commits have stopped coming.
    let result = match write_back.is_lazy() && group.is_busy(now) {
        true => write_back.commit_staying_dirty(storage),
        false => write_back.commit(storage),
    };
    group.end_round(round, (now, storage.kernel.microseconds().unwrap_or(now)));
    Ok(result?)
}
