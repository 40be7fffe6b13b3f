//! Making, listing, filling and removing directories.

use fat::{Damage, Dir, Error, MIN_MEMORY};
use testkit::{Image, problems};

use crate::support::*;

#[test]
fn a_new_directory_has_its_dots_and_then_zeros() {
    for image in each_type() {
        let disk = image.disk();
        soil(&disk, 100);
        let mut volume = mount_in(&disk, MIN_MEMORY);
        let (outer, inner) = (volume.mkdir("/outer"), volume.mkdir("/outer/inner"));
        volume.judge();
        for (dir, parent) in [(outer, Dir::ROOT), (inner, outer)] {
            let slots = disk.peek(dir_offset(volume.geometry(), dir), 64);
            assert_eq!((&slots[..11], &slots[32..43]), (&b".          "[..], &b"..         "[..]));
            assert_eq!([slots[26], slots[58]], [dir.key() as u8, parent.key() as u8]);
            assert_eq!(volume.parent(dir), Ok(parent));
        }
        let size = volume.geometry().cluster_size() as usize;
        assert_eq!(
            disk.peek(dir_offset(volume.geometry(), inner) + 64, size - 64),
            vec![0; size - 64]
        );
        assert_eq!(volume.entry_of(inner).unwrap().name(), "inner");
        assert_eq!(volume.parent(Dir::ROOT), Ok(Dir::ROOT));
    }
}

#[test]
fn only_an_empty_directory_is_removed() {
    for mut volume in each_volume() {
        let free = volume.free_clusters().unwrap();
        volume.mkdir("/d");
        let paths: Vec<_> = (0..50).map(|n| format!("/d/file number {n:03}")).collect();
        paths.iter().for_each(|path| volume.put(path, b"x"));
        for path in &paths {
            assert_eq!(volume.rm("/d"), Err(Error::NotEmpty));
            volume.rm(path).unwrap();
        }
        let entry = volume.entry("/d").unwrap();
        assert_eq!(volume.open(&entry).err(), Some(Error::IsDirectory));
        volume.remove(&entry).unwrap();
        assert_eq!(volume.remove(&entry), Err(Error::NotFound));
        assert_eq!(volume.free_clusters(), Ok(free));
        volume.judge();
    }
}

#[test]
fn a_listing_survives_changes_and_any_cursor() {
    let mut volume = mount(&fat16());
    for path in ["/a", "/b", "/c"] {
        volume.create(path).unwrap();
    }
    let mut cursor = 0;
    assert_eq!(volume.next_entry(Dir::ROOT, &mut cursor).unwrap().unwrap().name(), "a");
    volume.rm("/a").unwrap();
    volume.rm("/b").unwrap();
    let across_the_cursor = "a name that takes the slots of both";
    volume.create_file(Dir::ROOT, across_the_cursor, NOW).unwrap();
    assert_eq!(
        volume.next_entry(Dir::ROOT, &mut cursor).unwrap().unwrap().name(),
        across_the_cursor
    );
    assert_eq!(volume.next_entry(Dir::ROOT, &mut cursor).unwrap().unwrap().name(), "c");

    let dir = volume.mkdir("/d");
    for mut cursor in [3, 600, 65_535, 65_536, 65_537, u32::MAX] {
        assert!(volume.next_entry(dir, &mut cursor).unwrap().is_none());
    }
    assert_eq!(volume.damage(), None);
}

#[test]
fn rubbish_after_the_end_mark_stays_hidden() {
    let image = fat16();
    image.patch(dir_offset(&geometry(&image.disk()), Dir::ROOT) + 32, &[b'A'; 39 * 32]);
    let mut volume = mount(&image);
    for count in 1..=20 {
        volume.create(&format!("/{count}")).unwrap();
        volume.commit().unwrap();
        assert_eq!(mount_in(volume.device(), MIN_MEMORY).list("").len(), count);
    }
    volume.judge();
}

/// Creates files until the directory is full, and returns how many.
fn fill(volume: &mut Mounted, dir: Dir, name: impl Fn(usize) -> String) -> usize {
    let outcomes = (0..).map(|n| volume.create_file(dir, &name(n), NOW).err());
    let (count, error) = outcomes.enumerate().find(|(_, error)| error.is_some()).unwrap();
    assert_eq!(error, Some(Error::DirectoryFull));
    count
}

