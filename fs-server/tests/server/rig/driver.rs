//! A driver for the test disk. Its commands take effect only when they complete, in any order.

use std::cell::RefCell;
use std::rc::Rc;

use disk_api::{Command, Disk, DiskError, DiskInfo, Operation, SECTOR_SIZE, Segment, Tag};
use fat::{Block, BlockDevice};
use testkit::TestDisk;

struct InFlight {
    tag: Tag,
    operation: Operation,
    sector: u64,
    segments: Vec<Segment>,
}

struct State {
    disk: TestDisk,
    in_flight: Vec<InFlight>,
    completed: Vec<(Tag, Result<(), DiskError>)>,
    random: fastrand::Rng,
}

/// A clone controls the same device.
#[derive(Clone)]
pub struct FakeDriver {
    info: DiskInfo,
    state: Rc<RefCell<State>>,
}

impl FakeDriver {
    pub fn new(disk: TestDisk, has_dma: bool, max_in_flight: usize) -> Self {
        let (sectors, read_only) = (disk.block_count(), disk.is_read_only());
        let random = fastrand::Rng::with_seed(sectors);
        let state = State { disk, in_flight: Vec::new(), completed: Vec::new(), random };
        Self {
            info: DiskInfo { sectors, read_only, max_segments: 254, max_in_flight, has_dma },
            state: Rc::new(RefCell::new(state)),
        }
    }

    pub fn in_flight(&self) -> usize {
        self.state.borrow().in_flight.len()
    }

    /// Completes one of the commands in flight, and says whether there was one.
    pub fn complete_one(&self) -> bool {
        let State { disk, in_flight, completed, random } = &mut *self.state.borrow_mut();
        let Some(place) = random.choice(0..in_flight.len()) else { return false };
        let mut command = in_flight.remove(place);
        // SAFETY: the server keeps the segments valid, and unborrowed, until completion.
        let mut parts: Vec<_> =
            command.segments.iter_mut().map(|s| unsafe { s.as_mut() }).collect();
        let mut bytes: Vec<u8> = parts.iter().flat_map(|part| part.iter().copied()).collect();
        let result = match command.operation {
            Operation::Read => disk.read(Block(command.sector), &mut bytes),
            Operation::Write => disk.write(Block(command.sector), &bytes),
            Operation::Flush => disk.flush(),
        };
        let mut rest = &bytes[..];
        for part in parts.iter_mut().filter(|_| command.operation == Operation::Read) {
            part.copy_from_slice(rest.split_off(..part.len()).unwrap());
        }
        completed.push((command.tag, result.map_err(|_| DiskError::Failed)));
        true
    }
}

impl Disk for FakeDriver {
    fn info(&self) -> DiskInfo {
        self.info
    }

    unsafe fn submit(&mut self, tag: Tag, command: Command<'_>) {
        let Command { operation, sector, segments } = command;
        assert!(self.in_flight() < self.info.max_in_flight);
        assert!(segments.len() <= self.info.max_segments);
        assert!(segments.iter().all(|segment| segment.addr().get() % SECTOR_SIZE == 0));
        let command = InFlight { tag, operation, sector, segments: segments.to_vec() };
        self.state.borrow_mut().in_flight.push(command);
        if !self.info.has_dma {
            self.complete_one();
        }
    }

    fn poll(&mut self) -> Option<(Tag, Result<(), DiskError>)> {
        self.state.borrow_mut().completed.pop()
    }

    fn wait(&mut self) {
        assert!(self.complete_one(), "the server waits for an idle disk");
    }
}
