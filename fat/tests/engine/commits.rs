//! When the disk is written, and the marks that say so. Power cuts have tests of their own.

use fat::{Dir, Error, MIN_MEMORY, MountOptions, Volume};
use testkit::{Access, Event, TestDisk, pattern};

use crate::support::*;

fn has_dirty_mark(disk: &TestDisk) -> bool {
    let offset = if geometry(disk).fat_type().bits() == 32 { 0x41 } else { 0x25 };
    disk.peek(offset, 1)[0] & 1 != 0
}

#[test]
fn reading_writes_nothing() {
    for image in each_type() {
        image.mkdir("d");
        image.put("d/file", &pattern(1, 9000));
        let mut volume = mount(&image);
        volume.tree();
        volume.free_clusters().unwrap();
        let mut file = volume.file("/d/file");
        volume.truncate(&mut file, 9000, NOW).unwrap();
        volume.close(file).unwrap();
        volume.commit().unwrap();
        let counts = volume.device().counts();
        assert_eq!((counts.writes, counts.flushes), (0, 0));
    }
}

#[test]
fn a_read_only_mount_or_device_refuses_changes() {
    for by_option in [true, false] {
        let (disk, mut memory) = (fat12().disk(), [0; MIN_MEMORY]);
        disk.set_write_protected(!by_option);
        let options = MountOptions::default().read_only(by_option);
        let mut volume = Volume::mount(disk.clone(), &mut memory, options).unwrap();
        assert_eq!(volume.check_writable(), Err(Error::ReadOnlyVolume));
        assert_eq!(volume.create("/file").err(), Some(Error::ReadOnlyVolume));
        volume.commit().unwrap();
        assert_eq!(disk.counts().writes, 0);
    }
}

#[test]
fn a_commit_writes_mark_fat_entry_and_mark_in_that_order() {
    let mut volume = mount(&fat16());
    volume.put("/file", b"data");
    volume.device().start_recording();
    volume.commit().unwrap();
    let geometry = *volume.geometry();
    let [fat, copy] = [0, 1].map(|copy| Some(u64::from(geometry.fat_start(copy).0)));
    let (boot, root, barrier) = (Some(0), Some(dir_offset(&geometry, Dir::ROOT) / 512), None);
    let recording = volume.device().take_recording();
    let events = recording.events().iter().map(|event| match event {
        Event::Write { first, .. } => Some(first.0),
        Event::Barrier => None,
    });
    assert_eq!(
        events.collect::<Vec<_>>(),
        [boot, barrier, fat, copy, barrier, root, barrier, boot]
    );
}

#[test]
fn the_volume_stays_dirty_while_clusters_are_unaccounted_for() {
    for mut volume in each_volume() {
        let mut file = volume.file("/file");
        let is_dirty_after_commit = |volume: &mut Mounted| {
            volume.commit().unwrap();
            assert!(!volume.has_unwritten());
            assert_eq!(volume.is_marked_dirty(), has_dirty_mark(volume.device()));
            volume.is_marked_dirty()
        };
        volume.reserve(&mut file, 5000).unwrap();
        assert!(is_dirty_after_commit(&mut volume));
        volume.record(&mut file, 5000, NOW).unwrap();
        assert!(!is_dirty_after_commit(&mut volume));
        let entry = volume.entry("/file").unwrap();
        volume.unlink(&entry, &mut file).unwrap();
        assert!(is_dirty_after_commit(&mut volume));
        volume.close(file).unwrap();
        assert!(!is_dirty_after_commit(&mut volume));
        volume.judge();
    }
}

#[test]
fn either_dirty_mark_is_seen() {
    let (by_linux, by_windows) = (fat32().disk(), fat32().disk());
    by_linux.patch(0x41, &[1]);
    patch_fat(&by_windows, 1, 0x07FF_FFFF);
    for disk in [by_linux, by_windows] {
        let (mut memory, options) = ([0; MIN_MEMORY], MountOptions::default().read_only(true));
        assert!(Volume::mount(disk, &mut memory, options).unwrap().is_marked_dirty());
    }
}

#[test]
fn data_written_in_place_costs_one_flush() {
    let mut volume = mount(&fat12());
    volume.note_data_written();
    assert!(volume.has_unwritten());
    volume.commit().unwrap();
    let counts = volume.device().counts();
    assert_eq!((counts.writes, counts.flushes), (0, 1));
}

#[test]
fn a_commit_that_fails_anywhere_can_be_repeated() {
    let image = fat32();
    image.mkdir("d");
    image.put("old", &pattern(2, 9000));
    for access in [Access::Read, Access::Write, Access::Flush] {
        let failures = (0..).take_while(|&nth| {
            let mut volume = mount(&image);
            volume.put("/new", b"new");
            volume.mv("/new", "/old").unwrap();
            volume.device().fail_once(access, nth);
            let Err(error) = volume.commit() else { return false };
            assert_eq!((error, volume.has_unwritten()), (Error::Io, true));
            assert_eq!(volume.list(""), ["d", "old"]);
            assert_eq!(volume.judge().get("old"), b"new");
            true
        });
        assert!(failures.count() > 0);
    }
}
