//! Obeys a script of raw disk commands, for tests/tests/qemu/drivers.rs.
//!
//! A line is `read|write SECTOR SEGMENTS`, `flush 0 0`, or empty to end. Every read goes to the
//! same scattered memory, and every write comes from it. A transfer is split into as many commands
//! as the driver may have in flight, and each line's outcome is printed.
#![no_std]
#![no_main]

use core::ptr::NonNull;

use abi::env::{EnvId, SERVER_SLOT};
use abi::memory::{PAGE_SIZE, PageFlags};
use disk_api::{Command, Disk, DiskError, MAX_SEGMENTS, Operation, SECTOR_SIZE, Segment, Tag};
use heapless::Vec;
use libuser::{debugln, sys};

const MEMORY: usize = 0x1000_0000;
const PAGES: usize = 1024;

libuser::entry!(bare main);

fn main() -> u8 {
    if sys::env_id().slot() != SERVER_SLOT {
        return 0;
    }
    let mut disk = system_disk::open().unwrap();
    let info = disk.info();
    debugln!("{} sectors, dma {}, read-only {}", info.sectors, info.has_dma, info.read_only);
    for page in 0..PAGES {
        // SAFETY: nothing else of this program lies there.
        unsafe { sys::mem_alloc(EnvId(0), MEMORY + page * PAGE_SIZE, PageFlags::WRITABLE) }
            .unwrap();
    }
    while let Some((operation, sector, segments)) = next_line() {
        debugln!("{:?}", run(&mut disk, operation, sector, segments));
    }
    // A server that waits in this way lets the run end.
    // SAFETY: no page is asked for.
    unsafe { sys::ipc_receive(0) }.is_err().into()
}

fn next_line() -> Option<(Operation, u64, usize)> {
    let bytes = core::iter::from_fn(|| sys::get_char().ok()).filter(|&byte| byte != 0);
    let line: Vec<u8, 64> = bytes.take_while(|&byte| byte != b'\n').collect();
    let mut words = str::from_utf8(&line).ok()?.split(' ');
    let operation = match words.next()? {
        "read" => Operation::Read,
        "write" => Operation::Write,
        _ => Operation::Flush,
    };
    Some((operation, words.next()?.parse().ok()?, words.next()?.parse().ok()?))
}

/// Every 32nd segment is one sector in the middle of its page, and the others are whole pages.
fn segment(index: usize) -> Segment {
    let (offset, length) = if index % 32 == 31 { (1024, SECTOR_SIZE) } else { (0, PAGE_SIZE) };
    let start = NonNull::new((MEMORY + index * PAGE_SIZE + offset) as *mut u8).unwrap();
    NonNull::slice_from_raw_parts(start, length)
}

fn run(
    disk: &mut impl Disk,
    operation: Operation,
    mut sector: u64,
    count: usize,
) -> Result<(), DiskError> {
    let info = disk.info();
    let (mut outcome, mut in_flight) = (Ok(()), 0);
    for first in (0..count.max(1)).step_by(info.max_segments) {
        let tag = if in_flight < info.max_in_flight {
            in_flight += 1;
            Tag(in_flight - 1)
        } else {
            collect(disk, &mut outcome)
        };
        let segments: Vec<_, MAX_SEGMENTS> =
            (first..count).take(info.max_segments).map(segment).collect();
        // SAFETY: the pages stay mapped, and no reference uses them.
        unsafe { disk.submit(tag, Command { operation, sector, segments: &segments }) };
        sector += segments.iter().map(|segment| (segment.len() / SECTOR_SIZE) as u64).sum::<u64>();
    }
    for _ in 0..in_flight {
        collect(disk, &mut outcome);
    }
    outcome
}

fn collect(disk: &mut impl Disk, outcome: &mut Result<(), DiskError>) -> Tag {
    loop {
        if let Some((tag, finished)) = disk.poll() {
            *outcome = outcome.and(finished);
            return tag;
        }
        disk.wait();
    }
}
