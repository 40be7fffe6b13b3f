//! Making changes durable.

use super::context::{FileSystem, Job, Progress};
use super::release::release_abandoned;
use crate::Kernel;
use crate::ids::HandleId;
use crate::kernel::Machine;
use crate::wait::{Step, Wait};

pub fn sync(fs: &mut FileSystem<impl Machine>, progress: &mut Progress) -> Step<()> {
    if !progress.sync.has_begun() {
        release_abandoned(fs);
    }
    fs.write_back.sync(&mut fs.storage, &mut fs.nodes, &mut progress.sync)
}

/// With a commit group, the members first gather. So their data goes out in one batch, and then
/// they share the commit.
pub fn fsync(fs: &mut FileSystem<impl Machine>, job: &mut Job, handle: HandleId) -> Step<()> {
    let FileSystem { storage, nodes, handles, write_back, group, .. } = fs;
    let (Some(node), progress) = (handles[handle].node(), &mut job.progress) else {
        return Ok(write_back.commit(storage)?);
    };
    let node = &mut nodes[node];
    // A file that has not changed is durable already, unless the engine has something to write.
    let shares = job.can_be_queued && (node.is_dirty() || storage.volume.has_unwritten());
    let (Some(group), Some(now)) = (group, shares.then(|| storage.kernel.microseconds()).flatten())
    else {
        write_back.write_for_commit(storage, node, &mut progress.sync)?;
        return Ok(write_back.commit(storage)?);
    };
    let is_alive = |client| storage.kernel.is_alive(client);
    let round = *progress.round.get_or_insert_with(|| group.join(job.caller.id, now, is_alive));
    if !group.has_gathered(round) {
        return Err(Wait::GroupMembers(round).into());
    }
    group.begin_writing(round, now);
    write_back.write_for_commit(storage, node, &mut progress.sync)?;
    if !group.can_commit(round, write_back.has_tickets()) {
        return Err(Wait::GroupData(round).into());
    }
    // With `--writeback` the timer marks the volume clean, once the commits have stopped coming.
    let result = match write_back.is_lazy() && group.is_busy(now) {
        true => write_back.commit_staying_dirty(storage),
        false => write_back.commit(storage),
    };
    group.end_round(round, (now, storage.kernel.microseconds().unwrap_or(now)));
    Ok(result?)
}
