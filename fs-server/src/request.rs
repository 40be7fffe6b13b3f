//! Requests, decoded. Both dialects end in the same [`Command`]s.
//!
//! The message is the server's own copy, so nothing can change once it has been checked.

use abi::descriptor::{FileId, OpenMode};
use abi::limits::MAX_PATH;
use abi::memory::WINDOW_SIZE;
use abi::protocol::{
    AT_POSITION, Attributes, Header, LOCK_DESCRIPTOR, LOCK_WAIT, LockKind, LockRecord,
    MAP_OPTIONAL, MAP_WRITABLE, MAX_MESSAGE, MosFile, MosOpen, RemoveKind, Request,
    SKIP_FREE_COUNT, TIME_NOW,
};
use abi::{Error, Result};
use zerocopy::FromBytes;

/// Whose library opened a descriptor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// MOS's, which maps a whole file at once.
    Mos,
    /// Ours.
    Native,
}

/// Holding one proves that the text is UTF-8, shorter than [`MAX_PATH`] and free of NULs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Path<'a> {
    /// The open directory where a relative path starts.
    pub start: FileId,
    /// The path.
    pub text: &'a str,
}

/// What a client asks for. See [`Request`] for the meanings.
///
/// Programs may match an [`Operation`] exhaustively, so new requests become [`Control`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command<'a> {
    /// One of the requests 0 to 33.
    Operation(Operation<'a>),
    /// One of the later ones, on an open file.
    Control(FileId, Control),
    /// The request of that name.
    OpenReusable(Path<'a>),
}

impl<'a> Command<'a> {
    /// Checks a message and says what it asks for.
    pub fn decode(number: u32, message: &'a [u8]) -> Result<Self> {
        match Request::from_number(number) {
            Some(
                request @ (Request::Lock
                | Request::FindLock
                | Request::Allocate
                | Request::CacheListing),
            ) => decode_control(request, message),
            Some(Request::OpenReusable) => {
                let (header, path) = split::<Header>(message)?;
                Ok(Self::OpenReusable(split_path(header.file, path)?.0))
            }
            _ => decode(number, message).map(Self::Operation),
        }
    }

    /// The same command, if it borrows nothing from its message. Only such a one can be queued.
    pub fn without_message(self) -> Option<Command<'static>> {
        match self {
            Self::Operation(Operation::Task(task)) => {
                Some(Command::Operation(Operation::Task(task)))
            }
            Self::Operation(_) | Self::OpenReusable(_) => None,
            Self::Control(file, control) => Some(Command::Control(file, control)),
        }
    }
}

/// The later requests on an open file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the request of that name")]
pub enum Control {
    Lock { lock: LockRequest, waits: bool },
    FindLock(LockRequest),
    Allocate { size: u32 },
    CacheListing { cursor: u32 },
}

/// An advisory lock that is asked for. Holding one proves that its range is not empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LockRequest {
    pub(crate) kind: LockKind,
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// See [`LOCK_DESCRIPTOR`].
    pub(crate) is_descriptors: bool,
}

/// The requests on paths, on a file's bytes, and on the volume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation<'a> {
    /// Something to be done at a path.
    AtPath(Path<'a>, PathAction<'a>),
    /// Something that may have to wait for the disk.
    Task(Task),
    /// The volume's size; and its room, if this is true.
    Space(bool),
    /// The name table, from this page on.
    MapNames(u32),
    /// The server's counters.
    Counters,
}

/// The operations on a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the request of that name")]
pub enum PathAction<'a> {
    Open(OpenMode, Dialect),
    Stat,
    MakeDirectory,
    Remove(RemoveKind),
    Rename(Path<'a>),
    SetTime(Option<u64>),
    SetAttributes(Attributes),
}

/// An operation that borrows nothing from its message, and so can be queued.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// Something to be done to an open file.
    OnFile(FileId, FileAction),
    /// Make everything durable.
    Sync,
}

/// The operations on an open file. An offset of `None` is the descriptor's position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is the request of that name")]
pub enum FileAction {
    MosMap { offset: u32 },
    MosDirty,
    Map { offset: u32, pages: u32, writable: bool, is_optional: bool },
    Read { offset: Option<u32>, length: u32 },
    Write { offset: Option<u32>, length: u32 },
    Truncate { size: u32 },
    Sync,
    Close,
    Stat,
    ReadDirectory { cursor: u32, length: u32 },
    DirectoryPath,
}

/// Whether a request is one of MOS's own.
pub fn is_mos(number: u32) -> bool {
    number <= Request::Sync as u32
}

/// How much of a request's page can matter, and so needs copying.
pub fn message_length(number: u32) -> usize {
    use Request::*;
    match Request::from_number(number) {
        Some(Rename) => MAX_MESSAGE,
        Some(
            MosOpen | MosRemove | Open | OpenReusable | Stat | MakeDirectory | Remove | SetTime
            | SetAttributes,
        ) => size_of::<Header>() + MAX_PATH,
        Some(Lock | FindLock) => size_of::<Header>() + size_of::<LockRecord>(),
        _ => size_of::<Header>(),
    }
}

/// As [`Command::decode`], for the requests that are [`Operation`]s.
pub fn decode(number: u32, message: &[u8]) -> Result<Operation<'_>> {
    let request = Request::from_number(number).ok_or(Error::NoSyscall)?;
    if is_mos(number) { decode_mos(request, message) } else { decode_native(request, message) }
}

