//! One function for each request. A handler has no state of its own: it calls the server's parts.
//!
//! A handler gives the reply's value, or an error, or a [`Wait`](crate::wait::Wait). After a wait
//! it is run again from its start. So it must wait before it changes anything that a client can
//! see, or else note in the request's [`Progress`] how far it has come.
//!
//! | File | Its requests |
//! |---|---|
//! | `open`, `close` | a descriptor's start and end |
//! | `read`, `write` | a file's bytes and its size |
//! | `sync` | making changes durable |
//! | `lock` | advisory locks |
//! | `namespace` | making, removing and renaming; times and attributes |
//! | `status`, `listing` | `stat` and facts about the volume; a directory's entries |
//! | `path`, `transfer`, `node`, `release` | none: following a path, a long read or write, making nodes, freeing handles |
//! | `reusable`, `kernel_writes` | none: keeping up with what clients do on the fast path |

mod close;
mod context;
mod kernel_writes;
mod listing;
mod lock;
mod namespace;
mod node;
mod open;
mod path;
mod read;
mod release;
mod reusable;
mod status;
mod sync;
mod transfer;
mod write;

use abi::Error;
use abi::descriptor::{FileId, OpenMode};
pub use context::{FileSystem, Job, Progress};
pub use kernel_writes::{collect_writes, offer_files};
use open::Kind;
pub use release::{release, release_abandoned, release_dead_clients};
use reusable::{take_back, usable_handle};
pub use sync::sync;

use crate::cache::PAGE;
use crate::kernel::Machine;
use crate::request::{Command, Control, FileAction, Operation, Path, PathAction, Task};
use crate::wait::{Step, Stop};

/// Runs a request once.
pub fn run(fs: &mut FileSystem<impl Machine>, job: &mut Job, command: Command) -> Step<u32> {
    let step = loop {
        let step = match command {
            Command::Operation(operation) => dispatch(fs, job, operation),
            Command::OpenReusable(path) => {
                open::open(fs, job, path, OpenMode::READ_ONLY, Kind::Reusable)
            }
            Command::Control(file, control) => dispatch_control(fs, job, file, control),
        };
        // A removed file that only dead clients had open may be holding the space.
        if step != Err(Error::NoDisk.into()) || fs.nodes.orphans() == 0 || !release_abandoned(fs) {
            break step;
        }
    };
    match job.progress.transfer {
        Some(transfer) if !matches!(step, Err(Stop::Wait(_))) => {
            let (kernel, client) = (&fs.storage.kernel, job.caller.id);
            let step = transfer.finish(kernel, &mut fs.handles, &fs.nodes, client, step);
            fs.show_status(transfer.node());
            step
        }
        _ => step,
    }
}

fn dispatch(fs: &mut FileSystem<impl Machine>, job: &mut Job, operation: Operation) -> Step<u32> {
    match operation {
        Operation::AtPath(path, action) => at_path(fs, job, path, action),
        Operation::Task(Task::OnFile(file, action)) => on_file(fs, job, file, action),
        Operation::Task(Task::Sync) => sync(fs, &mut job.progress).map(|()| 0),
        Operation::Space(counts_free) => status::space(fs, job, counts_free),
        Operation::MapNames(first) => status::map_names(fs, job, first),
        Operation::Counters => status::counters(fs, job),
    }
}

fn dispatch_control(
    fs: &mut FileSystem<impl Machine>,
    job: &Job,
    file: FileId,
    control: Control,
) -> Step<u32> {
    let handle = usable_handle(fs, job.caller.id, file)?;
    match control {
        Control::Lock { lock, waits } => {
            // The server must hear of the close that ends the lock.
            take_back(fs, handle);
            let handle = usable_handle(fs, job.caller.id, file)?;
            lock::lock(fs, job, handle, lock, waits).map(|()| 0)
        }
        Control::CacheListing { cursor } => listing::cache_listing(fs, handle, cursor).map(|()| 0),
        Control::FindLock(lock) => lock::find_lock(fs, job, handle, lock),
        Control::Allocate { size } => write::allocate(fs, job, handle, size).map(|()| 0),
    }
}

fn at_path(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    path: Path,
    action: PathAction,
) -> Step<u32> {
    let client = job.caller.id;
    match action {
        PathAction::Open(mode, dialect) => {
            return open::open(fs, job, path, mode, Kind::Ordinary(dialect));
        }
        PathAction::Stat => return status::stat(fs, job, path),
        PathAction::MakeDirectory => namespace::make_directory(fs, client, path),
        PathAction::Remove(kind) => namespace::remove(fs, client, path, kind),
        PathAction::Rename(to) => namespace::rename(fs, client, path, to),
        PathAction::SetTime(time) => namespace::set_time(fs, client, path, time),
        PathAction::SetAttributes(bits) => namespace::set_attributes(fs, client, path, bits),
    }?;
    fs.write_back.commit_if_due(&mut fs.storage)?;
    Ok(0)
}

fn on_file(
    fs: &mut FileSystem<impl Machine>,
    job: &mut Job,
    file: FileId,
    action: FileAction,
) -> Step<u32> {
    if action == FileAction::Close {
        return close::close(fs, job, file).map(|()| 0);
    }
    let handle = usable_handle(fs, job.caller.id, file)?;
    match action {
        FileAction::MosMap { offset } => read::mos_map(fs, job, handle, offset / PAGE).map(|_| 0),
        FileAction::Map { offset, pages, writable, is_optional } => {
            read::map(fs, job, handle, offset / PAGE, pages, writable, is_optional)
        }
        FileAction::Read { offset, length } => read::read(fs, job, handle, offset, length),
        FileAction::Write { offset, length } => write::write(fs, job, handle, offset, length),
        FileAction::Truncate { size } => write::truncate(fs, job, handle, size).map(|()| 0),
        FileAction::Sync => sync::fsync(fs, job, handle).map(|()| 0),
        FileAction::Stat => status::stat_file(fs, job, handle),
        FileAction::ReadDirectory { cursor, length } => {
            listing::read_directory(fs, job, handle, cursor, length)
        }
        FileAction::DirectoryPath => status::directory_path(fs, job, handle),
        // MOS's library calls every page dirty. The cache's checksums know which ones are.
        FileAction::MosDirty | FileAction::Close => Ok(0),
    }
}
