//! Clients that use one file at the same time. Whatever they see must fit some serial order.

use std::cell::{Cell, RefCell};

use abi::descriptor::OpenMode;
use abi::env::EnvId;
use abi::protocol::{AT_POSITION, Request};
use fastrand::Rng;
use fs_server::Config;
use testkit::{Image, long_run, pattern};

use crate::rig::library::{Process, position, seek};
use crate::rig::{
    BOARDS, Board, CREATE, Client, Descriptor, KIB, MIB, READ, Rig, WRITE, course_image, interleave,
};

/// More than the cache holds, so that requests wait for the disk.
const MAX_SIZE: usize = 200 * KIB;

#[derive(Clone, Debug)]
enum Call {
    WriteAt {
        offset: usize,
        seed: u64,
        length: usize,
    },
    Append {
        seed: u64,
        length: usize,
    },
    /// Through the descriptor that all clients share.
    WriteShared {
        seed: u64,
        length: usize,
    },
    ReadShared {
        length: usize,
    },
    SeekShared {
        offset: usize,
    },
    ReadAt {
        offset: usize,
        length: usize,
    },
    Truncate {
        size: usize,
    },
    OpenEmptying,
    Size,
    Fsync,
}

impl Call {
    fn random(random: &mut Rng) -> Self {
        // Near the start the pages are likely to be cached, so the kernel can do the call.
        let reach = random.choice([3 * 4096, MAX_SIZE]).unwrap();
        let (seed, offset) = (random.u64(..), random.usize(..reach));
        let longest = random.choice([200, 200, 9000, 70_000]).unwrap();
        let length = random.usize(1..longest);
        match random.u8(..20) {
            0..3 => Self::WriteAt { offset, seed, length },
            3..6 => Self::Append { seed, length },
            6..9 => Self::WriteShared { seed, length },
            9..11 => Self::ReadShared { length },
            11 => Self::SeekShared { offset },
            12..15 => Self::ReadAt { offset: offset / 2, length },
            15 | 16 => Self::Truncate { size: offset },
            17 => Self::OpenEmptying,
            18 => Self::Size,
            _ => Self::Fsync,
        }
    }
}

/// What the calls would do, one at a time.
#[derive(Clone, Default, PartialEq)]
struct Model {
    bytes: Vec<u8>,
    position: usize,
}

impl Model {
    fn write(&mut self, offset: usize, data: &[u8]) {
        self.bytes.resize(self.bytes.len().max(offset + data.len()), 0);
        self.bytes[offset..][..data.len()].copy_from_slice(data);
    }

    fn read(&self, offset: usize, length: usize) -> Vec<u8> {
        self.bytes.iter().skip(offset).take(length).copied().collect()
    }

    fn apply(&mut self, call: &Call) -> Vec<u8> {
        match *call {
            Call::WriteAt { offset, seed, length } => self.write(offset, &pattern(seed, length)),
            Call::Append { seed, length } => self.bytes.extend(pattern(seed, length)),
            Call::WriteShared { seed, length } => {
                self.write(self.position, &pattern(seed, length));
                self.position += length;
            }
            Call::ReadShared { length } => {
                let data = self.read(self.position, length);
                self.position += data.len();
                return data;
            }
            Call::SeekShared { offset } => self.position = offset,
            Call::ReadAt { offset, length } => return self.read(offset, length),
            Call::Truncate { size } => self.bytes.resize(size, 0),
            Call::OpenEmptying => self.bytes.clear(),
            Call::Size => return self.bytes.len().to_le_bytes().into(),
            Call::Fsync => {}
        }
        Vec::new()
    }
}

/// A call that was made, with the moments of its start and its end.
struct Record {
    call: Call,
    result: Vec<u8>,
    span: (u32, u32),
}

/// Whether the calls, in some order, give their results and lead from `model` to `end`. A call that
/// ended before another began must come before it.
fn has_serial_order(model: &Model, records: &[&Record], end: &Model) -> bool {
    let first_end = records.iter().map(|record| record.span.1).min();
    let Some(first_end) = first_end else { return model == end };
    (0..records.len()).filter(|&next| records[next].span.0 < first_end).any(|next| {
        let (mut model, mut rest) = (model.clone(), records.to_vec());
        let record = rest.swap_remove(next);
        model.apply(&record.call) == record.result && has_serial_order(&model, &rest, end)
    })
}

/// One client's descriptors.
struct Files {
    id: EnvId,
    own: Descriptor,
    appending: Descriptor,
    shared: Descriptor,
}

async fn perform(process: &Process<'_>, files: &Files, call: &Call) -> abi::Result<Vec<u8>> {
    match *call {
        Call::WriteAt { offset, seed, length } => {
            process.write(&files.own, Some(offset), &pattern(seed, length)).await?;
        }
        Call::Append { seed, length } => {
            process.write(&files.appending, None, &pattern(seed, length)).await?;
        }
        Call::WriteShared { seed, length } => {
            process.write(&files.shared, None, &pattern(seed, length)).await?;
        }
        Call::ReadShared { length } => return process.read(&files.shared, length).await,
        Call::SeekShared { offset } => seek(&files.shared, offset),
        Call::ReadAt { offset, length } => {
            let file = process.open("/file", READ).await?;
            let data = process.read_at(&file, offset, length).await;
            return process.on_file(Request::Close, &file, 0).await.and(data);
        }
        Call::Truncate { size } => _ = process.on_file(Request::Truncate, &files.own, size).await?,
        Call::OpenEmptying => {
            let file = process.open("/file", WRITE | OpenMode::TRUNCATE).await?;
            process.on_file(Request::Close, &file, 0).await?;
        }
        Call::Size => return Ok(files.own.size().to_le_bytes().into()),
        Call::Fsync => _ = process.on_file(Request::SyncFile, &files.own, 0).await?,
    }
    Ok(Vec::new())
}

