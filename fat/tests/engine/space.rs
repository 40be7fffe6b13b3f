//! Full disks and the count of free clusters.

use fat::{Dir, Error, MIN_MEMORY};
use testkit::{Image, pattern};

use crate::support::*;

const FREE_COUNT: u64 = 512 + 488;

#[test]
fn a_full_disk_gives_a_short_write_and_all_space_comes_back() {
    for mut volume in each_volume() {
        volume.put("/bystander", &pattern(1, 5000));
        let dir = volume.mkdir("/d");
        let free = volume.free_clusters().unwrap();
        let room = free * volume.geometry().cluster_size();
        let mut file = volume.file("/hog");
        assert_eq!(volume.reserve(&mut file, room - 600), Ok(room - 600));
        volume.record(&mut file, room - 600, NOW).unwrap();
        assert_eq!(volume.write(&mut file, room - 600, &[7; 5000], NOW), Ok(600));
        assert_eq!(volume.write(&mut file, room, b"x", NOW), Err(Error::NoSpace));
        assert_eq!(volume.create_dir(Dir::ROOT, "e", NOW).err(), Some(Error::NoSpace));
        let no_slots = (0..).find_map(|n| volume.create_file(dir, &format!("{n}"), NOW).err());
        assert_eq!(no_slots, Some(Error::NoSpace));
        assert_eq!(volume.free_clusters(), Ok(0));
        volume.commit().unwrap();
        Image::from_disk(volume.device()).assert_clean();

        volume.rm("/hog").unwrap();
        assert_eq!(volume.free_clusters(), Ok(free));
        let mut file = volume.file("/next hog");
        assert_eq!(volume.reserve(&mut file, u32::MAX), Ok(room));
        volume.close(file).unwrap();
        assert_eq!(volume.free_clusters(), Ok(free));
        assert_eq!(volume.judge().get("bystander"), pattern(1, 5000));
    }
}

#[test]
fn a_gap_that_does_not_fit_takes_nothing() {
    let mut volume = mount(&fat12());
    let (free, mut file) = (volume.free_clusters(), volume.file("/file"));
    assert_eq!(volume.write(&mut file, 2 << 20, b"x", NOW), Err(Error::NoSpace));
    assert_eq!((volume.free_clusters(), file.size()), (free, 0));
    volume.judge();
}

#[test]
fn fsinfo_is_never_believed_against_the_fat() {
    let sound = fat32().disk();
    let clusters = geometry(&sound).cluster_count();
    for (free, next) in [(0, 2), (3, u32::MAX), (u32::MAX, 0), (clusters + 9, clusters + 1)] {
        let disk = sound.snapshot();
        disk.patch(FREE_COUNT, &[free.to_le_bytes(), next.to_le_bytes()].concat());
        let mut volume = mount_in(&disk, MIN_MEMORY);
        assert_eq!(volume.free_clusters(), Ok(clusters - 1));
        assert!(!volume.has_unwritten());
        let mut volume = mount_in(&disk, MIN_MEMORY);
        volume.put("/file", &pattern(2, 100 * 512));
        assert_eq!(volume.judge().get("file"), pattern(2, 100 * 512));
        assert_eq!(volume.free_clusters(), Ok(clusters - 101));
    }
}

#[test]
fn a_true_fsinfo_stays_true_without_a_count() {
    let disk = fat32().disk();
    let mut volume = mount_in(&disk, MIN_MEMORY);
    volume.put("/kept", &pattern(3, 10 * 512));
    volume.put("/gone", &pattern(4, 20 * 512));
    volume.rm("/gone").unwrap();
    volume.commit().unwrap();
    assert_eq!(disk.peek(FREE_COUNT, 4), (volume.geometry().cluster_count() - 11).to_le_bytes());
    assert!(disk.counts().blocks_read < volume.geometry().fat_blocks().into());
}
