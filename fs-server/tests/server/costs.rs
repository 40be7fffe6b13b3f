//! What jobs cost, in commands and sectors.

use abi::descriptor::FileId;
use abi::protocol::{Request, SKIP_FREE_COUNT};
use fs_server::{Config, Server};
use testkit::{Image, pattern};

use crate::rig::{Board, FakeDriver, FakeKernel, MIB, READ, Rig};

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
fn scattered_reads_fetch_only_their_own_pages() {
    let mut rig = mount(Board::Ide, false);
    let file = rig.open("/big", READ).unwrap();
    for step in 0..100 {
        rig.read(&file, step * 37 % 100 * 40 * 4096, 4096).unwrap();
    }
    assert_eq!(rig.server.counters().pages_fetched, 100);
}

#[test]
fn a_large_write_drains_in_large_commands() {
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
