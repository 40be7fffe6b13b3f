//! Reading, writing, growing and shrinking files.

use fat::{Damage, Error, MIN_MEMORY, RECOMMENDED_MEMORY};
use testkit::{Image, pattern};

use crate::support::*;

#[test]
fn a_file_of_whole_clusters_is_appended_to() {
    for mut volume in each_volume() {
        let size = 2 * volume.geometry().cluster_size();
        let mut expected = pattern(1, size as usize);
        volume.put("/file", &expected);
        volume.put("/in the way", b"x");
        let mut file = volume.file("/file");
        assert_eq!(volume.write(&mut file, size, b"tail", NOW), Ok(4));
        expected.extend(b"tail");
        assert_eq!(volume.judge().get("file"), expected);
    }
}

#[test]
fn a_short_write_in_the_middle_of_a_sector_keeps_its_neighbours() {
    for mut volume in each_volume() {
        let mut expected = pattern(2, 3000);
        volume.put("/file", &expected);
        let mut file = volume.file("/file");
        for offset in [700, 1022, 1536, 2997] {
            assert_eq!(volume.write(&mut file, offset as u32, b"new", NOW), Ok(3));
            expected[offset..][..3].copy_from_slice(b"new");
        }
        assert_eq!(volume.judge().get("file"), expected);
    }
}

#[test]
fn a_gap_reads_as_zeros_on_a_used_disk() {
    for image in each_type() {
        let disk = image.disk();
        soil(&disk, 100);
        let mut volume = mount_in(&disk, MIN_MEMORY);
        volume.put("/file", &[b'x'; 900]);
        let mut file = volume.file("/file");
        volume.truncate(&mut file, 10, NOW).unwrap();
        volume.write(&mut file, 20_000, b"end", NOW).unwrap();
        assert_eq!(volume.judge().get("file"), [&[b'x'; 10][..], &[0; 19_990], b"end"].concat());
    }
}

#[test]
fn truncation_frees_exactly_the_clusters_past_the_size() {
    for mut volume in each_volume() {
        let (cluster, free) = (volume.geometry().cluster_size(), volume.free_clusters().unwrap());
        let contents = pattern(3, 600 * cluster as usize);
        volume.put("/file", &contents);
        for (size, clusters) in [(400 * cluster + 1, 401), (400 * cluster, 400), (1, 1), (0, 0)] {
            let mut file = volume.file("/file");
            volume.truncate(&mut file, size, NOW).unwrap();
            assert_eq!(volume.free_clusters(), Ok(free - clusters));
            assert_eq!(volume.get("/file"), contents[..size as usize]);
        }
        volume.judge();
    }
}

#[test]
fn a_file_grows_again_before_its_cut_is_committed() {
    for mut volume in each_volume() {
        volume.put("/file", &pattern(4, 20_000));
        volume.commit().unwrap();
        let mut file = volume.file("/file");
        volume.truncate(&mut file, 3000, NOW).unwrap();
        volume.close(file).unwrap();
        let mut file = volume.file("/file");
        volume.write(&mut file, 3000, &pattern(5, 9000), NOW).unwrap();
        assert_eq!(
            volume.judge().get("file"),
            [&pattern(4, 20_000)[..3000], &pattern(5, 9000)].concat()
        );
    }
}

#[test]
fn a_chain_longer_than_its_file_is_not_leaked() {
    for size in [0_u32, 100] {
        let image = fat16();
        image.put("FILE", &pattern(6, 9000));
        image.patch(dir_offset(&geometry(&image.disk()), fat::Dir::ROOT) + 28, &size.to_le_bytes());
        let mut volume = mount(&image);
        let mut file = volume.file("/file");
        volume.write(&mut file, size, &pattern(7, 3000), NOW).unwrap();
        volume.close(file).unwrap();
        assert_eq!(volume.judge().get("file")[size as usize..], pattern(7, 3000));
    }
}

