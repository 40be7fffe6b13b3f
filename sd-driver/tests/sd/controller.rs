//! A fake SPI controller. Unlike QEMU's, it takes time to send a byte, so its FIFOs can overflow.

use std::cell::{RefCell, RefMut};
use std::collections::{HashMap, VecDeque};
use std::rc::Rc;

use sd_driver::{Hardware, Register};

use crate::card::Card;

const FIFO_SIZE: usize = 8;
/// Register accesses that pass while one byte is sent.
const ACCESSES_A_BYTE: u64 = 3;
const INPUT_HERTZ: u32 = 750_000_000;

#[derive(Default)]
pub struct Board {
    pub card: Option<Card>,
    /// The controller sends nothing.
    pub is_stalled: bool,
    /// In microseconds. Each register access takes one.
    pub now: u64,
    /// Microseconds that other processes take at each yield.
    pub turn: u64,
    pub yields: usize,
    registers: HashMap<usize, u32>,
    sending: VecDeque<u8>,
    received: VecDeque<u8>,
}

impl Board {
    pub fn is_interrupting(&self) -> bool {
        self.register(Register::InterruptEnable) & self.pending_interrupts() != 0
    }

    fn register(&self, register: Register) -> u32 {
        self.registers.get(&(register as usize)).copied().unwrap_or(0)
    }

    fn pending_interrupts(&self) -> u32 {
        u32::from(self.sending.len() < self.register(Register::SendWatermark) as usize)
    }

    fn tick(&mut self) {
        self.now += 1;
        if self.is_stalled || !self.now.is_multiple_of(ACCESSES_A_BYTE) {
            return;
        }
        let Some(byte) = self.sending.pop_front() else { return };
        let format = self.register(Register::Format);
        assert_eq!((format & !8, self.register(Register::ClockMode)), (8 << 16, 0));
        let hertz = INPUT_HERTZ / (2 * (self.register(Register::ClockDivisor) + 1));
        let (is_selected, now) = (self.register(Register::ChipSelectMode) == 2, self.now);
        let answer = self.card.as_mut().map(|card| card.exchange(byte, is_selected, hertz, now));
        if format & 8 == 0 {
            assert!(self.received.len() < FIFO_SIZE, "a received byte is lost");
            self.received.push_back(answer.unwrap_or(0xff));
        }
    }
}

#[derive(Clone)]
pub struct Controller(Rc<RefCell<Board>>);

impl Controller {
    pub fn new(card: Option<Card>) -> Self {
        Self(Rc::new(RefCell::new(Board { card, turn: 2000, ..Board::default() })))
    }

    pub fn board(&self) -> RefMut<'_, Board> {
        self.0.borrow_mut()
    }

    pub fn card(&self) -> RefMut<'_, Card> {
        RefMut::map(self.board(), |board| board.card.as_mut().unwrap())
    }
}

impl Hardware for Controller {
    fn read(&mut self, register: Register) -> u32 {
        let mut board = self.board();
        board.tick();
        match register {
            Register::ReceiveData => board.received.pop_front().map_or(1 << 31, u32::from),
            Register::InterruptPending => board.pending_interrupts(),
            _ => panic!("{register:?} is not for reading"),
        }
    }

    fn write(&mut self, register: Register, value: u32) {
        let mut board = self.board();
        board.tick();
        if register == Register::SendData {
            assert!(board.sending.len() < FIFO_SIZE, "a byte to send is lost");
            board.sending.push_back(value as u8);
        } else {
            board.registers.insert(register as usize, value);
        }
    }

    fn now(&self) -> u64 {
        self.board().now
    }

    fn take_interrupt(&mut self) {
        assert!(self.board().is_interrupting(), "it would wait in vain");
    }

    fn yield_now(&mut self) {
        let mut board = self.board();
        board.yields += 1;
        board.now += board.turn;
    }
}