/// Has each client make two calls, all at once.
fn play_round(rig: &RefCell<Rig>, random: &mut Rng, clients: &[Files]) -> Vec<Record> {
    let (records, clock) = (RefCell::new(Vec::new()), Cell::new(0));
    let now = || clock.replace(clock.get() + 1);
    let start_client = |files| -> Client<'_> {
        let (files, records, now): (&Files, _, _) = (files, &records, &now);
        let calls = [Call::random(random), Call::random(random)];
        Box::pin(async move {
            for call in calls {
                let start = now();
                let result = perform(&Process { rig, id: files.id }, files, &call).await.unwrap();
                let record = Record { call, result, span: (start, now()) };
                records.borrow_mut().push(record);
            }
        })
    };
    let running = clients.iter().map(start_client).collect();
    interleave(rig, random, running);
    records.into_inner()
}

#[test]
fn overlapping_calls_fit_a_serial_order() {
    let image = Image::mkfs(16 * MIB as u64, &["-F16", "-s2"]);
    for seed in 0..if long_run() { 600 } else { 12 } {
        let mut random = Rng::with_seed(seed);
        let board = BOARDS[seed as usize % BOARDS.len()];
        let mut config = Config::with_cache(random.choice([32, 48]).unwrap());
        config.writeback = board != Board::Mos && random.bool();
        config.shares_commits = board != Board::Mos && random.bool();
        let mut rig = Rig::mount(&image, board, config);
        let shared = rig.open("/file", CREATE).unwrap();
        let clients = [2, 3, 4].map(|id| {
            rig.client = EnvId(id);
            let own = rig.open("/file", WRITE).unwrap();
            let appending = rig.open("/file", WRITE | OpenMode::APPEND).unwrap();
            Files { id: EnvId(id), own, appending, shared: rig.inherit(&shared, EnvId(id)) }
        });
        let (rig, mut model) = (RefCell::new(rig), Model::default());
        for round in 0..40 {
            let records = play_round(&rig, &mut random, &clients);
            rig.borrow_mut().client = clients[0].id;
            let bytes = rig.borrow_mut().read(&clients[0].own, 0, 16 * MIB).unwrap();
            let end = Model { bytes, position: position(&shared) };
            let calls: Vec<_> = records.iter().map(|record| (&record.call, record.span)).collect();
            assert!(
                has_serial_order(&model, &records.iter().collect::<Vec<_>>(), &end),
                "seed {seed}, round {round}, {board:?}: {calls:#?}"
            );
            model = end;
        }
        let mut rig = rig.into_inner();
        let [reads, writes, _] = rig.kernel().fast_calls;
        assert!(board == Board::Mos || reads > 10 && writes > 5, "seed {seed}: {reads}, {writes}");
        rig.server.shut_down().unwrap();
        assert!(rig.image().get("file") == model.bytes);
        rig.image().assert_clean();
    }
}

#[test]
fn a_writer_that_dies_midway_holds_nobody_up() {
    const DYING: EnvId = EnvId(3);
    for shares_descriptor in [false, true] {
        let mut rig = Rig::mount(&course_image(), Board::Ide, Config::with_cache(32));
        let (survivor, data) = (rig.client, pattern(1, MIB));
        let log = rig.open("/log", CREATE | OpenMode::APPEND).unwrap();
        rig.client = DYING;
        let file = match shares_descriptor {
            true => rig.inherit(&log, DYING),
            false => rig.open("/log", WRITE).unwrap(),
        };
        let message = file.message(0, data.len(), AT_POSITION);
        assert!(rig.send(Request::Write as u32, &message, data.clone()).is_none());
        assert_eq!(log.size(), 0, "no part of a write shows before its end");

        rig.client = survivor;
        rig.inherit(&log, survivor);
        assert!(
            rig.send(Request::Write as u32, &log.message(0, 3, AT_POSITION), b"end".into())
                .is_none()
        );
        rig.kernel().attachments.remove(&DYING.0);
        drop(file);
        rig.server.on_exit();
        assert_eq!(rig.await_answer().result, Ok(3));
        rig.server.check_invariants();
        let bytes = rig.get("/log").unwrap();
        assert!(data.starts_with(bytes.strip_suffix(b"end").unwrap()) && bytes.len() > 3);
        assert_eq!(position(&log), bytes.len());
    }
}

#[test]
fn other_files_are_served_during_a_long_write() {
    let mut rig = Rig::mount(&course_image(), Board::Ide, Config::with_cache(4096));
    rig.put("/other", b"other").unwrap();
    let (writer, file) = (rig.client, rig.open("/long", CREATE).unwrap());
    assert!(
        rig.send(Request::Write as u32, &file.message(0, 4 * MIB, 0), pattern(1, 4 * MIB))
            .is_none()
    );
    rig.client = EnvId(3);
    assert_eq!((rig.get("/other").unwrap(), rig.stat("/long").unwrap().size), (b"other".into(), 0));
    rig.client = writer;
    assert_eq!(rig.await_answer().result, Ok(4 * MIB as u32));
}
