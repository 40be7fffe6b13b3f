//! The driver against a fake controller and card: here when all goes well, then when it does not.

mod card;
mod controller;
mod faults;

use card::{Card, Kind};
use controller::Controller;
use disk_api::Operation::{self, Flush, Read, Write};
use disk_api::{Command, Disk, DiskError, Tag};
use sd_driver::SdDisk;
use testkit::{Pages, pattern};

const GIB: u64 = 1 << 30;
/// The segments of an ordinary command.
const SIZES: &[usize] = &[512, 3584, 1536];

fn ordinary_card() -> Card {
    Card::new(Kind::HighCapacity, 4 * GIB)
}

struct Rig {
    fake: Controller,
    disk: SdDisk<Controller>,
    memory: Pages,
}

impl Rig {
    fn new(card: Card) -> Self {
        Self::open(Some(card), None).unwrap()
    }

    fn open(card: Option<Card>, usable_sectors: Option<u64>) -> Result<Self, DiskError> {
        let fake = Controller::new(card);
        let disk = SdDisk::new(fake.clone(), usable_sectors)?;
        Ok(Self { fake, disk, memory: Pages::holding(&[0; 5 * 4096]) })
    }

    fn submit(&mut self, tag: usize, operation: Operation, sector: u64, sizes: &[usize]) {
        let segments = &self.memory.segments(sizes);
        // SAFETY: each test keeps the pages until it has collected the command.
        unsafe { self.disk.submit(Tag(tag), Command { operation, sector, segments }) };
    }

    fn run(&mut self, operation: Operation, sector: u64, sizes: &[usize]) -> Result<(), DiskError> {
        self.submit(3, operation, sector, sizes);
        let (tag, outcome) = self.disk.poll().unwrap();
        assert_eq!((tag, self.disk.poll()), (Tag(3), None));
        outcome
    }

    /// If the write succeeds, the card must have stored it.
    fn write(&mut self, sector: u64, sizes: &[usize]) -> Result<(), DiskError> {
        let data = pattern(self.fake.board().now, sizes.iter().sum());
        self.memory = Pages::holding(&data);
        self.run(Write, sector, sizes)?;
        let now = self.fake.board().now;
        let card = self.fake.card();
        assert!(card.noise.is_some() || card.is_at_rest(now));
        assert!((sector..).zip(data.chunks(512)).all(|(at, block)| card.block(at) == block));
        Ok(())
    }

    /// If the read succeeds, it must give what the card holds.
    fn read(&mut self, sector: u64, sizes: &[usize]) -> Result<(), DiskError> {
        let data = pattern(self.fake.board().now, sizes.iter().sum());
        self.fake.card().blocks.extend((sector..).zip(data.chunks(512).map(Vec::from)));
        self.run(Read, sector, sizes)?;
        assert!(self.memory.contents()[..data.len()] == data);
        Ok(())
    }

    fn transfer(&mut self, operation: Operation, sector: u64) -> Result<(), DiskError> {
        self.memory = Pages::holding(&[0; 2 * 4096]);
        if operation == Read { self.read(sector, SIZES) } else { self.write(sector, SIZES) }
    }
}

#[test]
fn every_kind_of_card_is_sized_and_addressed_to_its_end() {
    let cards = [
        (Kind::Version1, 32 << 20),
        (Kind::StandardCapacity, 1000 << 20),
        (Kind::StandardCapacity, 2 * GIB),
        (Kind::HighCapacity, 2 * GIB + (512 << 10)),
        (Kind::HighCapacity, 30 * GIB),
        (Kind::HighCapacity, 2048 * GIB),
    ];
    for (kind, bytes) in cards {
        let (mut rig, sectors) = (Rig::new(Card::new(kind, bytes)), bytes / 512);
        assert_eq!(rig.disk.info().sectors, sectors, "{kind:?}");
        for sector in [0, sectors / 2 - 3, sectors - 11] {
            assert_eq!([rig.transfer(Read, sector), rig.transfer(Write, sector)], [Ok(()); 2]);
        }
        assert_eq!(rig.transfer(Write, sectors - 10), Err(DiskError::OutOfRange));
        let resets = rig.fake.card().commands.iter().filter(|&&number| number == 0).count();
        assert_eq!(resets, 1, "a command had to be tried again");
    }
}

#[test]
fn a_command_is_one_transfer_however_its_memory_is_scattered() {
    let mut rig = Rig::new(ordinary_card());
    for sizes in [&[512][..], &[4096; 4], &[512, 512, 3072, 512]] {
        rig.fake.card().commands.clear();
        assert_eq!([rig.write(77, sizes), rig.read(99, sizes)], [Ok(()); 2]);
        assert_eq!(rig.run(Flush, 0, &[]), Ok(()));
        assert_eq!(rig.fake.card().commands, [25, 13, 18, 12]);
    }
}

#[test]
fn each_poll_runs_the_oldest_command_and_the_interrupt_asks_for_the_next() {
    let mut rig = Rig::new(ordinary_card());
    rig.fake.card().commands.clear();
    for (tag, sector) in [(2, 0), (0, u64::MAX), (1, 5), (3, 9)] {
        rig.submit(tag, Read, sector, &[512]);
    }
    assert_eq!(rig.fake.card().commands, []);
    for (tag, outcome) in [(2, Ok(())), (0, Err(DiskError::OutOfRange)), (1, Ok(())), (3, Ok(()))] {
        assert!(rig.fake.board().is_interrupting());
        assert_eq!([rig.disk.poll(), rig.disk.poll()], [Some((Tag(tag), outcome)), None]);
    }
    assert!(!rig.fake.board().is_interrupting());
    assert_eq!(rig.disk.poll(), None);
}

#[test]
fn other_processes_get_a_turn_after_every_four_pages() {
    let mut rig = Rig::new(ordinary_card());
    rig.fake.board().yields = 0;
    (0..9).for_each(|_| rig.read(0, &[4096; 2]).unwrap());
    assert_eq!(rig.fake.board().yields, 4);
}

#[test]
fn the_disk_ends_where_its_image_or_its_card_does() {
    let sectors = |card, usable| Rig::open(Some(card), usable).map(|rig| rig.disk.info().sectors);
    assert_eq!(sectors(ordinary_card(), Some(1001)), Ok(1001));
    assert_eq!(sectors(ordinary_card(), Some(u64::MAX)), Ok(4 * GIB / 512));
}

#[test]
fn a_card_without_registers_works_if_its_size_is_given() {
    let mute = || {
        let mut card = ordinary_card();
        card.unknown_commands = &[9, 10, 13];
        Some(card)
    };
    assert_eq!(Rig::open(mute(), None).err(), Some(DiskError::Failed));
    let mut rig = Rig::open(mute(), Some(5000)).unwrap();
    assert_eq!([rig.transfer(Write, 4000), rig.transfer(Read, 4000)], [Ok(()); 2]);
}

#[test]
fn a_write_protected_card_is_only_read() {
    let mut card = ordinary_card();
    card.is_write_protected = true;
    let mut rig = Rig::new(card);
    assert!(rig.disk.info().read_only);
    assert_eq!([rig.transfer(Read, 5), rig.transfer(Write, 5)], [Ok(()), Err(DiskError::Failed)]);
    assert!(!rig.fake.card().commands.contains(&25));
}
