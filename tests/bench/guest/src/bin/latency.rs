//! `latency idle|reader|writer|committer`: times a client whose files are cached, while another streams.
//!
//! A sample is one open, read and close. The client pauses between samples, so it does not keep the
//! processor for a whole slice.
#![no_std]
#![no_main]

use core::time::Duration;

use libuser::process::{self, Fork};
use libuser::{Args, Error, File, Result, eprintln, fs, println, time};

const FILES: [&str; 4] = ["one", "two", "three", "four"];
const SAMPLES: usize = 2000;
const PAUSE: Duration = Duration::from_micros(500);
/// For the stream to fill the cache and reach its pace.
const WARM_UP: Duration = Duration::from_millis(500);
const CHUNK: usize = 64 * 1024;

libuser::entry!(main);

fn main(mut args: Args) -> u8 {
    status(match args.nth(1).unwrap_or_default() {
        b"idle" => measure(|| time::sleep(Duration::from_secs(60))),
        b"reader" => measure(read_big),
        b"writer" => measure(write_big),
        b"committer" => measure(commit_often),
        _ => Err(Error::Invalid),
    })
}

fn status(outcome: Result<()>) -> u8 {
    outcome.inspect_err(|error| eprintln!("latency: {error}")).is_err().into()
}

fn measure(stream: fn() -> Result<()>) -> Result<()> {
    for name in FILES {
        File::create(name)?.write_all(&[b'x'; 4096])?;
    }
    fs::sync()?;
    let Fork::Parent(streamer) = process::fork()? else {
        process::exit(status(core::iter::repeat_with(stream).try_for_each(|outcome| outcome)))
    };
    time::sleep(WARM_UP)?;
    let mut samples = [Duration::ZERO; SAMPLES];
    for (sample, name) in samples.iter_mut().zip(FILES.iter().cycle()) {
        *sample = time_one_read(name)?;
        time::sleep(PAUSE)?;
    }
    // This fails if the stream has ended early, and then the samples mean nothing.
    process::kill(streamer)?;

    samples.sort_unstable();
    for percent in [50, 90, 99] {
        println!("@took p{percent} {}", samples[SAMPLES * percent / 100].as_micros());
    }
    println!("@done");
    Ok(())
}

fn time_one_read(name: &str) -> Result<Duration> {
    let mut page = [0; 4096];
    let start = time::uptime()?;
    let count = File::open(name)?.read(&mut page)?;
    let took = time::uptime()? - start;
    (count == page.len()).then_some(took).ok_or(Error::Io)
}

fn read_big() -> Result<()> {
    let (file, mut chunk) = (File::open("big.bin")?, [0; CHUNK]);
    while file.read(&mut chunk)? > 0 {}
    Ok(())
}

fn write_big() -> Result<()> {
    let (file, chunk) = (File::create("out.bin")?, [b'y'; CHUNK]);
    (0..fs::stat("big.bin")?.size as usize / CHUNK).try_for_each(|_| file.write_all(&chunk))?;
    file.close()
}

fn commit_often() -> Result<()> {
    let file = File::create("log.bin")?;
    (0..1000).try_for_each(|_| file.write_all(&[b'z'; 4096]).and_then(|()| file.fsync()))
}
