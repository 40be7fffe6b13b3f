//! The helpers that gcc calls and that Rust's `compiler_builtins` lacks.
//!
//! The compiler's own libgcc cannot be linked on MIPS: it is built for Linux, with a floating-point
//! unit and instructions that the 4Kc does not have.

use core::ffi::c_int;

use crate::export;

/// The exit status of `abort`, which libgcc calls when `-ftrapv` finds an overflow.
const ABORT_STATUS: u8 = 134;

/// Defines and exports a helper twice: for 32 bits, and for 64.
macro_rules! helper {
    ($narrow:ident, $wide:ident, counts |$value:ident| $count:expr) => {
        export!($narrow, $wide);
        extern "C" fn $narrow($value: i32) -> c_int { ($count) as c_int }
        extern "C" fn $wide($value: i64) -> c_int { ($count) as c_int }
    };
    ($narrow:ident, $wide:ident, traps |$($operand:ident),+| $checked:expr) => {
        export!($narrow, $wide);
        extern "C" fn $narrow($($operand: i32),+) -> i32 { $checked.unwrap_or_else(|| overflow()) }
        extern "C" fn $wide($($operand: i64),+) -> i64 { $checked.unwrap_or_else(|| overflow()) }
    };
}

helper!(__popcountsi2, __popcountdi2, counts | value | value.count_ones());
helper!(__paritysi2, __paritydi2, counts | value | value.count_ones() % 2);
helper!(
    __ffssi2,
    __ffsdi2,
    counts | value | if value == 0 { 0 } else { value.trailing_zeros() + 1 }
);
helper!(__clrsbsi2, __clrsbdi2, counts | value | value.leading_zeros() + value.leading_ones() - 1);
helper!(__addvsi3, __addvdi3, traps | left, right | left.checked_add(right));
helper!(__subvsi3, __subvdi3, traps | left, right | left.checked_sub(right));
helper!(__mulvsi3, __mulvdi3, traps | left, right | left.checked_mul(right));
helper!(__negvsi2, __negvdi2, traps | value | value.checked_neg());
helper!(__absvsi2, __absvdi2, traps | value | value.checked_abs());

// On RISC-V gcc calls the C library's name for this one.
export!(__ffssi2 as ffs);

// `mosfat cc` has gcc check each divisor and call this, because RISC-V does not trap by itself.
export!(divide_by_zero as __ubsan_handle_divrem_overflow_abort);

#[unsafe(naked)]
extern "C" fn divide_by_zero() -> ! {
    core::arch::naked_asm!(".4byte {}", const libuser::abi::crash::DIVISION_TRAP)
}

fn overflow() -> ! {
    _ = libuser::sys::print_console(b"signed integer overflow\n");
    libuser::sys::exit(ABORT_STATUS)
}
