//! Reading, writing, mapping and sizes.

use abi::Error;
use abi::descriptor::OpenMode;
use abi::protocol::{AT_POSITION, Attributes, Request};
use fs_server::Config;
use testkit::{Image, pattern};

use crate::rig::{BOARDS, Board, CREATE, KIB, MIB, READ, Rig, WRITE, course_image};

/// A disk whose free space is full of a deleted file.
fn used_image() -> Image {
    let image = Image::mkfs(8 * MIB as u64, &["-F16", "-s1"]);
    image.put("secret", &vec![b'S'; 7 * MIB]);
    image.remove("secret");
    image
}

#[test]
fn a_file_far_larger_than_the_cache_is_whole_when_close_returns() {
    for board in BOARDS {
        let data = pattern(1, 3 * MIB + 17);
        let mut rig = Rig::mount(&course_image(), board, Config::with_cache(32));
        rig.put("/Some Data.bin", &data).unwrap();
        rig.image().assert_clean();
        assert!(rig.image().get("Some Data.bin") == data);
        assert!(rig.get("/some data.BIN").unwrap() == data);
    }
}

#[test]
fn gaps_read_as_zeros_on_a_used_disk() {
    for board in BOARDS {
        let mut rig = Rig::mount(&used_image(), board, Config::with_cache(32));
        let file = rig.open("/gaps", CREATE).unwrap();
        rig.write(&file, 0, b"abcdef").unwrap();
        rig.sync().unwrap();
        rig.truncate(&file, 3).unwrap();
        rig.write(&file, MIB + 5, b"z").unwrap();
        rig.truncate(&file, 2 * MIB + 1).unwrap();
        let mut expected = vec![0; 2 * MIB + 1];
        expected[..3].copy_from_slice(b"abc");
        expected[MIB + 5] = b'z';
        assert!(rig.read(&file, 0, 3 * MIB).unwrap() == expected);
        rig.close(file).unwrap();
        assert!(rig.image().get("gaps") == expected);
    }
}

#[test]
fn a_mapped_page_is_zeros_past_the_end_whatever_was_stored_there() {
    let image = used_image();
    image.put("short", b"hello");
    let mut rig = Rig::on(&image);
    let file = rig.open("/short", WRITE).unwrap();
    let (first, second) = (rig.map(&file, 0, true).unwrap(), rig.map(&file, 1, true).unwrap());
    assert!(first.bytes()[5..].iter().chain(&second.bytes()).all(|&byte| byte == 0));
    first.store(0, b"Hello, scribble");
    second.store(0, b"scribble");
    rig.truncate(&file, 8192).unwrap();
    rig.close(file).unwrap();
    assert_eq!(rig.image().get("short"), [&b"Hello"[..], &[0; 8187]].concat());
}

#[test]
fn two_descriptors_see_each_others_bytes_and_size_at_once() {
    let mut rig = Rig::on(&course_image());
    let writer = rig.open("/shared", CREATE).unwrap();
    let reader = rig.open("/SHARED", READ).unwrap();
    rig.write(&writer, 0, b"one").unwrap();
    let page = rig.map(&reader, 0, false).unwrap();
    assert_eq!((reader.size(), &page.bytes()[..3]), (3, &b"one"[..]));
    rig.truncate(&writer, 0).unwrap();
    assert_eq!((reader.size(), page.bytes()[0]), (0, 0));
    rig.write(&writer, 0, b"three").unwrap();
    assert_eq!((reader.size(), &page.bytes()[..5]), (5, &b"three"[..]));
    assert_eq!(rig.stat("/shared").unwrap().size, 5);
}

#[test]
fn appends_go_to_the_end_and_move_the_position() {
    let mut rig = Rig::on(&course_image());
    let files = [(); 2].map(|()| rig.open("/log", CREATE | OpenMode::APPEND).unwrap());
    for turn in 0..4 {
        let file = &files[turn % 2];
        let message = file.message(0, 1, AT_POSITION);
        assert_eq!(rig.request(Request::Write, &message, vec![b'0' + turn as u8]).result, Ok(1));
        assert_eq!(file.fields().position as usize, turn + 1);
    }
    assert_eq!(rig.get("/log").unwrap(), b"0123");
}

