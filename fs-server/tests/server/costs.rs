//! What jobs cost, in commands and sectors.

use abi::descriptor::{FileId, OpenMode};
use abi::protocol::{Request, SKIP_FREE_COUNT};
use fs_server::{Config, Server};
use testkit::{Image, pattern};

use crate::rig::{Board, CREATE, FakeDriver, FakeKernel, KIB, MIB, READ, Rig};

fn mount(board: Board, writeback: bool) -> Rig {
    let image = Image::mkfs(512 * MIB as u64, &["-F32", "-s8"]);
    image.put("big", &pattern(1, 16 * MIB));
    let mut config = Config::with_cache(8192);
    config.writeback = writeback;
    Rig::mount(&image, board, config)
}

#[test]
fn read_ahead_grows_and_a_second_reading_costs_nothing() {
    let mut rig = mount(Board::Ide, false);
    assert!(rig.get("/big").unwrap() == pattern(1, 16 * MIB));
    let counts = rig.disk.take_counts();
    assert!(counts.reads < 100 && counts.writes == 0, "{counts:?}");
    rig.get("/big").unwrap();
    assert_eq!(rig.disk.counts().reads, 0);
}

#[test]
fn a_long_read_leaves_the_pages_that_are_in_use() {
    let image = Image::mkfs(64 * MIB as u64, &["-F16"]);
    image.put("big", &pattern(1, 32 * MIB));
    image.put("small", b"small");
    let mut rig = Rig::on(&image);
    let (big, mut misses) = (rig.open("/big", READ).unwrap(), 0);
    for step in 0..128 {
        rig.read(&big, step * 256 * KIB, 256 * KIB).unwrap();
        // Often at first, and then only after twice the cache's size.
        if step < 16 || step % 8 == 0 {
            rig.idle(0);
            let before = rig.server.counters().pages_fetched;
            rig.get("/small").unwrap();
            misses += rig.server.counters().pages_fetched - before;
        }
    }
    assert!(misses <= 2, "{misses}");
}

#[test]
fn scattered_reads_fetch_only_their_own_pages() {
    let mut rig = mount(Board::Ide, false);
    let file = rig.open("/big", READ).unwrap();
    for step in 0..100 {
        rig.read(&file, step * 37 % 100 * 40 * 4096, 4096).unwrap();
    }
    assert_eq!(rig.server.counters().pages_fetched, 100);
}

#[test]
fn a_large_write_is_written_in_large_commands() {
    let mut rig = mount(Board::Virtio, true);
    rig.put("/out", &pattern(2, 16 * MIB)).and(rig.sync()).unwrap();
    let counters = rig.server.counters();
    assert!(counters.disk_writes < 60 && counters.sectors_written < 33_000, "{counters:?}");
}

#[test]
fn two_thousand_small_files_share_their_commands_and_flushes() {
    let mut rig = mount(Board::Ide, true);
    (0..2000).for_each(|n| rig.put(&format!("/small file {n:05}.txt"), &[1; 1024]).unwrap());
    rig.sync().unwrap();
    let counts = rig.disk.counts();
    assert!(counts.writes < 400 && counts.flushes < 60, "{counts:?}");
    rig.image().assert_clean();
}

#[test]
fn a_durable_close_takes_three_flushes_and_few_sectors() {
    let mut rig = mount(Board::Mos, false);
    rig.put("/first", b"first").unwrap();
    let before = rig.server.counters();
    rig.put("/second", &[1; 1024]).unwrap();
    let after = rig.server.counters();
    assert!(after.disk_flushes - before.disk_flushes <= 3, "{after:?}");
    assert!(after.sectors_written - before.sectors_written <= 8, "{after:?}");
}

#[test]
fn memory_is_the_same_on_64_mib_and_on_2_tib() {
    let config = Config::with_cache(256);
    let footprints = [64 << 20, (2 << 40) - (1 << 20)].map(|bytes| {
        let mut rig = Rig::mount(&Image::mkfs(bytes, &["-F32"]), Board::Ide, config);
        rig.at_path(Request::Space, FileId::ROOT, SKIP_FREE_COUNT, &[]).result.unwrap();
        assert!(rig.server.counters().sectors_read <= 16);
        rig.put("/file", &pattern(3, 2 * MIB)).unwrap();
        Server::<FakeKernel, FakeDriver>::memory_needed(&config)
            + 4096 * rig.kernel().allocated_pages()
    });
    assert_eq!(footprints[0], footprints[1]);
    assert!(footprints[0] < 4 * MIB, "{footprints:?}");
}

#[test]
fn shrinking_a_file_touches_only_the_pages_that_go() {
    let uses = [MIB, 10 * MIB].map(|size| {
        let mut rig = mount(Board::Ide, true);
        let file = rig.open("/shrinking", CREATE).unwrap();
        rig.write(&file, 0, &vec![1; size]).and(rig.sync()).unwrap();
        rig.kernel().page_uses.set(0);
        (1..=100).for_each(|step| rig.truncate(&file, size - step * 100).unwrap());
        rig.kernel().page_uses.get()
    });
    assert_eq!(uses[0], uses[1]);
}

#[test]
fn a_directory_s_size_and_path_cost_the_same_at_ten_times_the_entries() {
    let sectors = [2000, 20_000].map(|files| {
        let mut config = Config::with_cache(32);
        (config.writeback, config.engine_bytes) = (true, 400 * KIB);
        let mut rig = Rig::mount(&Image::mkfs(64 * MIB as u64, &["-F32"]), Board::Ide, config);
        rig.mkdir("/d").unwrap();
        (0..files).for_each(|number| rig.put(&format!("/d/file {number}"), b"").unwrap());
        rig.mkdir("/d/last").and(rig.sync()).unwrap();
        let last = rig.open("/d/last", OpenMode::DIRECTORY).unwrap();
        let ask = |rig: &mut Rig| {
            let listing = rig.open("/d", READ).unwrap();
            assert_eq!(listing.size(), (files + 1) * 256);
            rig.close(listing).unwrap();
            assert_eq!(rig.at_path(Request::DirectoryPath, last.id, 0, &[]).result, Ok(7));
            rig.at_path(Request::Stat, last.id, 0, &["."]).result.unwrap();
        };
        ask(&mut rig);
        rig.disk.take_counts();
        (0..10).for_each(|_| ask(&mut rig));
        rig.disk.counts().blocks_read
    });
    assert_eq!(sectors, [0, 0]);
}
