//! `parallel`: times pairs of processes that could each use a core of their own.
//!
//! Each does a fixed amount of work, and a phase lasts until both have finished. A second core
//! can halve that time only if the two take equally long, so the unlike pair is also timed apart.
#![no_std]
#![no_main]

use core::hint::black_box;

use libuser::process::{self, Fork};
use libuser::{Args, Error, File, Result, eprintln, fs, println, time};

const KIB: usize = 1024;
const CHUNK: usize = 64 * KIB;
/// Each reader has one of these files, and both fit in the cache.
const FILES: [&str; 2] = ["first", "second"];
const FILE_SIZE: usize = 8 * KIB * KIB;
const READS_OF_A_FILE: usize = 32;
const RANDOM_READS: usize = 50_000;
const WRITTEN_BYTES: usize = 128 * KIB * KIB;
/// As the C library's `stdio` writes. With long writes, QEMU's own threads for the disk would need
/// most of a third processor of the host.
const WRITE_SIZE: usize = KIB;
/// Under QEMU these take about as long as the writing does.
const COMPUTING_STEPS: u32 = 150_000_000;

libuser::entry!(main);

fn main(_: Args) -> u8 {
    status(measure())
}

fn status(outcome: Result<()>) -> u8 {
    outcome.inspect_err(|error| eprintln!("parallel: {error}")).is_err().into()
}

fn measure() -> Result<()> {
    let [first, second] = FILES;
    FILES.into_iter().try_for_each(|name| write(name, FILE_SIZE))?;
    fs::sync()?;
    time_pair("read", || read_through(first), || read_through(second))?;
    time_pair("random-read", || read_at_random(first), || read_at_random(second))?;
    let write_much = || write("out.bin", WRITTEN_BYTES);
    time_pair("compute-alone", compute, || Ok(()))?;
    time_pair("write-alone", || Ok(()), write_much)?;
    fs::remove("out.bin").and_then(|()| fs::sync())?;
    time_pair("compute+write", compute, write_much)?;
    println!("@done");
    Ok(())
}

fn time_pair(
    phase: &str,
    own_work: impl FnOnce() -> Result<()>,
    childs_work: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let start = time::uptime()?;
    let Fork::Parent(child) = process::fork()? else { process::exit(status(childs_work())) };
    own_work()?;
    require(process::wait(child)? == 0)?;
    println!("@took {phase} {}", (time::uptime()? - start).as_micros());
    Ok(())
}

fn require(is_right: bool) -> Result<()> {
    is_right.then_some(()).ok_or(Error::Io)
}

fn write(name: &str, size: usize) -> Result<()> {
    let (file, chunk) = (File::create(name)?, [b'y'; WRITE_SIZE]);
    (0..size / WRITE_SIZE).try_for_each(|_| file.write_all(&chunk))?;
    file.close()
}

fn read_piece(file: &File, offset: usize, piece: &mut [u8]) -> Result<()> {
    piece[0] = 0;
    require(file.read_at(offset as u64, piece)? == piece.len() && piece[0] == b'y')
}

fn read_through(name: &str) -> Result<()> {
    let (file, mut chunk) = (File::open(name)?, [0; CHUNK]);
    let mut offsets = (0..READS_OF_A_FILE).flat_map(|_| (0..FILE_SIZE).step_by(CHUNK));
    offsets.try_for_each(|offset| read_piece(&file, offset, &mut chunk))
}

fn read_at_random(name: &str) -> Result<()> {
    let (file, mut page, mut random) = (File::open(name)?, [0; 4 * KIB], 1);
    (0..RANDOM_READS).try_for_each(|_| {
        random = next_random(random);
        read_piece(&file, random as usize % (FILE_SIZE / page.len()) * page.len(), &mut page)
    })
}

fn compute() -> Result<()> {
    require((0..black_box(COMPUTING_STEPS)).fold(1, |random, _| next_random(random)) != 0)
}

/// Marsaglia's xorshift, which never gives 0.
fn next_random(mut value: u32) -> u32 {
    value ^= value << 13;
    value ^= value >> 17;
    value ^ value << 5
}
