//! Descriptors that clients open and close by themselves, while other clients change the files.

use std::cell::{Cell, RefCell};

use abi::descriptor::OpenMode;
use abi::env::EnvId;
use abi::fast_path::{Announced, CacheKey};
use abi::protocol::{Header, Request};
use abi::{Error, Result};
use fastrand::Rng;
use fs_server::Config;
use testkit::{Image, long_run, pattern};

use crate::rig::library::Process;
use crate::rig::{Board, CREATE, Client, Descriptor, KIB, MIB, Rig, WRITE, interleave, message};

const NAMES: [&str; 3] = ["a", "b", "c"];

/// A file's bytes say which name it is for, and how many came before it.
fn contents(name: usize, version: u32) -> Vec<u8> {
    let seed = u64::from(version) * 4 + name as u64;
    [&version.to_le_bytes()[..], &pattern(seed, 1 + seed as usize * 977 % (9 * KIB))].concat()
}

/// Gives each name a new file, again and again. `done` has the versions that are in place.
async fn change(process: Process<'_>, mut random: Rng, done: &[Cell<u32>]) -> Result<()> {
    let at_paths = async |request, paths: &[&str]| {
        process.request(request, &message(Header::default(), paths), Vec::new()).await.result
    };
    for version in 1..30 {
        let name = random.usize(..NAMES.len());
        // Rewritten in place, replaced, or removed and made again.
        let way = random.u8(..3);
        if way == 2 {
            at_paths(Request::Remove, &[NAMES[name]]).await?;
        }
        let path = if way == 1 { "next" } else { NAMES[name] };
        let file = process.open(path, CREATE | OpenMode::TRUNCATE).await?;
        process.write(&file, Some(0), &contents(name, version)).await?;
        process.close(file).await?;
        if way == 1 {
            at_paths(Request::Rename, &[path, NAMES[name]]).await?;
        }
        done[name].set(version);
    }
    Ok(())
}

/// Whatever it opens must be that name's file, whole, and no older than it was before the `open`.
async fn read(process: Process<'_>, mut random: Rng, done: &[Cell<u32>]) -> Result<()> {
    let mut parked = None;
    for _ in 0..60 {
        let name = random.usize(..NAMES.len());
        let oldest = done[name].get();
        let file = match process.reopen(parked.take(), NAMES[name]).await {
            Err(Error::NotFound) => continue,
            file => file?,
        };
        let data = process.read_at(&file, 0, 16 * KIB).await?;
        if let Some(&version) = data.first_chunk() {
            let version = u32::from_le_bytes(version);
            assert!(version >= oldest && data == contents(name, version), "{name}, {version}");
        }
        parked = process.close(file).await?;
    }
    Ok(())
}

#[test]
fn an_opening_without_a_request_gets_the_file_that_has_the_name() {
    let (image, mut openings) = (Image::mkfs(16 * MIB as u64, &["-F16", "-s2"]), 0);
    for seed in 0..if long_run() { 2000 } else { 20 } {
        let mut random = Rng::with_seed(seed);
        let mut config = Config::with_cache(32);
        config.writeback = random.bool();
        let mut rig = Rig::mount(&image, [Board::Ide, Board::Virtio][seed as usize % 2], config);
        let free = rig.free_clusters();
        (0..).zip(NAMES).for_each(|(number, name)| rig.put(name, &contents(number, 0)).unwrap());
        let (rig, done) = (RefCell::new(rig), [const { Cell::new(0) }; NAMES.len()]);
        let clients = (2..6).map(|id| -> Client<'_> {
            let (process, random, done) =
                (Process { rig: &rig, id: EnvId(id) }, random.fork(), &done);
            Box::pin(async move {
                let result = match id {
                    2 => change(process, random, done).await,
                    _ => read(process, random, done).await,
                };
                assert_eq!(result, Ok(()), "seed {seed}");
            })
        });
        let clients = clients.collect();
        interleave(&rig, &mut random, clients);
        let mut rig = rig.into_inner();
        openings += rig.kernel().fast_calls[2];
        NAMES.iter().for_each(|name| rig.remove(name).unwrap());
        assert_eq!(rig.free_clusters(), free, "seed {seed}");
    }
    assert!(openings > 500, "{openings}");
}