#[test]
fn a_fixed_root_fills_to_its_last_slot() {
    let mut volume = mount(&fat12());
    let free = volume.free_clusters();
    assert_eq!(fill(&mut volume, Dir::ROOT, |n| format!("three slots {n:03}")), 224 / 3);
    assert_eq!(fill(&mut volume, Dir::ROOT, |n| format!("two {n}")), 1);
    assert_eq!(volume.create_dir(Dir::ROOT, "d", NOW).err(), Some(Error::DirectoryFull));
    assert_eq!(volume.free_clusters(), free);
    // This one lies across two blocks.
    volume.rm("/three slots 005").unwrap();
    volume.create("/its successor!").unwrap();
    volume.mv("/three slots 000", "/renamed where it is").unwrap();
    volume.judge();
}

#[test]
fn a_directory_fills_at_65536_slots() {
    let mut volume = mount(&fat32());
    let dir = volume.mkdir("/d");
    let name = |n: usize| format!("{n:0>150}");
    assert_eq!(fill(&mut volume, dir, name), (65_536 - 2) / 13);
    volume.rm(&format!("/d/{}", name(77))).unwrap();
    assert_eq!(fill(&mut volume, dir, |n| format!("{n}")), 6);
    volume.commit().unwrap();
    Image::from_disk(volume.device()).assert_clean();
    assert_eq!(mount_in(volume.device(), MIN_MEMORY).list("/d").len(), 5046);
}

#[test]
fn freed_slots_are_used_again() {
    let mut volume = mount(&fat32());
    volume.mkdir("/d");
    let path = |n: usize| format!("/d/file {n}");
    (0..1000).for_each(|n| volume.put(&path(n), b""));
    let free = volume.free_clusters();
    for n in 0..5000 {
        volume.rm(&path(n)).unwrap();
        volume.create(&path(n + 1000)).unwrap();
    }
    assert_eq!(volume.free_clusters(), free);
    volume.judge();
}

#[test]
fn a_fat12_directory_grows_from_an_entry_that_lies_across_two_blocks() {
    let image = fat12();
    image.put("filler", &[1; 339 * 512]);
    image.mkdir("d");
    let mut volume = mount(&image);
    assert_eq!(volume.dir("/d").key(), 341);
    volume.device().start_recording();
    (0..20).for_each(|n| volume.put(&format!("/d/{n}"), b"x"));
    assert_eq!(volume.judge().list("d").len(), 20);
    for cut in volume.device().take_recording().cuts(1, 8) {
        assert!(mount_in(&cut.disk, MIN_MEMORY).list("/d").len() <= 20);
        assert_eq!(problems(&cut.disk), Ok(vec![]), "{cut}");
    }
}

#[test]
fn a_directory_inside_itself_is_damage() {
    let image = fat16();
    ["A", "A/B", "A/B/C"].into_iter().for_each(|path| image.mkdir(path));
    let mut volume = mount(&image);
    let (a, b) = (volume.dir("/A"), volume.dir("/A/B"));
    image.patch(dir_offset(volume.geometry(), b) + 2 * 32 + 26, &[a.key() as u8]);
    let outcome = mount(&image).entry("/A/B/C");
    assert_eq!(outcome.err(), Some(Error::Damaged(Damage::DirectoryCycle(a.key()))));
}

/// The `fatfs` crate, which many small kernels use, writes such directories.
#[test]
fn dots_with_long_names_are_found_and_follow_a_move() {
    for image in each_type() {
        let file = std::fs::File::options().read(true).write(true).open(image.path()).unwrap();
        let writer = fatfs::FileSystem::new(file, fatfs::FsOptions::new()).unwrap();
        for path in ["a", "a/b", "a/b/c", "other"] {
            writer.root_dir().create_dir(path).unwrap();
        }
        writer.unmount().unwrap();

        let mut volume = mount(&image);
        let (b, c, other) = (volume.dir("/a/b"), volume.dir("/a/b/c"), volume.dir("/other"));
        assert_eq!((volume.parent(c), volume.list("/a/b")), (Ok(b), vec!["c".to_owned()]));
        volume.device().start_recording();
        volume.mv("/a/b/c", "/other/c").unwrap();
        volume.commit().unwrap();
        for cut in volume.device().take_recording().cuts(0, 8) {
            let mut after = mount_in(&cut.disk, MIN_MEMORY);
            let parent = if after.entry("/other/c").is_ok() { other } else { b };
            assert_eq!((after.parent(c), after.damage()), (Ok(parent), None), "{cut}");
        }
    }
}
