//! Power cuts and disk errors, through the server's cache.

use abi::Error;
use abi::protocol::Request;
use fs_server::Config;
use testkit::promise::{self, Failure, Outcome, Subject};
use testkit::{Access, TestDisk, long_run, pattern};

use crate::rig::{Board, CREATE, Descriptor, KIB, READ, Rig, WRITE, course_image};

struct Mounted {
    rig: Rig,
    writeback: bool,
}

fn failure(error: Error) -> Failure {
    if error == Error::Io { Failure::Io } else { Failure::Other(error.to_string()) }
}

fn mounter(board: Board, writeback: bool) -> impl Fn(TestDisk) -> Outcome<Mounted> {
    move |disk| {
        let mut config = Config::with_cache(32);
        (config.writeback, config.engine_bytes) = (writeback, 64 * KIB);
        config.shares_commits = board != Board::Mos;
        let rig = Rig::try_mount(disk, board, config).map_err(|_| Failure::Io)?;
        Ok(Mounted { rig, writeback })
    }
}

impl Subject for Mounted {
    type File = Descriptor;

    fn close_is_durable(&self) -> bool {
        !self.writeback
    }

    fn create(&mut self, path: &str) -> Outcome<Descriptor> {
        self.rig.open(path, CREATE).map_err(failure)
    }

    fn open(&mut self, path: &str) -> Outcome<Descriptor> {
        self.rig.open(path, WRITE).map_err(failure)
    }

    fn read(&mut self, file: &mut Descriptor) -> Outcome<Vec<u8>> {
        self.rig.read(file, 0, file.size()).map_err(failure)
    }

    fn write(&mut self, file: &mut Descriptor, offset: u32, data: &[u8]) -> Outcome {
        // After a first byte by request, the kernel can often write the rest.
        let (offset, (first, rest)) = (offset as usize, data.split_at(data.len().min(1)));
        self.rig.write(file, offset, first).map_err(failure)?;
        self.rig.write_as_libuser(file, offset + 1, rest).map_err(failure)
    }

    fn truncate(&mut self, file: &mut Descriptor, size: u32) -> Outcome {
        self.rig.truncate(file, size as usize).map_err(failure)
    }

    fn fsync(&mut self, file: &mut Descriptor) -> Outcome {
        self.rig.on_file(Request::SyncFile, file, 0).map_err(failure)
    }

    fn close(&mut self, file: Descriptor) -> Outcome {
        self.rig.close(file).map_err(failure)
    }

    fn mkdir(&mut self, path: &str) -> Outcome {
        self.rig.mkdir(path).map_err(failure)
    }

    fn remove(&mut self, path: &str) -> Outcome {
        self.rig.remove(path).map_err(failure)
    }

    fn rename(&mut self, from: &str, to: &str) -> Outcome {
        self.rig.rename(from, to).map_err(failure)
    }

    fn sync(&mut self) -> Outcome {
        self.rig.sync().map_err(failure)
    }
}

fn cut_power(board: Board, writeback: bool) {
    let at_least = if long_run() { 200_000 } else { 5_000 };
    let states = promise::survive_power_cuts(at_least, mounter(board, writeback));
    println!("server, {board:?}, writeback {writeback}: {states} cut states");
    assert!(states >= at_least);
}

#[test]
fn power_cuts_on_mos() {
    cut_power(Board::Mos, false);
}

#[test]
fn power_cuts_with_durable_close() {
    cut_power(Board::Virtio, false);
}

#[test]
fn power_cuts_with_writeback() {
    cut_power(Board::Virtio, true);
}

#[test]
fn each_read_write_and_flush_may_fail() {
    for (board, writeback) in [(Board::Mos, false), (Board::Virtio, true)] {
        assert!(promise::survive_disk_errors(mounter(board, writeback)) > 100);
    }
}

#[test]
fn a_lost_write_fails_every_close_and_sync_until_it_has_been_made() {
    let mut rig = Rig::on(&course_image());
    let file = rig.open("/file", CREATE).unwrap();
    rig.write(&file, 0, &pattern(1, 20_000)).unwrap();
    rig.disk.fail_from(Access::Write, 0);
    assert_eq!(rig.close(file), Err(Error::Io));
    assert_eq!((rig.sync(), rig.sync()), (Err(Error::Io), Err(Error::Io)));
    assert_eq!(rig.put("/more", &[0; 900 * KIB]), Err(Error::Io));
    assert_eq!(rig.kernel().log, ["the disk reports an I/O error"]);
    rig.disk.heal();
    rig.sync().unwrap();
    rig.image().assert_clean();
    assert!(rig.image().get("file") == pattern(1, 20_000));
}

#[test]
fn a_failed_read_is_an_error_and_the_next_may_succeed() {
    let image = course_image();
    image.put("file", &pattern(2, 100_000));
    let mut rig = Rig::on(&image);
    let file = rig.open("/file", READ).unwrap();
    rig.read(&file, 99_999, 1).unwrap();
    rig.disk.fail_from(Access::Read, 0);
    assert_eq!(rig.read(&file, 0, 50_000), Err(Error::Io));
    rig.disk.heal();
    assert!(rig.read(&file, 0, 100_000).unwrap() == pattern(2, 100_000));
}

#[test]
fn damage_is_named_once_and_sound_files_stay_readable() {
    let image = testkit::Image::mkfs(8 << 20, &["-F16", "-s1", "-R1", "-a"]);
    image.put("looped", &[1; 2048]);
    image.put("sound", b"sound");
    // The third cluster of the first file leads back to its first.
    image.patch(512 + 2 * 4, &2u16.to_le_bytes());
    let mut rig = Rig::on(&image);
    assert_eq!(rig.get("/looped"), Err(Error::Damaged));
    assert_eq!(rig.get("/sound").unwrap(), b"sound");
    assert!(rig.remove("/looped").is_err() && rig.put("/new", b"").is_err());
    assert_eq!(rig.disk.counts().writes, 0);
    let log = &rig.kernel().log;
    assert!(log.len() == 1 && log[0].contains("damaged"), "{log:?}");
}
