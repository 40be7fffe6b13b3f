//! Reads, writes and listings that the kernel does from the server's cache.

use abi::Error;
use abi::descriptor::OpenMode;
use abi::names::ROOT_KEY;
use abi::protocol::Request;
use fastrand::Rng;
use fs_server::Config;
use testkit::{Image, pattern};

use crate::rig::{Board, CREATE, KIB, MIB, READ, Rig, WRITE, course_image};

fn mount(image: &Image) -> Rig {
    Rig::mount(image, Board::Ide, Config::with_cache(8192))
}

#[test]
fn appends_of_any_size_to_files_in_turn_take_few_requests() {
    for (files, length) in [(1, 64), (1, 4096), (1, 5000), (7, 100), (30, 1000)] {
        let mut rig = mount(&course_image());
        let open = |number| rig.open(&format!("/{number}"), CREATE | OpenMode::APPEND).unwrap();
        let (files, data): (Vec<_>, _) = ((0..files).map(open).collect(), pattern(1, MIB / 2));
        let before = rig.server.counters().requests;
        for part in data.chunks(length) {
            files.iter().for_each(|file| rig.write_as_libuser(file, 0, part).unwrap());
        }
        let requests = (rig.server.counters().requests - before) as usize;
        assert!(requests * 10 < files.len() * data.len() / length, "{length}: {requests}");
        assert!(files.iter().all(|file| file.size() == data.len()));
        rig.sync().unwrap();
        assert!(rig.image().get("0") == data);
        rig.image().assert_clean();
    }
}

#[test]
fn a_full_disk_fails_the_write_that_does_not_fit() {
    for length in [64, 3000, 20_000] {
        let mut rig = mount(&Image::mkfs(4 * MIB as u64, &["-F16", "-s1"]));
        let files = ["/one", "/two"].map(|path| rig.open(path, CREATE).unwrap());
        let (data, mut turn) = (pattern(1, 4 * MIB), files.iter().cycle());
        let error = turn.find_map(|file| {
            rig.write_as_libuser(file, file.size(), &data[file.size()..][..length]).err()
        });
        assert_eq!((error, rig.free_clusters()), (Some(Error::NoDisk), 0));
        assert!(rig.kernel().fast_calls[1] > 10);
        rig.sync().unwrap();
        for (file, name) in files.iter().zip(["one", "two"]) {
            assert!(rig.image().get(name) == data[..file.size()]);
        }
        rig.image().assert_clean();
    }
}

#[test]
fn the_writes_of_a_client_that_dies_or_goes_quiet_reach_the_disk() {
    for dies in [true, false] {
        let mut rig = mount(&course_image());
        let file = rig.open("/log", CREATE).unwrap();
        rig.write(&file, 0, b"by request, ").unwrap();
        assert!(rig.write_cached(&file, Some(12), b"by the kernel"));
        if dies {
            drop(file);
            rig.server.on_exit();
        }
        rig.idle(if dies { 0 } else { 1200 });
        assert_eq!(rig.image().get("log"), b"by request, by the kernel");
        rig.image().assert_clean();
    }
}

#[test]
fn every_other_look_at_a_file_sees_the_kernels_write() {
    let mut rig = mount(&course_image());
    let (file, reader) = (rig.open("/f", CREATE).unwrap(), rig.open("/f", READ).unwrap());
    rig.write(&file, 0, b"abc").unwrap();
    let page = rig.map(&reader, 0, false).unwrap();
    assert!(rig.write_cached(&file, Some(1), b"XYZ"));
    assert_eq!((reader.size(), &page.bytes()[..5]), (4, &b"aXYZ\0"[..]));
    assert_eq!(rig.read_cached(reader.cache_key(), (0, 0), 4).unwrap(), b"aXYZ");
    assert_eq!(reader.status(), Some(rig.stat("/f").unwrap()));
    assert!(!rig.write_cached(&file, Some(5), b"gap"));
    rig.map(&file, 0, true).unwrap();
    assert_eq!(reader.status(), None, "a store to the page would change the time unseen");
}

#[test]
fn a_spare_frame_shows_nothing_of_the_file_that_it_held() {
    let mut rig = mount(&course_image());
    rig.put("/secret", &[0xee; 64 * KIB]).and(rig.remove("/secret")).unwrap();
    let file = rig.open("/f", CREATE).unwrap();
    rig.write(&file, 0, &[1; 8 * KIB]).unwrap();
    assert_eq!(rig.read_cached(file.cache_key(), (2, 0), 4096).unwrap(), []);
    assert!(rig.write_cached(&file, Some(8 * KIB), &[2]));
    let page = rig.read_cached(file.cache_key(), (2, 0), 8192).unwrap();
    assert!(page.len() == 4096 && page[0] == 2 && page[1..].iter().all(|&byte| byte == 0));
}

