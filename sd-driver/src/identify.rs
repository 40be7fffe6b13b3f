//! Starting a card (7.2.1), and what it says about itself.

use core::ops::RangeInclusive;

use disk_api::{DiskError, SECTOR_SIZE};

use crate::card::{Card, Command, Response, require};
use crate::spi::IDLE;
use crate::wait::Wait;
use crate::{Hardware, Result};

/// The fastest clocks that every card takes: while it starts, and afterwards.
const STARTING_HERTZ: u32 = 400_000;
const WORKING_HERTZ: u32 = 25_000_000;
/// A card that was in the middle of something may need several resets.
const RESET_TRIES: usize = 16;
/// `SendIfCond`'s argument, which the card repeats: 2.7 to 3.6 volts, and a test pattern.
const VOLTAGE_AND_PATTERN: u32 = 0x1aa;
/// In `SdSendOpCond`'s argument, the host can use a card of over 2 GiB. In the OCR, this is one.
const HIGH_CAPACITY: u32 = 1 << 30;

/// What a card says about itself.
///
/// Every real card gives both registers and its status. QEMU 10.0's gives none of them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Identity {
    /// A card of over 2 GiB is addressed in blocks, and a smaller one in bytes.
    is_high_capacity: bool,
    /// The CID register, which holds the maker and the serial number.
    cid: Option<u128>,
    pub sectors: Option<u64>,
    pub is_write_protected: bool,
    pub reports_status: bool,
}

impl Identity {
    /// How a command names this sector, if it can.
    pub fn address_of(&self, sector: u64) -> Result<u32> {
        let address = if self.is_high_capacity { sector } else { sector * SECTOR_SIZE as u64 };
        address.try_into().or(Err(DiskError::OutOfRange))
    }
}

/// The CSD register (5.3).
#[derive(Clone, Copy)]
struct Csd(u128);

impl Csd {
    fn field(self, bits: RangeInclusive<u32>) -> u64 {
        (self.0 >> bits.start()) as u64 & ((1 << bits.count()) - 1)
    }

    fn sectors(self) -> Result<u64> {
        let bytes = match self.field(126..=127) {
            0 => {
                let (size, multiplier) = (self.field(62..=73), self.field(47..=49));
                let block_length = self.field(80..=83);
                (size + 1) << (multiplier + 2 + block_length)
            }
            1 => (self.field(48..=69) + 1) * 512 * 1024,
            // The third layout is for cards of over 2 TiB, which have no SPI mode.
            _ => return Err(DiskError::Failed),
        };
        Ok(bytes / SECTOR_SIZE as u64)
    }

    /// For a time, or for good.
    fn is_write_protected(self) -> bool {
        self.field(12..=13) != 0
    }
}

/// Brings a card from any state to where it can transfer data.
pub fn start(card: &mut Card<impl Hardware>) -> Result<Identity> {
    enter_spi_mode(card)?;
    let is_version_2 = check_voltage(card)?;
    card.command(Command::CrcOnOff, 1)?.check()?;
    wait_until_started(card, if is_version_2 { HIGH_CAPACITY } else { 0 })?;
    let is_high_capacity = is_version_2 && read_ocr(card)? & HIGH_CAPACITY != 0;
    card.spi.set_clock(WORKING_HERTZ);

    let csd = read_register(card, Command::SendCsd)?.map(Csd);
    let cid = read_register(card, Command::SendCid)?;
    // A card of 2 GiB may start with blocks of 1,024 bytes.
    card.command(Command::SetBlockLen, SECTOR_SIZE as u32)?.check()?;
    Ok(Identity {
        is_high_capacity,
        cid,
        sectors: csd.map(Csd::sectors).transpose()?,
        is_write_protected: csd.is_some_and(Csd::is_write_protected),
        reports_status: reports_status(card)?,
    })
}

/// A card takes SPI mode when it is reset while it is selected.
fn enter_spi_mode(card: &mut Card<impl Hardware>) -> Result<()> {
    card.spi.reset()?;
    card.spi.set_clock(STARTING_HERTZ);
    // It first needs 74 ticks of the clock while it is not selected. Receiving them, unlike sending,
    // waits until the last one is over.
    card.spi.receive_array::<10>()?;
    card.spi.select();
    for _ in 0..RESET_TRIES {
        card.spi.send(&[IDLE])?;
        card.send_command(Command::GoIdleState, 0)?;
        match card.receive_response() {
            Ok(Response::IDLE_STATE) => return Ok(()),
            Ok(_) | Err(DiskError::Absent) => {}
            Err(error) => return Err(error),
        }
    }
    Err(DiskError::Absent)
}

/// Says whether the card follows version 2 of the specification. Older ones lack this command.
fn check_voltage(card: &mut Card<impl Hardware>) -> Result<bool> {
    if !try_command(card, Command::SendIfCond, VOLTAGE_AND_PATTERN)? {
        return Ok(false);
    }
    let echo = u32::from_be_bytes(card.spi.receive_array()?);
    require(echo & 0xfff == VOLTAGE_AND_PATTERN).map(|()| true)
}

fn wait_until_started(card: &mut Card<impl Hardware>, host_capacity: u32) -> Result<()> {
    let mut wait = Wait::default();
    loop {
        card.command(Command::AppCmd, 0)?.check()?;
        if card.command(Command::SdSendOpCond, host_capacity)?.check()?.is_empty() {
            return Ok(());
        }
        wait.go_on(&mut card.spi.hardware)?;
    }
}

fn read_ocr(card: &mut Card<impl Hardware>) -> Result<u32> {
    card.command(Command::ReadOcr, 0)?.check()?;
    card.spi.receive_array().map(u32::from_be_bytes)
}

fn read_register(card: &mut Card<impl Hardware>, command: Command) -> Result<Option<u128>> {
    let is_known = try_command(card, command, 0)?;
    is_known.then(|| card.receive_block().map(u128::from_be_bytes)).transpose()
}

/// Fails if the card is locked with a password.
fn reports_status(card: &mut Card<impl Hardware>) -> Result<bool> {
    const LOCKED: u8 = 0x01;
    if !try_command(card, Command::SendStatus, 0)? {
        return Ok(false);
    }
    let [status] = card.spi.receive_array()?;
    require(status & LOCKED == 0).map(|()| true)
}

/// Sends a command that the card may not know, and says whether it does.
fn try_command(card: &mut Card<impl Hardware>, command: Command, argument: u32) -> Result<bool> {
    let response = card.command(command, argument)?;
    if !response.contains(Response::ILLEGAL_COMMAND) {
        return response.check().map(|_| true);
    }
    // QEMU's card repeats the error in its next response, so a harmless command takes that.
    card.command(Command::ReadOcr, 0)?;
    card.spi.receive_array::<4>().map(|_| false)
}
