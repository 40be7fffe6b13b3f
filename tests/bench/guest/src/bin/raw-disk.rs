//! Reads and writes an eighth of the disk, which is the size of the workload's large file. It runs
//! in the server's slot, with no file system.
//!
//! It copies nothing. With the run's command `true`, it keeps the device as busy as the driver
//! allows, so no server can do better. With `true stepwise`, it waits for each 64 KiB, as `dd` would.
#![no_std]
#![no_main]

use core::ptr::NonNull;

use abi::ipc::{EventKind, Serve};
use abi::memory::{PAGE_SIZE, PageFlags};
use abi::syscall::FOREVER;
use disk_api::{
    Command, Disk, DiskError, MAX_IN_FLIGHT, MAX_SEGMENTS, Operation, SECTOR_SIZE, Segment, Tag,
};
use libuser::println;
use libuser::sys::stub;

/// The workload's own size of a read or a write.
const STEP_PAGES: usize = (64 << 10) / PAGE_SIZE;
/// Within the large file's start. The host would serve a hole faster than real data.
const READ_SECTOR: u64 = 4096;
/// A run of pages for each command in flight.
const BUFFERS: usize = 0x1000_0000;

libuser::entry!(bare main);

fn main() -> u8 {
    // SAFETY: nothing else of this program lies there.
    if unsafe { stub::alloc_range(BUFFERS, MAX_IN_FLIGHT * MAX_SEGMENTS, PageFlags::WRITABLE) }
        .is_err()
    {
        println!("@fail no memory");
        return 1;
    }
    wait_until_alone();
    let outcome = system_disk::open().and_then(|mut disk| measure(&mut disk));
    outcome.inspect_err(|error| println!("@fail {error:?}")).is_err().into()
}

/// A server may not end before its clients, and they should not run while it is timed.
fn wait_until_alone() {
    let mut turn = Serve { timeout: FOREVER, ..Serve::default() };
    // SAFETY: it names no buffer and no page.
    while unsafe { stub::serve(&mut turn) }.is_ok() && turn.event.kind != EventKind::Shutdown as u32
    {
    }
}

fn measure(disk: &mut impl Disk) -> Result<(), DiskError> {
    println!("@begin cold-read");
    transfer(disk, Operation::Read, READ_SECTOR)?;
    println!("@end cold-read\n@begin write");
    // The second half of the volume is free, so it stays sound.
    transfer(disk, Operation::Write, disk.info().sectors / 2)?;
    // SAFETY: a flush has no segments.
    unsafe {
        disk.submit(Tag(0), Command { operation: Operation::Flush, sector: 0, segments: &[] })
    };
    next_completion(disk)?;
    println!("@end write\n@done");
    Ok(())
}

fn transfer(
    disk: &mut impl Disk,
    operation: Operation,
    first_sector: u64,
) -> Result<(), DiskError> {
    let mut info = disk.info();
    let pages = info.sectors as usize / 8 * SECTOR_SIZE / PAGE_SIZE;
    let mut command = [0; 16];
    if stub::boot_command(&mut command).is_ok() && command.starts_with(b"true\0stepwise") {
        (info.max_in_flight, info.max_segments) = (1, STEP_PAGES.min(info.max_segments));
    }
    let mut unused_tags = (0..info.max_in_flight).map(Tag);
    for page in (0..pages).step_by(info.max_segments) {
        let tag = unused_tags.next().map_or_else(|| next_completion(disk), Ok)?;
        let sector = first_sector + (page * PAGE_SIZE / SECTOR_SIZE) as u64;
        let segments = &buffer(tag)[..info.max_segments.min(pages - page)];
        // SAFETY: the pages stay mapped, belong to this tag alone, and no reference uses them.
        unsafe { disk.submit(tag, Command { operation, sector, segments }) };
    }
    (unused_tags.len()..info.max_in_flight).try_for_each(|_| next_completion(disk).map(drop))
}

fn buffer(tag: Tag) -> [Segment; MAX_SEGMENTS] {
    core::array::from_fn(|index| {
        let address = BUFFERS + (tag.0 * MAX_SEGMENTS + index) * PAGE_SIZE;
        let start = NonNull::new(address as *mut u8).expect("above address 0");
        NonNull::slice_from_raw_parts(start, PAGE_SIZE)
    })
}

fn next_completion(disk: &mut impl Disk) -> Result<Tag, DiskError> {
    loop {
        match disk.poll() {
            Some((tag, outcome)) => return outcome.map(|()| tag),
            None => disk.wait(),
        }
    }
}
