//! The card's protocol in SPI mode (chapter 7).
//!
//! The host sends a command of six bytes, and the card answers with a [`Response`]. Data follows in
//! blocks: a token, the bytes, and their CRC. While the card stores a block it is busy, and sends
//! zeros.

use bitflags::bitflags;
use crc::{CRC_7_MMC, CRC_16_XMODEM, Crc};
use disk_api::{DiskError, SECTOR_SIZE};

use crate::spi::{IDLE, Spi};
use crate::{Hardware, Result};

pub type Block = [u8; SECTOR_SIZE];

/// The commands that the driver uses, with the specification's names and numbers (7.3.1.3).
#[derive(Clone, Copy)]
pub enum Command {
    GoIdleState = 0,
    SendIfCond = 8,
    SendCsd = 9,
    SendCid = 10,
    StopTransmission = 12,
    SendStatus = 13,
    SetBlockLen = 16,
    ReadMultipleBlock = 18,
    WriteMultipleBlock = 25,
    /// It must follow `AppCmd`.
    SdSendOpCond = 41,
    AppCmd = 55,
    ReadOcr = 58,
    CrcOnOff = 59,
}

bitflags! {
    /// The first byte of every answer, called R1. All bits but `IDLE_STATE` are errors.
    #[derive(Clone, Copy, PartialEq, Eq)]
    pub struct Response: u8 {
        /// The card has not finished starting.
        const IDLE_STATE = 0x01;
        const ILLEGAL_COMMAND = 0x04;
    }
}

impl Response {
    pub fn check(self) -> Result<Self> {
        require(Self::IDLE_STATE.contains(self)).map(|()| self)
    }
}

/// Tokens (7.3.3).
const START_READ_BLOCK: u8 = 0xfe;
const START_WRITE_BLOCK: u8 = 0xfc;
const STOP_WRITING: u8 = 0xfd;
const DATA_RESPONSE_MASK: u8 = 0x1f;
const DATA_ACCEPTED: u8 = 0x05;

/// A card answers a command after at most eight idle bytes.
const RESPONSE_BYTES: usize = 9;

static COMMAND_CRC: Crc<u8> = Crc::<u8>::new(&CRC_7_MMC);
static DATA_CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

pub fn require(condition: bool) -> Result<()> {
    if condition { Ok(()) } else { Err(DiskError::Failed) }
}

pub struct Card<H> {
    pub spi: Spi<H>,
}

impl<H: Hardware> Card<H> {
    pub fn wait_while_busy(&mut self) -> Result<()> {
        self.spi.receive_until(|byte| byte == IDLE).map(drop)
    }

    /// Sends a command at once, whatever the card is doing.
    pub fn send_command(&mut self, command: Command, argument: u32) -> Result<()> {
        const START_BITS: u8 = 0x40;
        const END_BIT: u8 = 0x01;
        let mut frame = [START_BITS | command as u8, 0, 0, 0, 0, 0];
        frame[1..5].copy_from_slice(&argument.to_be_bytes());
        frame[5] = COMMAND_CRC.checksum(&frame[..5]) << 1 | END_BIT;
        self.spi.send(&frame)
    }

    /// A response is the first byte whose top bit is 0. An empty slot gives only ones.
    pub fn receive_response(&mut self) -> Result<Response> {
        for _ in 0..RESPONSE_BYTES {
            if let [byte @ ..0x80] = self.spi.receive_array()? {
                return Ok(Response::from_bits_retain(byte));
            }
        }
        Err(DiskError::Absent)
    }

    /// Sends a command when the card is ready for it.
    pub fn command(&mut self, command: Command, argument: u32) -> Result<Response> {
        self.wait_while_busy()?;
        self.send_command(command, argument)?;
        self.receive_response()
    }

    /// Receives a block of data, or one of the card's registers.
    pub fn receive_block<const N: usize>(&mut self) -> Result<[u8; N]> {
        // Any other token says that the card could not read the block.
        require(self.spi.receive_until(|byte| byte != IDLE)? == START_READ_BLOCK)?;
        let (block, crc) = (self.spi.receive_array()?, self.spi.receive_array()?);
        require(DATA_CRC.checksum(&block) == u16::from_be_bytes(crc)).map(|()| block)
    }

    /// Reads consecutive blocks, and gives each one whose CRC is right to `store`.
    pub fn read<Target>(
        &mut self,
        address: u32,
        mut targets: impl Iterator<Item = Target>,
        store: impl Fn(Target, Block),
    ) -> Result<()> {
        self.begin(Command::ReadMultipleBlock, address)?;
        let read = targets.try_for_each(|to| self.receive_block().map(|block| store(to, block)));
        read.and(self.stop_transmission())
    }

    /// Writes consecutive blocks, and waits until the card has stored them.
    pub fn write(&mut self, address: u32, mut blocks: impl Iterator<Item = Block>) -> Result<()> {
        self.begin(Command::WriteMultipleBlock, address)?;
        match blocks.try_for_each(|block| self.send_block(&block)) {
            Ok(()) => {
                self.wait_while_busy()?;
                // The card shows that it is busy only from the second byte after this token.
                self.spi.send(&[STOP_WRITING, IDLE])?;
                self.wait_while_busy()
            }
            // A refused block is followed by a command, not by the token (7.3.3.1).
            Err(DiskError::Failed) => {
                self.wait_while_busy()?;
                self.stop_transmission().and(Err(DiskError::Failed))
            }
            Err(error) => Err(error),
        }
    }

    /// Fails if the card has met an error since it was last asked. Some errors are found only while
    /// a block is stored, after the card has accepted it (7.2.4).
    pub fn check_status(&mut self) -> Result<()> {
        // A card may report this wrongly after its last block (4.3.4). We check addresses ourselves.
        const OUT_OF_RANGE: u8 = 0x80;
        let response = self.command(Command::SendStatus, 0)?;
        let [errors] = self.spi.receive_array()?;
        require(response.is_empty() && errors & !OUT_OF_RANGE == 0)
    }

    /// A card that has lost power, and so is in the idle state again, cannot transfer data.
    fn begin(&mut self, command: Command, address: u32) -> Result<()> {
        require(self.command(command, address)?.is_empty())
    }

    fn send_block(&mut self, block: &Block) -> Result<()> {
        self.wait_while_busy()?;
        self.spi.send(&[START_WRITE_BLOCK])?;
        self.spi.send(block)?;
        self.spi.send(&DATA_CRC.checksum(block).to_be_bytes())?;
        let [response] = self.spi.receive_array()?;
        require(response & DATA_RESPONSE_MASK == DATA_ACCEPTED)
    }

    /// The response's error bits do not count. The card reads ahead, so they may be about a block
    /// that nobody wants, or one past its end (4.3.3).
    fn stop_transmission(&mut self) -> Result<()> {
        self.send_command(Command::StopTransmission, 0)?;
        // One more byte of the data may come before the response.
        self.spi.send(&[IDLE])?;
        self.receive_response()?;
        self.wait_while_busy()
    }
}
