//! What this program does when a case spawns it. Its first argument picks the job.

use abi::limits::MAX_PATH;
use abi::memory::{WINDOW_SIZE, WINDOWS};
use libuser::{Args, Fd, fs, lossy, print};

use crate::pipes::MosPipe;

/// The status of every job but `exit`.
pub const DONE: u8 = 42;

pub fn main(mut args: Args) -> u8 {
    match args.next().unwrap() {
        b"exit" => return 0,
        b"echo" => args.for_each(|word| print!("[{}]", lossy(word))),
        b"count" => print!("{} {}", args.len(), args.map(<[u8]>::len).sum::<usize>()),
        b"pwd" => print!("{}", fs::getcwd(&mut [0; MAX_PATH]).unwrap()),
        b"descriptors" => (0..32).filter(|&n| Fd(n).device().is_ok()).for_each(|n| print!("{n} ")),
        b"cat" => copy(Fd::STDIN, Fd::STDOUT),
        b"mos-window" => use_window_as_mos_does(),
        b"mos-pipe" => {
            (0..100).for_each(|_| print!("{}", char::from(MosPipe::of(Fd::STDIN).take())))
        }
        job => panic!("no job is called {}", lossy(job)),
    }
    DONE
}

pub fn copy(from: Fd, to: Fd) {
    let mut buffer = [0; 3000];
    while let count @ 1.. = from.read(&mut buffer).unwrap() {
        to.write_all(&buffer[..count]).unwrap();
    }
}

/// Reverses the file on descriptor 3, trusting that all of it is in the window.
fn use_window_as_mos_does() {
    let size = Fd(3).record().unwrap().size as usize;
    // SAFETY: a program without the mark is given its files whole; nobody else uses this one.
    unsafe { core::slice::from_raw_parts_mut((WINDOWS + 3 * WINDOW_SIZE) as *mut u8, size) }
        .reverse();
}
