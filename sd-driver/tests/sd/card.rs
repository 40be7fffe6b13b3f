//! A fake SD card. It is strict where QEMU's is not: it checks CRCs and the clock, takes time to
//! start and to store a block, and panics if the host breaks the protocol.

use std::collections::{HashMap, VecDeque};

const IDLE_STATE: u8 = 0x01;
const ILLEGAL_COMMAND: u8 = 0x04;
const COMMAND_CRC_ERROR: u8 = 0x08;
const ADDRESS_ERROR: u8 = 0x20;
const OUT_OF_RANGE: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Version1,
    StandardCapacity,
    HighCapacity,
}

/// What can go wrong with a sector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A bit changes on the wire.
    Noise,
    /// The card refuses to read or write it.
    Refused,
    /// The card accepts the block, and only its status says that it was not stored.
    NotStored,
    /// The card does not send it, or stays busy with it, for a minute.
    Hang,
    /// The card loses power and gets it back.
    PowerLoss,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// Not in SPI mode yet. It has had this many bytes' worth of clock while not selected.
    PoweredUp(usize),
    /// It must be asked this many times more before it is ready.
    Starting(u32),
    Ready,
    Reading(u64),
    Writing(u64),
    /// A transfer has failed, and must be stopped.
    Failed,
}

pub struct Card {
    pub kind: Kind,
    pub sectors: u64,
    pub serial: u8,
    pub is_write_protected: bool,
    pub is_locked: bool,
    pub takes_our_voltage: bool,
    /// Commands that it calls illegal.
    pub unknown_commands: &'static [u8],
    pub tries_to_start: u32,
    /// Microseconds that it takes to store a block.
    pub write_time: u64,
    /// A sector, its fault, and how many times that will happen.
    pub fault: Option<(u64, Fault, usize)>,
    /// The chance of noise in each byte, in either direction, but for the host's idle bytes.
    pub noise: Option<(f64, fastrand::Rng)>,
    pub blocks: HashMap<u64, Vec<u8>>,
    /// The number of each command so far.
    pub commands: Vec<u8>,
    state: State,
    checks_crcs: bool,
    block_length: u32,
    status: u8,
    busy_until: u64,
    silent_until: u64,
    input: Vec<u8>,
    output: VecDeque<u8>,
}

/// A CRC as the specification draws it, one bit at a time.
fn crc(bytes: &[u8], width: u32, polynomial: u32) -> u32 {
    let bits = bytes.iter().flat_map(|&byte| (0..8).rev().map(move |bit| byte >> bit & 1));
    bits.fold(0, |crc, bit| {
        let feedback = if crc >> (width - 1) == u32::from(bit) { 0 } else { polynomial };
        (crc << 1 ^ feedback) & ((1 << width) - 1)
    })
}

fn data_crc(bytes: &[u8]) -> [u8; 2] {
    (crc(bytes, 16, 0x1021) as u16).to_be_bytes()
}

impl Card {
    pub fn new(kind: Kind, bytes: u64) -> Self {
        Self {
            kind,
            sectors: bytes / 512,
            serial: 1,
            is_write_protected: false,
            is_locked: false,
            takes_our_voltage: true,
            unknown_commands: if kind == Kind::Version1 { &[8] } else { &[] },
            tries_to_start: 3,
            write_time: 100,
            fault: None,
            noise: None,
            blocks: HashMap::new(),
            commands: Vec::new(),
            state: State::PoweredUp(0),
            checks_crcs: false,
            block_length: 0,
            status: 0,
            busy_until: 0,
            silent_until: 0,
            input: Vec::new(),
            output: VecDeque::new(),
        }
    }

    pub fn block(&self, sector: u64) -> Vec<u8> {
        self.blocks.get(&sector).cloned().unwrap_or(vec![0; 512])
    }

    /// Whether it could lose power now, and lose nothing.
    pub fn is_at_rest(&self, now: u64) -> bool {
        self.state == State::Ready && now >= self.busy_until
    }