#[test]
fn an_unlinked_file_lives_until_it_is_closed() {
    for mut volume in each_volume() {
        let free = volume.free_clusters().unwrap();
        volume.put("/file", b"old");
        let (entry, mut file) = (volume.entry("/file").unwrap(), volume.file("/file"));
        volume.unlink(&entry, &mut file).unwrap();
        volume.commit().unwrap();
        volume.put("/file", b"a new file in the same slots");
        volume.write(&mut file, 3, &[b'!'; 5000], NOW).unwrap();
        volume.truncate(&mut file, 5, NOW).unwrap();
        assert_eq!(volume.contents(&mut file), b"old!!");
        volume.close(file).unwrap();
        assert_eq!(volume.free_clusters(), Ok(free - 1));
        assert_eq!(volume.judge().get("file"), b"a new file in the same slots");
    }
}

#[test]
fn files_reach_one_byte_short_of_4_gib() {
    let image = Image::mkfs(5 << 30, &["-F32", "-s64"]);
    for memory in [MIN_MEMORY, RECOMMENDED_MEMORY] {
        let mut volume = mount_in(&image.disk(), memory);
        let mut file = volume.file("/huge");
        assert_eq!(volume.reserve(&mut file, u32::MAX), Ok(u32::MAX));
        assert_eq!(volume.map(&mut file, 0, u32::MAX).unwrap().blocks, 1 << 23);
        volume.record(&mut file, u32::MAX - 2, NOW).unwrap();
        assert_eq!(volume.write(&mut file, u32::MAX - 2, b"end", NOW), Ok(2));
        assert_eq!(volume.write(&mut file, u32::MAX, b"d", NOW), Err(Error::FileTooBig));
        volume.commit().unwrap();
        // fsck.fat overflows on a chain of 4 GiB, so it only judges the volume afterwards.
        let listing = Image::from_disk(volume.device()).mtools("mdir", &["::"]);
        assert!(String::from_utf8_lossy(&listing).contains("4294967295"));

        let (mut file, mut tail) = (volume.file("/huge"), [0; 9]);
        assert_eq!(volume.read(&mut file, u32::MAX - 2, &mut tail), Ok(2));
        assert_eq!(&tail[..2], b"en");
        volume.rm("/huge").unwrap();
        volume.judge();
    }
}

#[test]
fn nothing_past_the_reservation_is_mapped_or_recorded() {
    let mut volume = mount(&fat16());
    let mut file = volume.file("/file");
    assert_eq!(volume.map(&mut file, 0, 1), Err(Error::FileTooBig));
    assert_eq!(volume.reserve(&mut file, 1025), Ok(1025));
    assert_eq!(volume.map(&mut file, 1, 100).unwrap().blocks, 3);
    assert_eq!(volume.map(&mut file, 4, 1), Err(Error::FileTooBig));
    assert_eq!(volume.record(&mut file, 2049, NOW), Err(Error::FileTooBig));
}

#[test]
fn a_bad_chain_is_damage_and_never_a_misread() {
    let image = fat16();
    image.put("bad", &pattern(8, 10 << 10));
    image.put("sound", b"fine");
    for (value, damage) in [
        (0xFFFF, Damage::ShortChain(2)),
        (3, Damage::Loop(2)),
        (10, Damage::Loop(2)),
        (0, Damage::BrokenChain(10)),
        (0xFFF7, Damage::BrokenChain(10)),
        (0xF000, Damage::BrokenChain(10)),
    ] {
        let disk = image.disk();
        patch_fat(&disk, 10, value);
        let mut volume = mount_in(&disk, MIN_MEMORY);
        let mut file = volume.file("/bad");
        assert_eq!(volume.read(&mut file, 0, &mut [0; 10 << 10]), Err(Error::Damaged(damage)));
        assert_eq!(volume.damage(), Some(damage));
        assert_eq!(volume.rm("/bad"), Err(Error::ReadOnlyVolume));
        assert_eq!(volume.get("/sound"), b"fine");
    }
}
