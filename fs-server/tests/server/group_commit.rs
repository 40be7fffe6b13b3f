//! Clients that call `fsync` at about the same time.

use std::cell::RefCell;

use abi::env::EnvId;
use abi::protocol::Request;
use fastrand::Rng;
use fs_server::Config;
use testkit::{Image, pattern};

use crate::rig::library::Process;
use crate::rig::{Board, CREATE, Client, Descriptor, Rig, course_image, interleave};

const ROUNDS: usize = 20;

fn mount(writeback: bool) -> Rig {
    let mut config = Config::with_cache(1024);
    (config.writeback, config.shares_commits) = (writeback, true);
    Rig::mount(&course_image(), Board::Ide, config)
}

#[test]
fn eight_writers_share_their_commits_and_each_fsync_is_durable() {
    for writeback in [false, true] {
        let (rig, promises) = (RefCell::new(mount(writeback)), &RefCell::new(Vec::new()));
        rig.borrow().disk.start_recording();
        let writer = |id: u32| -> Client<'_> {
            let process = Process { rig: &rig, id: EnvId(id) };
            Box::pin(async move {
                let (name, data) = (format!("f{id}"), pattern(id.into(), ROUNDS * 4096));
                let file = process.open(&name, CREATE).await.unwrap();
                for (round, part) in (1..).zip(data.chunks(4096)) {
                    process.write(&file, None, part).await.unwrap();
                    process.on_file(Request::SyncFile, &file, 0).await.unwrap();
                    if round == id as usize {
                        let moment = process.rig.borrow().disk.moment();
                        promises.borrow_mut().push((
                            moment,
                            name.clone(),
                            data[..round * 4096].to_vec(),
                        ));
                    }
                }
            })
        };
        interleave(&rig, &mut Rng::with_seed(1), (2..10).map(writer).collect());
        let flushes = rig.borrow().server.counters().disk_flushes as usize;
        assert!(flushes < 8 * ROUNDS * 3 / 4, "{flushes}");
        for cut in rig.borrow().disk.take_recording().cuts(1, 0) {
            for (_, name, data) in
                promises.borrow().iter().filter(|promise| promise.0 == cut.moment)
            {
                assert!(Image::from_disk(&cut.disk).get(name).starts_with(data), "{cut}");
            }
        }
    }
}

#[test]
fn a_lone_writer_never_waits_and_the_timer_marks_the_volume_clean() {
    let mut rig = mount(true);
    let file = rig.open("/log", CREATE).unwrap();
    for round in 0..ROUNDS {
        rig.write(&file, round * 4096, &[1; 4096]).unwrap();
        rig.on_file(Request::SyncFile, &file, 0).unwrap();
    }
    assert_eq!(rig.kernel().microseconds, Some(0));
    let flushes = rig.server.counters().disk_flushes as usize;
    assert!(flushes <= 2 * ROUNDS + 2, "{flushes}");
    rig.idle(1200);
    rig.image().assert_clean();
}

/// Two clients that append a page each and call `fsync`, round after round.
struct Pair {
    rig: Rig,
    files: [(EnvId, Descriptor); 2],
    size: usize,
}

impl Pair {
    fn that_shares_commits() -> Self {
        let mut rig = mount(true);
        let files = [2, 3].map(|id| {
            rig.client = EnvId(id);
            (rig.client, rig.open(&format!("/f{id}"), CREATE).unwrap())
        });
        let mut pair = Self { rig, files, size: 0 };
        let flushes = [(); 3].map(|()| pair.flushes_of_round(0, 0));
        assert_eq!(flushes[2], 2);
        pair
    }

    /// The second client comes `lateness` microseconds after the first, and then the disk does
    /// nothing for `disk_delay`.
    fn flushes_of_round(&mut self, lateness: u64, disk_delay: u64) -> u32 {
        let Self { rig, files, size } = self;
        let (before, mut waiting) = (rig.server.counters().disk_flushes, Vec::new());
        for ((client, file), pause) in files.iter().zip([lateness, disk_delay]) {
            rig.client = *client;
            rig.write(file, *size, &[1; 4096]).unwrap();
            let answer = rig.send(Request::SyncFile as u32, &file.message(0, 0, 0), Vec::new());
            waiting.extend(answer.is_none().then_some(*client));
            rig.kernel().microseconds.iter_mut().for_each(|now| *now += pause);
            rig.server.on_idle();
            if lateness > 0 {
                rig.await_answer().result.unwrap();
                waiting.clear();
            }
        }
        for client in waiting {
            rig.client = client;
            rig.await_answer().result.unwrap();
        }
        *size += 4096;
        rig.server.counters().disk_flushes - before
    }
}

#[test]
fn data_that_takes_longer_than_the_wait_for_members_still_shares_the_commit() {
    assert_eq!(Pair::that_shares_commits().flushes_of_round(0, 1000), 2);
}

#[test]
fn a_member_that_is_late_once_shares_the_next_commit_again() {
    let mut pair = Pair::that_shares_commits();
    assert_eq!(pair.flushes_of_round(1000, 0), 4);
    assert_eq!(pair.flushes_of_round(0, 0), 2);
}
