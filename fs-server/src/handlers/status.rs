//! Requests for facts: about a file, a directory's path, the volume, the server.

use abi::limits::{MAX_NAME, MAX_PATH};
use abi::protocol::{Named, Space};
use abi::{Error, Result};
use zerocopy::IntoBytes;

use super::context::{FileSystem, Job};
use super::path::{Place, location_of, look_up, resolve};
use super::release::release_abandoned;
use crate::engine::{self, Dir};
use crate::ids::HandleId;
use crate::kernel::Machine;
use crate::request::Path;
use crate::wait::Step;
use crate::{Kernel, PageId};

pub fn stat(fs: &mut FileSystem<impl Machine>, job: &Job, path: Path) -> Step<u32> {
    let place = resolve(fs, job.caller.id, path)?;
    let Some(entry) = look_up(fs, place)? else {
        let named = Named { status: engine::root_status(), name_length: 1, ..Named::default() };
        return Ok(copy_named(&mut fs.storage.kernel, job, 0, named, "/")?);
    };
    let node = fs.nodes.find(&entry);
    let lasting = fs.lasting_status(&entry, node);
    lasting.inspect(|&status| fs.names.publish(&fs.storage.kernel, &entry, node, status));
    let status = lasting.unwrap_or_else(|| fs.status_of(&entry));
    Ok(copy_named(&mut fs.storage.kernel, job, 0, engine::named(&entry, status), entry.name())?)
}

pub fn stat_file(fs: &mut FileSystem<impl Machine>, job: &Job, handle: HandleId) -> Step<u32> {
    let status = match fs.handles[handle].node() {
        Some(node) => fs.status(node),
        None => {
            let entry = Place::of(location_of(&fs.handles[handle])?).entry(&mut fs.storage)?;
            entry.as_ref().map_or_else(engine::root_status, engine::status)
        }
    };
    Ok(copy_named(&mut fs.storage.kernel, job, 0, Named { status, ..Named::default() }, "")?)
}

/// Copies a status and its name to the attachment, with one system call.
pub fn copy_named(
    kernel: &mut impl Kernel,
    job: &Job,
    offset: u32,
    named: Named,
    name: &str,
) -> Result<u32> {
    let mut bytes: heapless::Vec<u8, { size_of::<Named>() + MAX_NAME }> = heapless::Vec::new();
    for part in [named.as_bytes(), name.as_bytes()] {
        bytes.extend_from_slice(part).map_err(|_| Error::NameTooLong)?;
    }
    job.copy_out(kernel, offset, &mut bytes)
}

/// Builds the path from its end. Its length limit also ends a walk round a damaged `..`.
pub fn directory_path(fs: &mut FileSystem<impl Machine>, job: &Job, handle: HandleId) -> Step<u32> {
    let mut dir = location_of(&fs.handles[handle])?.existing().ok_or(Error::NotFound)?;
    let mut path = [b'/'; MAX_PATH - 1];
    let mut start = path.len();
    while dir != Dir::ROOT {
        let entry = fs.storage.volume.entry_of(dir)?;
        let name = entry.name().as_bytes();
        start = start.checked_sub(name.len() + 1).ok_or(Error::NameTooLong)?;
        path[start + 1..][..name.len()].copy_from_slice(name);
        dir = entry.parent();
    }
    let start = start.min(path.len() - 1);
    Ok(job.copy_out(&mut fs.storage.kernel, 0, &mut path[start..])?)
}

pub fn space(fs: &mut FileSystem<impl Machine>, job: &Job, counts_free: bool) -> Step<u32> {
    release_abandoned(fs);
    let free_clusters = if counts_free { fs.storage.volume.free_clusters()? } else { 0 };
    let geometry = fs.storage.volume.geometry();
    let mut space = Space {
        cluster_size: geometry.cluster_size(),
        total_clusters: geometry.cluster_count(),
        free_clusters,
        fat_bits: geometry.fat_type().bits(),
    };
    job.copy_out(&mut fs.storage.kernel, 0, space.as_mut_bytes())?;
    Ok(0)
}

pub fn counters(fs: &mut FileSystem<impl Machine>, job: &Job) -> Step<u32> {
    release_abandoned(fs);
    let mut counters = fs.counters(job.requests_received);
    job.copy_out(&mut fs.storage.kernel, 0, counters.as_mut_bytes())?;
    Ok(0)
}

pub fn map_names(fs: &FileSystem<impl Machine>, job: &mut Job, first: u32) -> Step<u32> {
    let pages = first as usize..fs.names.pages().ok_or(Error::NoSyscall)?;
    let pages = pages.take(job.max_pages() as usize).map(PageId::names);
    Ok(pages.map(|page| job.add_page(page, false)).count() as u32)
}
