//! What entries hold besides names: FAT bits, first clusters, times and attributes.

use fat::{Attributes, Dir, Error, MIN_MEMORY, Timestamp};
use testkit::pattern;

use crate::support::*;

#[test]
fn every_end_value_ends_a_chain() {
    let image = fat16();
    image.put("file", b"one cluster");
    for end in 0xFFF8..=0xFFFF {
        let disk = image.disk();
        patch_fat(&disk, 2, end);
        let mut volume = mount_in(&disk, MIN_MEMORY);
        let mut file = volume.file("/file");
        assert_eq!(volume.write(&mut file, 11, &pattern(1, 3000), NOW), Ok(3000));
        volume.judge();
    }
}

#[test]
fn the_top_four_bits_are_kept_and_bad_clusters_avoided() {
    let disk = fat32().disk();
    patch_fat(&disk, 6, 0x0FFF_FFF7);
    disk.patch(1000, &[0xFF; 4]);
    let [fat, copy] = [0, 1].map(|n| byte_offset(&geometry(&disk), geometry(&disk).fat_start(n)));
    for cluster in [3, 4, 5, 7, 8] {
        [fat, copy].into_iter().for_each(|fat| disk.patch(fat + 4 * cluster + 3, &[0xA0]));
    }
    let entry =
        |cluster: u64| u32::from_le_bytes(disk.peek(copy + 4 * cluster, 4).try_into().unwrap());
    let mut volume = mount_in(&disk, MIN_MEMORY);
    volume.put("/file", &pattern(2, 2048));
    volume.commit().unwrap();
    assert_eq!([4, 5, 6, 7].map(entry), [0xA000_0005, 0xA000_0007, 0x0FFF_FFF7, 0xAFFF_FFFF]);
    assert_eq!(volume.get("/file"), pattern(2, 2048));
    volume.rm("/file").unwrap();
    volume.commit().unwrap();
    assert_eq!([5, 6, 7].map(entry), [0xA000_0000, 0x0FFF_FFF7, 0xA000_0000]);
}

#[test]
fn first_clusters_above_65535_work() {
    let image = fat32();
    image.patch(1004, &66_000_u32.to_le_bytes());
    let mut volume = mount(&image);
    assert_eq!(volume.mkdir("/high").key(), 66_000);
    volume.mkdir("/high/sub");
    volume.put("/high/sub/file", b"up here");
    assert_eq!(volume.judge().get("high/sub/file"), b"up here");
}

#[test]
fn the_high_word_is_left_alone_before_fat32() {
    let image = fat16();
    image.put("FILE", b"data");
    let high_word = dir_offset(&geometry(&image.disk()), Dir::ROOT) + 0x14;
    image.patch(high_word, &[0x34, 0x12]);
    let mut volume = mount(&image);
    assert_eq!(volume.get("/file"), b"data");
    volume.put("/file", b"other data");
    volume.commit().unwrap();
    assert_eq!(volume.device().peek(high_word, 2), [0x34, 0x12]);
}

#[test]
fn timestamps_agree_with_the_calendar() {
    let (first, last) = (315_532_800, 4_354_819_199);
    for seconds in (first..=last).step_by(86_399) {
        assert_eq!(Timestamp::from_unix(seconds, 0).to_unix(), seconds);
    }
    assert_eq!(Timestamp::from_unix(0, 0), Timestamp::FIXED);
    assert_eq!(Timestamp::from_unix(u64::MAX, 255).to_unix(), last);

    let mut volume = mount(&fat12());
    let dates = [(1_709_214_307, "2024-02-29  13:45"), (4_107_542_400, "2100-03-01   0:00")];
    for (seconds, date) in dates {
        let name = seconds.to_string();
        volume.create_file(Dir::ROOT, &name, Timestamp::from_unix(seconds, 42)).unwrap();
        let entry = volume.lookup(Dir::ROOT, &name).unwrap();
        assert_eq!((entry.created().to_unix(), entry.created().hundredths()), (seconds, 42));
        assert_eq!(entry.modified().to_unix(), seconds & !1);
        let listing = String::from_utf8(volume.judge().mtools("mdir", &["::"])).unwrap();
        assert!(listing.contains(date), "{listing}");
    }
}

#[test]
fn absurd_dates_do_not_stop_a_listing() {
    let image = fat12();
    image.put("FILE", b"");
    let times = dir_offset(&geometry(&image.disk()), Dir::ROOT) + 13;
    for byte in [0, 0xFF] {
        image.patch(times, &[byte; 7]);
        image.patch(times + 9, &[byte; 4]);
        let entry = &mount(&image).entries(Dir::ROOT)[0];
        for moment in [entry.created(), entry.modified()] {
            assert!((315_532_800..=4_354_819_199).contains(&moment.to_unix()));
        }
    }
}

#[test]
fn a_change_sets_the_time_and_the_archive_bit_and_keeps_the_others() {
    let later = Timestamp::from_unix(1_800_000_000, 0);
    let mut volume = mount(&fat16());
    let entry = volume.create("/file").unwrap();
    let kept = Attributes::HIDDEN | Attributes::SYSTEM;
    volume.set_attributes(&entry, kept | Attributes::DIRECTORY).unwrap();
    assert_eq!(volume.entry("/file").unwrap().attributes(), kept);
    let mut file = volume.open(&entry).unwrap();
    volume.write(&mut file, 0, b"data", later).unwrap();
    let entry = volume.mv("/file", "/a longer name for it").unwrap();
    assert_eq!(entry.attributes(), kept | Attributes::ARCHIVE);
    assert_eq!((entry.created(), entry.modified()), (NOW, later));
    volume.set_modified(&entry, NOW).unwrap();
    assert_eq!(mount(&volume.judge()).entries(Dir::ROOT)[0].modified(), NOW);
}

#[test]
fn the_read_only_attribute_is_enforced() {
    let image = fat12();
    image.put("locked", b"keep me");
    image.put("other", b"");
    image.mtools("mattrib", &["+r", "::locked"]);
    let mut volume = mount(&image);
    let mut file = volume.file("/locked");
    assert_eq!(volume.write(&mut file, 0, b"x", NOW), Err(Error::ReadOnlyFile));
    assert_eq!(volume.truncate(&mut file, 0, NOW), Err(Error::ReadOnlyFile));
    assert_eq!(volume.rm("/locked"), Err(Error::ReadOnlyFile));
    assert_eq!(volume.mv("/other", "/locked").err(), Some(Error::ReadOnlyFile));
    assert_eq!(volume.get("/locked"), b"keep me");

    let entry = volume.entry("/locked").unwrap();
    volume.set_attributes(&entry, Attributes::empty()).unwrap();
    assert_eq!(volume.write(&mut file, 0, b"K", NOW), Ok(1));

    assert_eq!(volume.judge().get("locked"), b"Keep me");
}