#[test]
fn scattered_overwrites_are_written_once_and_together() {
    let image = Image::mkfs(64 * MIB as u64, &["-F16", "-s8"]);
    let (mut data, mut random) = (pattern(1, 4 * MIB), Rng::with_seed(1));
    image.put("big", &data);
    let mut rig = mount(&image);
    let file = rig.get("/big").and(rig.open("/big", WRITE)).unwrap();
    let before = rig.server.counters();
    for seed in 0..10_000 {
        let (offset, part) = (random.usize(..data.len() - 512), pattern(seed, 512));
        rig.write_as_libuser(&file, offset, &part).unwrap();
        data[offset..][..512].copy_from_slice(&part);
    }
    rig.close(file).unwrap();
    let after = rig.server.counters();
    assert!(after.requests - before.requests < 60 && after.disk_writes < 30, "{after:?}");
    assert!(after.sectors_written < 8300 && rig.image().get("big") == data, "{after:?}");
}

#[test]
fn a_sequential_reader_asks_in_time_for_read_ahead_to_go_on() {
    let (image, data) = (course_image(), pattern(1, 16 * MIB));
    image.put("big", &data);
    let mut rig = mount(&image);
    let (file, mut waits) = (rig.open("/big", READ).unwrap(), 0);
    for (page, expected) in (0..).zip(data.chunks(4096)) {
        // The disk is faster than the reader.
        rig.idle(0);
        let mut bytes = rig.read_cached(file.cache_key(), (page, 0), 4096).unwrap();
        if bytes.is_empty() {
            let message = file.message(page as usize * 4096, 4096, 0);
            let answer = rig.send(Request::Read as u32, &message, vec![0; 4096]);
            waits += usize::from(answer.is_none());
            bytes = answer.unwrap_or_else(|| rig.await_answer()).attachment;
        }
        assert!(bytes == expected);
    }
    assert!(waits <= 2 && rig.server.counters().requests < 40, "{waits}");
}

#[test]
fn small_files_stay_cached_beyond_the_least_number_of_nodes() {
    let mut config = Config::with_cache(8192);
    (config.cached_files, config.writeback) = (2000, true);
    let mut rig = Rig::mount(&course_image(), Board::Ide, config);
    (0..3000).for_each(|number| rig.put(&format!("F{number}"), b"data").unwrap());
    let is_cached = |number: &u32| {
        let key = rig.published(&format!("F{number}")).map(|(_, key)| key);
        key.and_then(|key| rig.read_cached(key, (0, 0), 4)).is_some_and(|data| data == b"data")
    };
    // A few names share their set of the table with too many others.
    assert!((0..3000).filter(is_cached).count() > 2970);
}

#[test]
fn a_cached_listing_is_true_or_gone() {
    let mut config = Config::with_cache(1024);
    config.writeback = true;
    let (mut rig, mut random) =
        (Rig::mount(&course_image(), Board::Ide, config), Rng::with_seed(1));
    let root = rig.open("/", OpenMode::DIRECTORY).unwrap();
    let name = |number: usize| format!("{number}{}", "n".repeat(number * number % 200));
    let (mut writer, mut compared) = (None, 0);
    for step in 0..600 {
        let (path, other) = (name(random.usize(..80)), name(random.usize(..80)));
        // Many of these fail, since the name is missing or is a directory.
        match random.u8(..12) {
            0..4 => _ = rig.put(&path, &vec![0; step]),
            4 => _ = rig.remove(&path),
            5 => _ = rig.rename(&path, &other),
            6 => _ = rig.mkdir(&path),
            7 => _ = rig.set_attributes(&path, random.u32(..2) * 2),
            8 => writer = rig.open(&path, WRITE).ok(),
            9 => _ = writer.as_ref().map(|file| rig.write_as_libuser(file, file.size(), b"more")),
            _ => _ = writer.take().map(|file| rig.close(file)),
        }
        for cursor in [0, 128, 256, 384, 512, 640].into_iter().filter(|_| step % 2 == 0) {
            rig.on_file(Request::CacheListing, &root, cursor).unwrap();
        }
        if let Some(mut cached) = rig.cached_listing(ROOT_KEY) {
            cached.sort_by(|one, other| one.0.cmp(&other.0));
            let names = rig.list("/").unwrap().into_iter();
            assert!(
                names.map(|name| (name.clone(), rig.stat(&name).unwrap())).eq(cached),
                "{step}"
            );
            compared += 1;
        }
    }
    assert!(compared > 100, "{compared}");
}
