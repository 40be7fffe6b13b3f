//! The few instructions with which a function builds its frame, decoded for both processors.

use crate::board::Board;

/// The numbers of the registers that a frame is made with. Register 0 is always zero.
#[derive(Clone, Copy)]
pub struct Registers {
    pub stack_pointer: usize,
    pub frame_pointer: usize,
    pub return_address: usize,
}

impl Registers {
    pub fn of(board: Board) -> Self {
        match board {
            Board::Mipsel => Self { stack_pointer: 29, frame_pointer: 30, return_address: 31 },
            Board::Riscv64 => Self { stack_pointer: 2, frame_pointer: 8, return_address: 1 },
        }
    }
}

/// Each `usize` is a register's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instruction {
    AddConstant {
        to: usize,
        from: usize,
        constant: i64,
    },
    Add {
        to: usize,
        left: usize,
        right: usize,
    },
    Subtract {
        to: usize,
        left: usize,
        right: usize,
    },
    /// Of a whole register.
    Store {
        value: usize,
        base: usize,
        offset: i64,
    },
    Call,
    /// On MIPS its last arguments are pushed just before it, and popped just after.
    Syscall,
    Other,
}

use Instruction::{Add, AddConstant, Call, Other, Store, Subtract, Syscall};

/// The instruction at the start of `code`, and its length.
pub fn decode(board: Board, code: &[u8]) -> Option<(Instruction, usize)> {
    let half = u16::from_le_bytes(*code.first_chunk()?);
    if board == Board::Riscv64 && half & 3 != 3 {
        return Some((compressed_riscv(Bits(half.into())), 2));
    }
    let word = Bits(u32::from_le_bytes(*code.first_chunk()?));
    Some((if board == Board::Mipsel { mips(word) } else { riscv(word) }, 4))
}

#[derive(Clone, Copy)]
struct Bits(u32);

impl Bits {
    /// Bits `high` down to `low`, as the manuals number them.
    fn field(self, high: u32, low: u32) -> usize {
        (self.0 << (31 - high) >> (31 - high + low)) as usize
    }

    /// Joins scattered fields, the most significant first.
    fn unsigned(self, fields: &[(u32, u32)]) -> i64 {
        fields
            .iter()
            .fold(0, |sum, &(high, low)| sum << (high - low + 1) | self.field(high, low) as i64)
    }

    fn signed(self, fields: &[(u32, u32)]) -> i64 {
        let unused = 64 - fields.iter().map(|(high, low)| high - low + 1).sum::<u32>();
        self.unsigned(fields) << unused >> unused
    }
}

fn mips(bits: Bits) -> Instruction {
    let (rs, rt, rd) = (bits.field(25, 21), bits.field(20, 16), bits.field(15, 11));
    let constant = bits.signed(&[(15, 0)]);
    match (bits.field(31, 26), bits.field(5, 0)) {
        // addiu; ori, which after a lui adds too; lui
        (0x09, _) => AddConstant { to: rt, from: rs, constant },
        (0x0d, _) => AddConstant { to: rt, from: rs, constant: bits.unsigned(&[(15, 0)]) },
        (0x0f, _) => AddConstant { to: rt, from: 0, constant: constant << 16 },
        // addu and or, either of which may be a move; subu
        (0, 0x21 | 0x25) => Add { to: rd, left: rs, right: rt },
        (0, 0x23) => Subtract { to: rd, left: rs, right: rt },
        // sw
        (0x2b, _) => Store { value: rt, base: rs, offset: constant },
        // jal, jalr
        (0x03, _) | (0, 0x09) => Call,
        (0, 0x0c) => Syscall,
        _ => Other,
    }
}

fn riscv(bits: Bits) -> Instruction {
    let (to, left, right) = (bits.field(11, 7), bits.field(19, 15), bits.field(24, 20));
    match (bits.field(6, 0), bits.field(14, 12), bits.field(31, 25)) {
        // addi, addiw; lui
        (0x13 | 0x1b, 0, _) => AddConstant { to, from: left, constant: bits.signed(&[(31, 20)]) },
        (0x37, ..) => AddConstant { to, from: 0, constant: bits.signed(&[(31, 12)]) << 12 },
        (0x33, 0, 0) => Add { to, left, right },
        (0x33, 0, 0x20) => Subtract { to, left, right },
        // sd
        (0x23, 3, _) => {
            Store { value: right, base: left, offset: bits.signed(&[(31, 25), (11, 7)]) }
        }
        // jal and jalr, if they keep the return address
        (0x6f | 0x67, ..) if to == 1 => Call,
        _ => Other,
    }
}

fn compressed_riscv(bits: Bits) -> Instruction {
    const SP: usize = 2;
    let (to, right, constant) =
        (bits.field(11, 7), bits.field(6, 2), bits.signed(&[(12, 12), (6, 2)]));
    match (bits.field(1, 0), bits.field(15, 13), bits.field(12, 12)) {
        // c.addi4spn
        (0, 0, _) => {
            let constant = bits.unsigned(&[(10, 7), (12, 11), (5, 5), (6, 6)]) << 2;
            AddConstant { to: 8 + bits.field(4, 2), from: SP, constant }
        }
        // c.addi, c.addiw; c.li; c.addi16sp; c.lui
        (1, 0 | 1, _) => AddConstant { to, from: to, constant },
        (1, 2, _) => AddConstant { to, from: 0, constant },
        (1, 3, _) if to == SP => {
            let constant = bits.signed(&[(12, 12), (4, 3), (5, 5), (2, 2), (6, 6)]) << 4;
            AddConstant { to, from: SP, constant }
        }
        (1, 3, _) => AddConstant { to, from: 0, constant: constant << 12 },
        // c.mv; c.add; c.jalr
        (2, 4, 0) if right != 0 => Add { to, left: 0, right },
        (2, 4, 1) if right != 0 => Add { to, left: to, right },
        (2, 4, 1) if to != 0 => Call,
        // c.sdsp
        (2, 7, _) => {
            Store { value: right, base: SP, offset: bits.unsigned(&[(9, 7), (12, 10)]) << 3 }
        }
        _ => Other,
    }
}