    pub fn exchange(&mut self, byte: u8, is_selected: bool, hertz: u32, now: u64) -> u8 {
        if !is_selected {
            if let State::PoweredUp(bytes) = &mut self.state {
                *bytes += 1;
            }
            return 0xff;
        }
        let is_starting = matches!(self.state, State::Starting(_));
        assert!(hertz <= if is_starting { 400_000 } else { 25_000_000 }, "{hertz} Hz");
        if self.output.is_empty() && now < self.busy_until {
            assert_eq!(byte, 0xff, "the host talks to a busy card");
            return 0;
        }
        if let State::Reading(sector) = self.state
            && self.output.is_empty()
            && now >= self.silent_until
        {
            self.read_block(sector, now);
        }
        let answer = self.output.pop_front().map_or(0xff, |answer| self.with_noise(answer));
        let byte = if self.input.is_empty() { byte } else { self.with_noise(byte) };
        self.take(byte, hertz, now);
        answer
    }

    fn with_noise(&mut self, byte: u8) -> u8 {
        let Some((chance, random)) = &mut self.noise else { return byte };
        if random.f64() < *chance { byte ^ 1 << random.u8(..8) } else { byte }
    }

    fn take(&mut self, byte: u8, hertz: u32, now: u64) {
        match (self.state, self.input.first(), byte) {
            (_, None, 0xff) => {}
            (State::Writing(_), None, 0xfd) => {
                (self.state, self.busy_until) = (State::Ready, now + self.write_time);
                self.output = [0xff].into();
            }
            (State::Writing(_), None, 0xfc) | (_, None, 0x40..0x80) | (_, Some(_), _) => {
                self.input.push(byte);
            }
            _ => assert!(self.noise.is_some(), "{byte:#x} is no command and no token"),
        }
        match (self.state, &self.input[..]) {
            (State::Writing(sector), [0xfc, ..]) if self.input.len() == 515 => {
                let frame = std::mem::take(&mut self.input);
                self.write_block(sector, frame, now);
            }
            (_, &[first @ 0x40..0x80, a, b, c, d, check]) => {
                let is_intact = u32::from(check) == crc(&self.input[..5], 7, 0x09) << 1 | 1;
                self.input.clear();
                self.command(first & 0x3f, u32::from_be_bytes([a, b, c, d]), is_intact, hertz);
            }
            _ => {}
        }
    }

    fn command(&mut self, number: u8, argument: u32, is_intact: bool, hertz: u32) {
        if let State::PoweredUp(bytes) = self.state
            && !(bytes * 8 >= 74 && number == 0 && is_intact && hertz <= 400_000)
        {
            return;
        }
        let follows_app_command = self.commands.last() == Some(&55);
        self.commands.push(number);
        // The byte after a stop may be anything, and a response may take eight bytes to come.
        self.output = [if number == 12 { 0x7f } else { 0xff }].into();
        self.output.extend(vec![0xff; self.commands.len() % 8]);
        let (errors, rest) = match (number, self.state) {
            _ if !is_intact && self.checks_crcs => (COMMAND_CRC_ERROR, vec![]),
            _ if self.unknown_commands.contains(&number) => (ILLEGAL_COMMAND, vec![]),
            (41, _) if !follows_app_command => (ILLEGAL_COMMAND, vec![]),
            _ => self.obey(number, argument),
        };
        let idle = if matches!(self.state, State::Starting(_)) { IDLE_STATE } else { 0 };
        self.output.extend([idle | errors].into_iter().chain(rest));
    }

    /// The response's error bits, and the bytes after it.
    fn obey(&mut self, number: u8, argument: u32) -> (u8, Vec<u8>) {
        let is_high_capacity = self.kind == Kind::HighCapacity;
        match (number, self.state) {
            (0, _) => {
                (self.state, self.checks_crcs) = (State::Starting(self.tries_to_start), false);
                (self.block_length, self.silent_until) = (1024, 0);
            }
            (8, State::Starting(_)) => {
                return (0, vec![0, 0, u8::from(self.takes_our_voltage), argument as u8]);
            }
            (59, _) => self.checks_crcs = argument == 1,
            (55, _) => {}
            (41, State::Starting(_)) if is_high_capacity && argument >> 30 != 1 => {}
            (41, State::Starting(0)) => self.state = State::Ready,
            (41, State::Starting(left)) => self.state = State::Starting(left - 1),
            (58, State::Starting(_)) => return (0, vec![0, 0xff, 0x80, 0]),
            (58, _) => return (0, vec![0x80 | u8::from(is_high_capacity) << 6, 0xff, 0x80, 0]),
            (9, State::Ready) => return (0, framed(&self.csd().to_be_bytes())),
            (10, State::Ready) => return (0, framed(&[self.serial; 16])),
            (13, State::Ready) => {
                return (0, vec![std::mem::take(&mut self.status) | u8::from(self.is_locked)]);
            }
            (16, State::Ready) => self.block_length = argument,
            (18 | 25, State::Ready) => return (self.begin(number, argument.into()), vec![]),
            (12, State::Reading(_) | State::Failed) => self.state = State::Ready,
            _ => return (ILLEGAL_COMMAND, vec![]),
        }
        (0, vec![])
    }

