//! The cases that run on the boards.
#![no_std]
#![no_main]

libuser::entry!(main);

fn main(args: libuser::Args) -> u8 {
    args.for_each(|word| libuser::debugln!("{}", libuser::lossy(word)));
    0
}