#[test]
fn a_full_disk_shortens_a_write_and_gives_everything_back() {
    let image = Image::mkfs(1440 * KIB as u64, &["-F12"]);
    image.put("keep", b"kept");
    let mut rig = Rig::on(&image);
    let free = rig.free_clusters();
    let file = rig.open("/fill", CREATE).unwrap();
    assert_eq!(rig.truncate(&file, 2 * MIB), Err(Error::NoDisk));
    assert_eq!(rig.write_some(&file, 2 * MIB, b"x"), Err(Error::NoDisk));
    assert_eq!((file.size(), rig.free_clusters()), (0, free));
    assert_eq!(rig.write(&file, 0, &pattern(2, 2 * MIB)), Err(Error::NoDisk));
    assert_eq!((file.size(), rig.free_clusters()), (free as usize * 512, 0));
    rig.close(file).unwrap();
    rig.image().assert_clean();
    assert!(rig.image().get("fill") == pattern(2, 2 * MIB)[..free as usize * 512]);
    rig.remove("/fill").unwrap();
    assert_eq!((rig.free_clusters(), rig.get("/keep").unwrap()), (free, b"kept".to_vec()));
}

#[test]
fn a_file_stops_one_byte_short_of_four_gibibytes() {
    let image = Image::mkfs(5 << 30, &["-F32", "-s64"]);
    let mut rig = Rig::on(&image);
    let file = rig.open("/huge", CREATE).unwrap();
    let last = u32::MAX as usize;
    assert_eq!(rig.write_some(&file, last - 2, b"abcd"), Ok(2));
    assert_eq!(rig.write_some(&file, last, b"c"), Err(Error::FileTooBig));
    assert_eq!((file.size(), rig.read(&file, last - 3, 10).unwrap()), (last, b"\0ab".to_vec()));
}

#[test]
fn a_removed_file_lives_until_its_last_close() {
    for board in BOARDS {
        let mut rig = Rig::mount(&course_image(), board, Config::with_cache(32));
        let (free, data) = (rig.free_clusters(), pattern(3, MIB));
        let file = rig.open("/doomed", CREATE).unwrap();
        rig.write(&file, 0, &data[..5000]).unwrap();
        rig.remove("/doomed").unwrap();
        rig.put("/doomed", b"").unwrap();
        rig.write(&file, 5000, &data[5000..]).unwrap();
        assert!(rig.read(&file, 0, MIB).unwrap() == data);
        rig.close(file).unwrap();
        rig.image().assert_clean();
        assert_eq!((rig.free_clusters(), rig.image().get("doomed")), (free, Vec::new()));
    }
}

#[test]
fn read_only_files_and_volumes_refuse_changes() {
    let image = course_image();
    image.put("file", b"text");
    let mut rig = Rig::on(&image);
    rig.set_attributes("/file", Attributes::READ_ONLY.bits().into()).unwrap();
    assert_eq!(rig.open("/file", WRITE).err(), Some(Error::ReadOnlyFile));
    assert_eq!(rig.open("/file", OpenMode::TRUNCATE).err(), Some(Error::ReadOnlyFile));
    assert_eq!(rig.remove("/file"), Err(Error::ReadOnlyFile));

    let disk = image.disk();
    disk.set_write_protected(true);
    let mut rig = Rig::try_mount(disk, Board::Ide, Config::with_cache(32)).unwrap();
    assert_eq!(rig.open("/file", WRITE).err(), Some(Error::ReadOnlyVolume));
    assert_eq!(rig.mkdir("/d"), Err(Error::ReadOnlyVolume));
    assert_eq!((rig.get("/file").unwrap(), rig.sync()), (b"text".to_vec(), Ok(())));
}

#[test]
fn writeback_writes_within_a_second_and_at_shutdown() {
    let mut config = Config::with_cache(256);
    config.writeback = true;
    let mut rig = Rig::mount(&course_image(), Board::Ide, config);
    rig.put("/early", b"early").unwrap();
    assert_eq!(rig.disk.counts().writes, 0);
    rig.idle(1200);
    rig.image().assert_clean();
    assert_eq!(rig.image().get("early"), b"early");
    assert_eq!(rig.server.on_idle(), abi::syscall::FOREVER);

    let file = rig.open("/late", CREATE).unwrap();
    rig.write(&file, 0, b"late").unwrap();
    rig.server.shut_down().unwrap();
    rig.image().assert_clean();
    assert_eq!(rig.image().get("late"), b"late");
}

#[test]
fn the_volume_is_clean_after_a_close_though_another_file_is_half_written() {
    for board in BOARDS {
        let mut rig = Rig::mount(&course_image(), board, Config::with_cache(256));
        let unclosed = rig.open("/unclosed", CREATE).unwrap();
        rig.write(&unclosed, 0, &pattern(4, 9000)).unwrap();
        rig.put("/closed", b"closed").unwrap();
        rig.image().assert_clean();
    }
}