fn decode_mos(request: Request, message: &[u8]) -> Result<Operation<'_>> {
    let on_file = |action: fn(u32) -> FileAction| {
        let (MosFile { file, argument }, _) = split::<MosFile>(message)?;
        Ok(Operation::Task(Task::OnFile(file, action(argument))))
    };
    match request {
        Request::MosOpen => {
            let (mode, _) = split::<u32>(message.get(size_of::<MosOpen>() - 4..).unwrap_or(&[]))?;
            // A student's own flag may have the bit of our DIRECTORY.
            let mode = OpenMode::from_bits_retain(mode) - OpenMode::DIRECTORY;
            let (mut path, _) = split_path(FileId::ROOT, message)?;
            if path.text.is_empty() {
                path.text = "/";
            }
            Ok(Operation::AtPath(path, PathAction::Open(mode, Dialect::Mos)))
        }
        Request::MosRemove => {
            let (path, _) = split_path(FileId::ROOT, message)?;
            Ok(Operation::AtPath(path, PathAction::Remove(RemoveKind::Any)))
        }
        Request::MosMap if split::<MosFile>(message)?.0.argument as usize >= WINDOW_SIZE => {
            Err(Error::Invalid)
        }
        Request::MosMap => on_file(|offset| FileAction::MosMap { offset }),
        Request::MosSetSize => on_file(|size| FileAction::Truncate { size }),
        Request::Close => on_file(|_| FileAction::Close),
        Request::MosDirty => on_file(|_| FileAction::MosDirty),
        _ => Ok(Operation::Task(Task::Sync)),
    }
}

fn decode_native(request: Request, message: &[u8]) -> Result<Operation<'_>> {
    let (Header { file, offset, length, flags }, paths) = split::<Header>(message)?;
    let on_file = |action| Ok(Operation::Task(Task::OnFile(file, action)));
    let at_path = |action| Ok(Operation::AtPath(split_path(file, paths)?.0, action));
    let position = (flags & AT_POSITION == 0).then_some(offset);
    match request {
        Request::Map => {
            let (writable, is_optional) = (flags & MAP_WRITABLE != 0, flags & MAP_OPTIONAL != 0);
            on_file(FileAction::Map { offset, pages: length, writable, is_optional })
        }
        Request::Read => on_file(FileAction::Read { offset: position, length }),
        Request::Write => on_file(FileAction::Write { offset: position, length }),
        Request::Truncate => on_file(FileAction::Truncate { size: offset }),
        Request::SyncFile => on_file(FileAction::Sync),
        Request::StatFile => on_file(FileAction::Stat),
        Request::ReadDirectory => on_file(FileAction::ReadDirectory { cursor: offset, length }),
        Request::DirectoryPath => on_file(FileAction::DirectoryPath),
        Request::Open => {
            at_path(PathAction::Open(OpenMode::from_bits_retain(flags), Dialect::Native))
        }
        Request::Stat => at_path(PathAction::Stat),
        Request::MakeDirectory => at_path(PathAction::MakeDirectory),
        Request::Remove => {
            at_path(PathAction::Remove(RemoveKind::from_number(flags).ok_or(Error::Invalid)?))
        }
        Request::Rename => {
            let (old, rest) = split_path(file, paths)?;
            Ok(Operation::AtPath(old, PathAction::Rename(split_path(file, rest)?.0)))
        }
        Request::SetTime => {
            let time = u64::from(length) << 32 | u64::from(offset);
            at_path(PathAction::SetTime((flags & TIME_NOW == 0).then_some(time)))
        }
        Request::SetAttributes => {
            let attributes = u8::try_from(flags).ok().and_then(Attributes::from_bits);
            at_path(PathAction::SetAttributes(attributes.ok_or(Error::Invalid)?))
        }
        Request::Space => Ok(Operation::Space(flags & SKIP_FREE_COUNT == 0)),
        Request::MapNames => Ok(Operation::MapNames(offset)),
        Request::Counters => Ok(Operation::Counters),
        _ => Err(Error::NoSyscall),
    }
}

fn decode_control(request: Request, message: &[u8]) -> Result<Command<'static>> {
    let (Header { file, offset, flags, .. }, body) = split::<Header>(message)?;
    let lock = || {
        let (LockRecord { start, end, kind, .. }, _) = split::<LockRecord>(body)?;
        let kind = LockKind::from_number(kind).filter(|_| start < end).ok_or(Error::Invalid)?;
        let is_descriptors = flags & LOCK_DESCRIPTOR != 0;
        let (start, end) = if is_descriptors { (0, u64::MAX) } else { (start, end) };
        Ok(LockRequest { kind, start, end, is_descriptors })
    };
    let control = match request {
        Request::Lock => Control::Lock { lock: lock()?, waits: flags & LOCK_WAIT != 0 },
        Request::FindLock => Control::FindLock(lock()?),
        Request::CacheListing => Control::CacheListing { cursor: offset },
        _ => Control::Allocate { size: offset },
    };
    Ok(Command::Control(file, control))
}

fn split<T: FromBytes>(bytes: &[u8]) -> Result<(T, &[u8])> {
    T::read_from_prefix(bytes).map_err(|_| Error::Invalid)
}

fn split_path(start: FileId, bytes: &[u8]) -> Result<(Path<'_>, &[u8])> {
    let end = bytes.iter().take(MAX_PATH).position(|&byte| byte == 0).ok_or(Error::BadPath)?;
    let text = str::from_utf8(&bytes[..end]).map_err(|_| Error::BadPath)?;
    Ok((Path { start, text }, &bytes[end + 1..]))
}
