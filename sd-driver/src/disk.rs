//! The card as a [`Disk`].
//!
//! The processor moves every byte, at a few megabytes a second. So that nobody waits long for that,
//! commands are short and wait in a queue, and each call of `poll` runs only the oldest. While the
//! queue holds any, the controller's interrupt is on. It brings the server back to `poll`, after it
//! has had a chance to answer requests from its cache.

use core::mem;

use disk_api::{
    Command, Disk, DiskError, DiskInfo, MAX_IN_FLIGHT, Operation, SECTOR_SIZE, Segment, Tag,
    Watchdog,
};
use heapless::{Deque, Vec};

use crate::card::{Block, Card};
use crate::identify::{self, Identity};
use crate::spi::Spi;
use crate::{Hardware, Result};

/// Four pages take about 5 ms. The bytes that start and stop their transfer add 0.2 % to that.
const MAX_SEGMENTS: usize = 4;
/// Other processes get a turn each time that this many sectors have been moved.
const SECTORS_A_TURN: u32 = 32;
/// Noise on the wires can spoil a block, so one failure does not yet fail a command.
const TRIES: usize = 3;

struct Transfer {
    operation: Operation,
    sector: u64,
    segments: Vec<Segment, MAX_SEGMENTS>,
}

impl Transfer {
    /// The memory of each sector.
    fn blocks(&self) -> impl Iterator<Item = *mut Block> {
        self.segments.iter().flat_map(|segment| {
            let first = segment.as_ptr().cast::<Block>();
            (0..segment.len() / SECTOR_SIZE).map(move |index| first.wrapping_add(index))
        })
    }
}

/// An SD card of up to 2 TiB.
pub struct SdDisk<H> {
    card: Card<H>,
    identity: Identity,
    sectors: u64,
    /// A command that was refused waits here too, for its turn to be reported.
    queue: Deque<(Tag, Result<Transfer>), MAX_IN_FLIGHT>,
    /// The last call of `poll` ran a command.
    has_just_run: bool,
    sectors_this_turn: u32,
    /// The last try failed, so the card's state is unknown.
    needs_restart: bool,
    watchdog: Watchdog,
}

impl<H: Hardware> SdDisk<H> {
    /// Starts the card. If `usable_sectors` is given, the disk ends there at the latest.
    pub fn new(hardware: H, usable_sectors: Option<u64>) -> Result<Self> {
        let mut card = Card { spi: Spi { hardware } };
        let identity = retry(|| identify::start(&mut card))?;
        let sectors = identity.sectors.into_iter().chain(usable_sectors).min();
        Ok(Self {
            card,
            identity,
            sectors: sectors.ok_or(DiskError::Failed)?,
            queue: Deque::new(),
            has_just_run: false,
            sectors_this_turn: 0,
            needs_restart: false,
            watchdog: Watchdog::default(),
        })
    }

    fn end_turn(&mut self) {
        self.sectors_this_turn = 0;
        // At a run's end the server only polls, and interrupts tell the kernel that it has not hung.
        // QEMU raises this one again only after a register has been touched.
        self.card.spi.set_interrupt(true);
        self.card.spi.hardware.take_interrupt();
        self.card.spi.hardware.yield_now();
    }

    fn run(&mut self, transfer: &Transfer) -> Result<()> {
        // A card's own cache is off unless the host turns it on, so a finished write is durable.
        if transfer.operation == Operation::Flush {
            return Ok(());
        }
        self.sectors_this_turn += transfer.blocks().count() as u32;

        // Each wait has a shorter limit of its own, so the deadline itself is not needed.
        self.watchdog.deadline(transfer.operation, self.card.spi.hardware.now())?;
        let result = retry(|| self.try_once(transfer));
        match result {
            Err(DiskError::TimedOut) => self.watchdog.missed(self.card.spi.hardware.now()),
            _ => self.watchdog.answered(),
        }
        result
    }

    fn try_once(&mut self, transfer: &Transfer) -> Result<()> {
        let address = self.identity.address_of(transfer.sector)?;
        if mem::replace(&mut self.needs_restart, true) {
            self.restart()?;
        }
        // Blocks are copied, so that a CRC is of exactly the bytes on the wire even if a client is
        // storing to the page.
        if transfer.operation == Operation::Read {
            // SAFETY: the caller of `submit` lends us this memory until the command is reported.
            self.card.read(address, transfer.blocks(), |to, block| unsafe { to.write(block) })?;
        } else {
            // SAFETY: as above.
            self.card.write(address, transfer.blocks().map(|from| unsafe { from.read() }))?;
            if self.identity.reports_status {
                self.card.check_status()?;
            }
        }
        self.needs_restart = false;
        Ok(())
    }

    fn restart(&mut self) -> Result<()> {
        self.card.spi.reset()?;
        self.card.spi.select();
        // A reset while the card stores a block could destroy other data (7.2.4).
        self.card.wait_while_busy()?;
        // If the card has been swapped, the new one must not get the old one's data.
        let is_same_card = identify::start(&mut self.card)? == self.identity;
        if is_same_card { Ok(()) } else { Err(DiskError::Absent) }
    }
}

/// A time-out is not tried again, because that would only double the wait.
fn retry<T>(mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..TRIES {
        if let result @ (Ok(_) | Err(DiskError::TimedOut)) = attempt() {
            return result;
        }
    }
    attempt()
}

impl<H: Hardware> Disk for SdDisk<H> {
    fn info(&self) -> DiskInfo {
        DiskInfo {
            sectors: self.sectors,
            read_only: self.identity.is_write_protected,
            max_segments: MAX_SEGMENTS,
            max_in_flight: MAX_IN_FLIGHT,
            has_dma: false,
        }
    }

    unsafe fn submit(&mut self, tag: Tag, command: Command<'_>) {
        let Command { operation, sector, segments } = command;
        let transfer = self.info().check(&command).map(|_| Transfer {
            operation,
            sector,
            segments: segments.iter().copied().collect(),
        });
        assert!(self.queue.push_back((tag, transfer)).is_ok(), "too many commands in flight");
        self.card.spi.set_interrupt(true);
    }

    fn poll(&mut self) -> Option<(Tag, Result<()>)> {
        // Callers poll until they get `None`, which must come after one command.
        if mem::take(&mut self.has_just_run) {
            return None;
        }
        let (tag, transfer) = self.queue.pop_front()?;
        if self.sectors_this_turn >= SECTORS_A_TURN {
            self.end_turn();
        }
        self.card.spi.set_interrupt(false);
        let result = transfer.and_then(|transfer| self.run(&transfer));
        self.card.spi.set_interrupt(!self.queue.is_empty());
        self.has_just_run = true;
        Some((tag, result))
    }

    fn wait(&mut self) {}
}