fn mount() -> Rig {
    Rig::mount(&Image::mkfs(16 * MIB as u64, &["-F16", "-s2", "-r8192"]), Board::Ide, {
        let mut config = Config::with_cache(4096);
        config.writeback = true;
        config
    })
}

/// A descriptor that was opened on `first` by a request, and then on `second` without one.
fn moved(rig: &mut Rig, first: &str, second: &str) -> Descriptor {
    let (file, (_, key)) = (rig.open_reusable(first).unwrap(), rig.published(second).unwrap());
    assert!(file.announcement().park(file.cache_key()) && file.announcement().open(key));
    file
}

#[test]
fn an_announced_file_outlives_its_name_and_is_closed_by_a_request() {
    let mut rig = mount();
    rig.put("first", b"first").unwrap();
    let free = rig.free_clusters();
    rig.put("second", b"second").unwrap();
    let key = rig.published("second").unwrap().1;
    let file = moved(&mut rig, "first", "second");
    rig.remove("second").unwrap();
    assert_eq!(rig.read_cached(key, (0, 0), 6), None, "nobody else can read a removed file");
    assert_eq!(rig.read(&file, 0, 100).unwrap(), b"second");
    assert!(!file.announcement().park(key));
    rig.close(file).unwrap();
    assert_eq!(rig.free_clusters(), free);
}

#[test]
fn an_announced_file_keeps_its_node_when_the_table_is_full() {
    let mut rig = mount();
    rig.put("first", b"first").and(rig.put("second", b"second")).unwrap();
    let file = moved(&mut rig, "first", "second");
    (0..2700).for_each(|number| rig.put(&format!("F{number}"), b"other").unwrap());
    assert_eq!(rig.read(&file, 0, 100).unwrap(), b"second");
    assert_eq!(rig.published("first"), None, "an evicted file's key is not left in the table");
}

#[test]
fn a_forged_announcement_gives_no_removed_file_and_no_right_to_write() {
    let mut rig = mount();
    rig.put("public", b"public").and(rig.put("removed", b"secret")).unwrap();
    let kept = rig.open("removed", WRITE).unwrap();
    rig.remove("removed").unwrap();
    let file = rig.open_reusable("public").unwrap();
    for key in [kept.cache_key(), CacheKey(5), CacheKey::of_directory(0), CacheKey(u16::MAX)] {
        file.announcement().start(key);
        assert_eq!(rig.read(&file, 0, 100).unwrap(), b"public");
    }
    let written = rig.open("public", WRITE).unwrap();
    rig.write(&written, 0, b"P").unwrap();
    assert_eq!(file.announcement().get(), Announced::Nothing);
    assert!(rig.write_cached(&written, Some(1), b"U") && !rig.write_cached(&file, Some(2), b"B"));
    assert_eq!(rig.get("public").unwrap(), b"PUblic");
    rig.server.check_invariants();
}

#[test]
fn parked_descriptors_never_use_up_the_open_files() {
    let mut rig = mount();
    rig.put("file", b"x").unwrap();
    let park = |_| {
        let file = rig.open_reusable("file").unwrap();
        assert!(file.announcement().park(file.cache_key()));
        file
    };
    let _parked: Vec<_> = (0..1500).map(park).collect();
    assert_eq!(rig.server.counters().open_files, 0);
    let open: Result<Vec<_>> = (0..1024).map(|_| rig.open("file", WRITE)).collect();
    assert!(open.is_ok());
}

#[test]
fn names_of_every_length_are_published_while_the_ring_goes_round() {
    let mut rig = Rig::on(&Image::mkfs(64 * MIB as u64, &["-F32"]));
    let name = |number: usize| format!("{number:03}{}", "文".repeat(number * 7 % 253));
    for number in 0..400 {
        rig.put(&name(number), &vec![1; number]).unwrap();
        for recent in number.saturating_sub(20)..=number {
            assert_eq!(rig.published(&name(recent)).unwrap().0.size as usize, recent);
        }
    }
    for number in 0..400 {
        let published = rig.published(&name(number));
        assert!(published.is_none_or(|(status, _)| status.size as usize == number));
    }
}
