//! The cases that test libuser and the server on the boards.
//!
//! Started with `--boot`, it reads a group's name and a number from `/plan` and runs that group.
//! Started with arguments, it is the program that the cases [`spawn`].
#![no_std]
#![no_main]

mod console;
mod directories;
mod fast_path;
mod files;
mod forks;
mod fsx;
mod helper;
mod hostile;
mod locks;
mod maps;
mod mmaps;
mod names;
mod overlap;
mod pipes;
mod runner;
mod soak;
mod spawn;
mod support;
mod volume;

use libuser::{Args, File};

libuser::entry!(main);

fn main(args: Args) -> u8 {
    if args.len() > 0 {
        return helper::main(args);
    }
    let mut plan = [0; 64];
    let length = File::open("/plan").and_then(|file| file.readn(&mut plan)).unwrap();
    let (group, amount) = str::from_utf8(&plan[..length]).unwrap().split_once(' ').unwrap();
    support::start(amount.parse().unwrap());
    match group {
        "files" => runner::run(files::CASES),
        "maps" => runner::run(maps::CASES),
        "directories" => runner::run(directories::CASES),
        "locks" => runner::run(locks::CASES),
        "mmaps" => runner::run(mmaps::CASES),
        "large-mmaps" => runner::run(mmaps::LARGE_CASES),
        "overlap" => runner::run(overlap::CASES),
        "pipes" => runner::run(pipes::CASES),
        "forks" => runner::run(forks::CASES),
        "spawn" => runner::run(spawn::CASES),
        "names" => runner::run(names::CASES),
        "fast-path" => runner::run(fast_path::CASES),
        "hostile-requests" => runner::run(hostile::REQUESTS),
        "hostile-access" => runner::run(hostile::ACCESS),
        "hostile-greed" => runner::run(hostile::GREED),
        "hostile-memory" => runner::run(hostile::MEMORY),
        "full-disk" => runner::run(volume::FULL_DISK),
        "larger-than-ram" => runner::run(volume::LARGER_THAN_RAM),
        "soak" => runner::run(soak::CASES),
        // What these leave is for the host to judge.
        "fsx" => runner::run_for_host(fsx::run),
        "first-boot" => runner::run_for_host(volume::first_boot),
        "second-boot" => runner::run_for_host(volume::second_boot),
        "read-only" => runner::run_for_host(volume::read_only),
        "largest-file" => runner::run_for_host(volume::largest_file),
        "console" => runner::run_for_host(console::copy_input),
        _ => panic!("no group is called {group}"),
    }
}
