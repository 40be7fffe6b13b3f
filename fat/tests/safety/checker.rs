//! The full check and repair, beside fsck.fat.

use fastrand::Rng;
use fat::check::Problem;
use testkit::damage::{SOUND_FILE, Severity, flaws, sample_volumes, scramble};
use testkit::{Image, Node, RawVolume, long_run, pattern, problems, read_tree, repair};

#[test]
fn each_flaw_is_found_without_a_write_and_mended() {
    for sample in sample_volumes() {
        assert_eq!(problems(&sample), Ok(vec![]));
        for flaw in flaws() {
            let disk = flaw.on(&sample);
            let found = problems(&disk).unwrap();
            let damaged = found.iter().any(|problem| matches!(problem, Problem::Damage(_)));
            assert!(!found.is_empty(), "{}", flaw.name);
            assert_eq!(damaged, flaw.severity == Severity::Damage, "{}: {found:?}", flaw.name);
            assert_eq!(disk.counts().writes, 0);

            repair(&disk).unwrap();
            assert_eq!(problems(&disk), Ok(vec![]), "{}", flaw.name);
            assert_eq!(read_tree(&disk, 0).unwrap()[SOUND_FILE], Node::File(pattern(0, 3000)));
        }
    }
}

#[test]
fn a_lost_directorys_files_are_saved() {
    let [_, _, disk] = sample_volumes();
    let raw = RawVolume::new(&disk);
    disk.patch(raw.slot("DIR"), &[0xE5]);
    // More chains than the root's one cluster has slots for.
    (2000..2040).for_each(|cluster| raw.set_entry(cluster, RawVolume::END));
    assert!(repair(&disk).unwrap().contains(&Problem::Salvaged(45)));
    let image = Image::from_disk(&disk);
    image.assert_clean();
    let holds_it =
        |node: &Node| matches!(node, Node::File(all) if all.starts_with(&pattern(2, 2500)));
    assert!(image.tree().values().any(holds_it));
}

#[test]
fn an_overwritten_first_fat_is_restored_from_the_second() {
    for disk in sample_volumes() {
        let before = read_tree(&disk, 0).unwrap();
        disk.patch(RawVolume::new(&disk).fats[0], &[0; 512]);
        assert_eq!(repair(&disk), Ok(vec![Problem::FatsDiffer]));
        assert_eq!(read_tree(&disk, 0).unwrap(), before);
    }
}

#[test]
fn a_new_short_name_does_not_repeat_another() {
    let [disk, ..] = sample_volumes();
    let raw = RawVolume::new(&disk);
    let (earlier, later) = (raw.slot("SOUND.BIN"), raw.slot("FIRST.BIN"));
    disk.patch(later, b"*");
    let trial = disk.snapshot();
    repair(&trial).unwrap();
    disk.patch(earlier, &trial.peek(later, 11));
    assert_eq!(repair(&disk), Ok(vec![Problem::BadAlias]));
    assert_eq!(problems(&disk), Ok(vec![]));
}

#[test]
fn random_damage_is_mended_to_fscks_satisfaction() {
    let mut rng = Rng::with_seed(1);
    for sample in sample_volumes() {
        for round in 0..if long_run() { 600 } else { 30 } {
            let disk = scramble(&sample, &mut rng);
            let found = repair(&disk).unwrap();
            assert_eq!(problems(&disk), Ok(vec![]), "round {round}, after {found:?}");
            assert_eq!(disk.counts().refused, 0);
            assert_eq!(Image::from_disk(&disk).fsck(), Ok(()), "round {round}, after {found:?}");
        }
    }
}