    fn begin(&mut self, number: u8, address: u64) -> u8 {
        let unit = if self.kind == Kind::HighCapacity { 1 } else { 512 };
        let is_set_up = self.checks_crcs && (unit == 1 || self.block_length == 512);
        assert!(is_set_up || self.noise.is_some());
        if !address.is_multiple_of(unit) || address / unit >= self.sectors {
            return ADDRESS_ERROR;
        }
        self.state = if number == 18 { State::Reading } else { State::Writing }(address / unit);
        0
    }

    fn csd(&self) -> u128 {
        let sectors = u128::from(self.sectors);
        let size = match self.kind {
            Kind::HighCapacity => 1 << 126 | 9 << 80 | (sectors / 1024 - 1) << 48,
            _ if sectors > 2 << 20 => 10 << 80 | (sectors / 1024 - 1) << 62 | 7 << 47,
            _ => 9 << 80 | (sectors / 512 - 1) << 62 | 7 << 47,
        };
        // The neighbours of these fields hold ones, so a field that is read too wide is wrong.
        let ones = if self.kind == Kind::HighCapacity { 1 << 46 } else { 1 << 79 | 7 << 59 };
        size | ones | 1 << 14 | u128::from(self.is_write_protected) << 12 | 1
    }

    fn take_fault(&mut self, sector: u64) -> Option<Fault> {
        let (_, fault, times) = self.fault.as_mut().filter(|fault| fault.0 == sector)?;
        *times = times.checked_sub(1)?;
        Some(*fault)
    }

    fn read_block(&mut self, sector: u64, now: u64) {
        let mut frame = framed(&self.block(sector));
        self.state = State::Reading(sector + 1);
        match self.take_fault(sector) {
            _ if sector == self.sectors => {
                (self.state, self.status, frame) = (State::Failed, OUT_OF_RANGE, vec![0xff, 0x08]);
            }
            Some(Fault::Noise) => frame[100] ^= 0x10,
            Some(Fault::Refused) => (self.state, frame) = (State::Failed, vec![0xff, 0x04]),
            Some(Fault::Hang) => (self.silent_until, frame) = (now + 60_000_000, vec![]),
            Some(Fault::PowerLoss) => {
                self.state = State::PoweredUp(0);
                frame.truncate(200);
            }
            Some(Fault::NotStored) | None => {}
        }
        self.output.extend(frame);
    }

    fn write_block(&mut self, sector: u64, mut frame: Vec<u8>, now: u64) {
        const ACCEPTED: u8 = 0xe5;
        let fault = self.take_fault(sector);
        frame[100] ^= u8::from(fault == Some(Fault::Noise));
        let (block, check) = frame[1..].split_at(512);
        (self.state, self.busy_until) = (State::Writing(sector + 1), now + self.write_time);
        let mut response = ACCEPTED;
        match fault {
            _ if data_crc(block) != check => (self.state, response) = (State::Failed, 0xeb),
            Some(Fault::Refused) => (self.state, response) = (State::Failed, 0xed),
            Some(Fault::NotStored) => self.status |= 0x10,
            Some(Fault::Hang) => self.busy_until = now + 60_000_000,
            Some(Fault::PowerLoss) => (self.state, response) = (State::PoweredUp(0), 0xff),
            _ => _ = self.blocks.insert(sector, block.into()),
        }
        self.output.push_back(response);
    }
}

/// A wait, the start token, the bytes and their CRC.
fn framed(bytes: &[u8]) -> Vec<u8> {
    [&[0xff, 0xff, 0xfe], bytes, &data_crc(bytes)].concat()
}

#[test]
fn the_fake_has_the_specifications_examples_of_crcs() {
    assert_eq!(crc(&[0x40, 0, 0, 0, 0], 7, 0x09), 0b100_1010);
    assert_eq!(data_crc(&[0xff; 512]), [0x7f, 0xa1]);
}
