//! Many clients doing a little of everything, for [`amount`] seconds.

use core::sync::atomic::Ordering::SeqCst;
use core::time::Duration;

use fastrand::Rng;
use libuser::process::{self, Command};
use libuser::{Error, Fd, File, OpenMode, debugln, fs, time};

use crate::helper::DONE;
use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![thirty_two_clients_leak_nothing];

const COMMON_SIZE: usize = 150 * KIB;
const RECORD: usize = 24;

/// A client's file, by its contents.
#[derive(Clone, Copy)]
struct Known {
    seed: u32,
    size: usize,
}

const JOBS: [fn(&mut Rng, &mut Known); 7] =
    [rewrite, replace, read_common, store, copy_through_pipe, list, abandon];

fn thirty_two_clients_leak_nothing() {
    put_filled("common", 0, COMMON_SIZE);
    put("log", "");
    let deadline = time::uptime().unwrap() + Duration::from_secs(amount().into());
    let total = shared_word();
    in_children::<32>(|client| {
        let log = File::with_mode("log", OpenMode::WRITE_ONLY | OpenMode::APPEND).unwrap();
        let directory = name!("client {client}");
        fs::mkdir(&directory).and_then(|()| fs::chdir(&directory)).unwrap();
        let (random, known) = (&mut Rng::with_seed(client as u64), &mut Known { seed: 0, size: 0 });
        put("own", "");
        // However slow the machine, each client does each job.
        for round in
            (0..).take_while(|&round| round < JOBS.len() || time::uptime().unwrap() < deadline)
        {
            JOBS[(client + round) % JOBS.len()](random, known);
            expect_filled_file("own", known.seed, known.size);
            log.write_all(&[b'.'; RECORD]).unwrap();
            total.fetch_add(1, SeqCst);
        }
    });
    assert_eq!(fs::stat("log").unwrap().size, total.load(SeqCst) * RECORD as u32);
    debugln!("{} jobs", total.load(SeqCst));
}

fn put_new(path: &str, random: &mut Rng, known: &mut Known) {
    *known = Known { seed: random.u32(..), size: random.usize(..100 * KIB) };
    put_filled(path, known.seed, known.size);
}

fn rewrite(random: &mut Rng, known: &mut Known) {
    put_new("own", random, known);
}

fn replace(random: &mut Rng, known: &mut Known) {
    let (old, before) = (File::open("own").unwrap(), *known);
    put_new("a longer name for a while", random, known);
    fs::rename("a longer name for a while", "own").unwrap();
    expect_filled(*old, before.seed, before.size);
}

fn read_common(_: &mut Rng, _: &mut Known) {
    expect_filled_file("../common", 0, COMMON_SIZE);
}

fn store(random: &mut Rng, known: &mut Known) {
    let (file, mut bytes) = (open_rw("own"), [0; 6000]);
    *known = Known { seed: random.u32(..), size: bytes.len() };
    fill(known.seed, 0, &mut bytes);
    file.truncate(bytes.len() as u64).unwrap();
    match file.map(0, bytes.len()) {
        Err(Error::NoMemory) => file.write_all(&bytes),
        view => view.and_then(|view| view.store(0, &bytes)),
    }
    .unwrap();
}

fn copy_through_pipe(_: &mut Rng, known: &mut Known) {
    let (input, (reader, writer)) = (File::open("own").unwrap(), File::pipe().unwrap());
    let mut command = Command::new(PROGRAM);
    command.close(*reader).redirect(Fd::STDIN, *input).redirect(Fd::STDOUT, *writer);
    let child = command.spawn(["cat"]).unwrap();
    drop(writer);
    expect_filled(*reader, known.seed, known.size);
    assert_eq!(process::wait(child), Ok(DONE));
}

fn list(random: &mut Rng, _: &mut Known) {
    let count = random.usize(..6);
    fs::mkdir("d").unwrap();
    (0..count).for_each(|index| put(name!("d/entry number {index}"), "x"));
    assert_eq!(fs::read_dir("d").unwrap().map(Result::unwrap).count(), count);
    remove_tree("d");
}

/// A child is killed while it writes a file that is then removed.
fn abandon(random: &mut Rng, _: &mut Known) {
    let file = File::create("doomed").unwrap();
    let child = in_child(|| {
        loop {
            file.write_at(0, &[1; 20_000]).and_then(|_| file.read_at(0, &mut [0; 20_000])).unwrap();
        }
    });
    (0..random.u8(..4)).for_each(|_| process::yield_now());
    child.kill();
    fs::remove("doomed").unwrap();
}
