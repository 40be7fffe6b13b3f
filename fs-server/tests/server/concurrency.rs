//! The server does not stop for the disk.

use abi::env::EnvId;
use abi::protocol::Request;
use fs_server::Config;
use testkit::pattern;

use crate::rig::{Board, CREATE, KIB, MIB, READ, Rig, course_image};

const SLOW: EnvId = EnvId(2);
const QUICK: EnvId = EnvId(3);

/// Reads and writes a cached file, and fails if that takes a disk command's completion.
fn use_cached_file(rig: &mut Rig) {
    let (slow, in_flight) = (std::mem::replace(&mut rig.client, QUICK), rig.driver.in_flight());
    let commands = rig.disk.counts();
    let file = rig.open("/cached", crate::rig::WRITE).unwrap();
    assert_eq!(rig.read(&file, 0, 6).unwrap(), b"cached");
    rig.write(&file, 0, b"cached").unwrap();
    assert_eq!((rig.disk.counts(), rig.driver.in_flight()), (commands, in_flight));
    rig.client = slow;
}

#[test]
fn others_are_served_while_a_read_is_held_back() {
    for board in [Board::Ide, Board::Virtio] {
        let image = course_image();
        image.put("cold", &pattern(1, 4096));
        let mut rig = Rig::mount(&image, board, Config::with_cache(256));
        rig.put("/cached", b"cached").unwrap();
        let cold = rig.open("/cold", READ).unwrap();
        assert!(rig.send(Request::Map as u32, &cold.message(0, 1, 0), Vec::new()).is_none());
        use_cached_file(&mut rig);
        assert_eq!(rig.await_answer().pages[0].bytes(), pattern(1, 4096));
    }
}

#[test]
fn the_dirty_ceiling_slows_only_the_heavy_writer() {
    let config = Config::with_cache(1024);
    let mut rig = Rig::mount(&course_image(), Board::Ide, config);
    rig.put("/cached", b"cached").unwrap();
    rig.client = SLOW;
    let file = rig.open("/stream", CREATE).unwrap();
    // Taking the clusters first keeps the FAT's own reads, which are waited for, out of the way.
    rig.truncate(&file, 8 * MIB).unwrap();
    let mut written = 0;
    let chunk = || vec![b'x'; 64 * KIB];
    while let Some(answer) =
        rig.send(Request::Write as u32, &file.message(written, 64 * KIB, 0), chunk())
    {
        written += answer.result.unwrap() as usize;
    }
    assert!(written > MIB, "writes return at once, up to the ceiling: {written}");
    assert!(rig.server.counters().dirty_pages as usize <= config.dirty_ceiling());
    use_cached_file(&mut rig);
    assert_eq!(rig.await_answer().result, Ok(64 * KIB as u32));
}

#[test]
fn others_are_served_while_a_close_waits_for_its_data() {
    let mut rig = Rig::on(&course_image());
    rig.put("/cached", b"cached").unwrap();
    let file = rig.open("/closing", CREATE).unwrap();
    rig.write(&file, 0, &pattern(2, 50_000)).unwrap();
    assert!(rig.send(Request::Close as u32, &file.message(0, 0, 0), Vec::new()).is_none());
    use_cached_file(&mut rig);
    assert_eq!(rig.await_answer().result, Ok(0));
    assert!(rig.image().get("closing") == pattern(2, 50_000));
}

#[test]
fn a_client_may_die_while_its_read_is_in_flight_and_the_file_go() {
    let image = course_image();
    image.put("cold", &pattern(3, MIB));
    let mut rig = Rig::on(&image);
    let cold = rig.open("/cold", READ).unwrap();
    assert!(rig.send(Request::Read as u32, &cold.message(0, 9000, 0), vec![0; 9000]).is_none());
    rig.kernel().attachments.clear();
    drop(cold);
    rig.server.on_exit();
    rig.client = QUICK;
    rig.remove("/cold").and(rig.put("/new", &pattern(4, MIB))).unwrap();
    assert!(rig.get("/new").unwrap() == pattern(4, MIB));
    rig.image().assert_clean();
}

#[test]
fn waiting_readers_do_not_evict_each_other_s_pages_for_ever() {
    let image = course_image();
    let data = pattern(5, 2 * MIB);
    image.put("file", &data);
    for board in [Board::Ide, Board::Virtio] {
        let mut rig = Rig::mount(&image, board, Config::with_cache(32));
        let mut readers = Vec::new();
        for client in (2..22).map(EnvId) {
            rig.client = client;
            let file = rig.open("/file", READ).unwrap();
            let pinned = [0, 1].map(|page| rig.map(&file, client.0 as usize * 2 + page, false));
            readers.push((client, client.0 as usize * 90_000, file, pinned));
        }
        for (client, offset, file, _) in &readers {
            rig.client = *client;
            let message = file.message(*offset + 20_000, 40_000, 0);
            let answer = rig.send(Request::Read as u32, &message, vec![0; 40_000]);
            rig.kernel().answers.extend(answer.map(|answer| (client.0, answer)));
        }
        let mut commands = 0;
        while rig.driver.complete_one() {
            rig.server.on_interrupt();
            commands += 1;
            assert!(commands <= 3 * readers.len());
        }
        for (client, offset, ..) in &readers {
            let answer = rig.kernel().answers.remove(&client.0).unwrap();
            let count = answer.result.unwrap() as usize;
            assert!(count > 0 && answer.attachment[..count] == data[offset + 20_000..][..count]);
        }
    }
}
