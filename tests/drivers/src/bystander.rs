//! Asks the server for its counters while a child reads `big`, for tests/tests/qemu/sd_card.rs.
//!
//! It prints how many different counts of disk reads it was told. A server that answers nobody
//! during a transfer shows few of them.
#![no_std]
#![no_main]

use libuser::process::{self, Fork};
use libuser::{Args, File, fs, println};

const BYTES: usize = 512 << 10;
/// The fewest commands in which the SD driver reads them.
const COMMANDS: u32 = 32;

libuser::entry!(main);

fn main(_: Args) -> u8 {
    let disk_reads = || fs::counters().unwrap().disk_reads;
    let (file, first) = (File::open("big").unwrap(), disk_reads());
    let Fork::Parent(child) = process::fork().unwrap() else {
        return (file.read(&mut [0; BYTES]) != Ok(BYTES)).into();
    };
    let (mut last, mut different) = (first, 0);
    while last < first + COMMANDS {
        let now = disk_reads();
        different += u32::from(now != last);
        last = now;
    }
    println!("{different}");
    process::wait(child).unwrap()
}
