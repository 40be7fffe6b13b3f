//! Random operations on random volumes with little memory, against a model.

mod driver;
mod state;

use fastrand::Rng;
use fat::{MIN_MEMORY, MountOptions, Volume};
use testkit::{Image, Node, TestDisk, Tree, long_run, problems};

use crate::support::*;
use driver::Driver;
use state::Model;

const MOUNTS: usize = 4;
const STEPS_PER_MOUNT: usize = 400;

/// A used medium. Most are small, or have mostly bad clusters, so that they fill up.
fn random_disk(rng: &mut Rng) -> TestDisk {
    let (sector, sectors) = (512 << rng.u64(..4).saturating_sub(rng.u64(..4)), 1 << rng.u64(..4));
    let (bits, clusters) =
        [(12, rng.u64(200..3900)), (16, rng.u64(4300..9000)), (32, 68_000)][rng.usize(..3)];
    let root = [128, 256, 512][rng.usize(..3)];
    let options = format!("-F{bits} -S{sector} -s{sectors} -f{} -r{root}", rng.u8(1..=2));
    let disk =
        Image::mkfs(clusters * sectors * sector, &options.split(' ').collect::<Vec<_>>()).disk();
    let geometry = geometry(&disk);
    soil(&disk, (1 << 20) / geometry.cluster_size());
    if bits != 12 && rng.bool() {
        let (width, good) = (bits / 8, rng.usize(300..2000));
        let bad = (geometry.fat_type().mask() - 8).to_le_bytes()[..width].to_vec();
        let bad = bad.repeat(geometry.cluster_count() as usize - good);
        for copy in 0..geometry.fat_count() {
            disk.patch(
                byte_offset(&geometry, geometry.fat_start(copy)) + ((good + 2) * width) as u64,
                &bad,
            );
        }
        if let Some(info) = geometry.info_block() {
            disk.patch(byte_offset(&geometry, info) + 488, &(good as u32 - 1).to_le_bytes());
        }
    }
    disk
}

fn judge(disk: &TestDisk, expected: &Tree, rng: &mut Rng) {
    let image = Image::from_disk(disk);
    image.assert_clean();
    assert_eq!(&image.tree(), expected);
    let files: Vec<_> = expected
        .iter()
        .filter(|(path, node)| path.len() < 200 && **node != Node::Directory)
        .collect();
    if let Some((path, node)) = rng.choice(files) {
        assert_eq!(&Node::File(image.get(path)), node, "mtools reads {path}");
    }
}

fn run(seed: u64) {
    let (mut rng, mut model) = (Rng::with_seed(seed), Model::default());
    let disk = random_disk(&mut rng);
    for _ in 0..MOUNTS {
        let mut memory = vec![0x5A; MIN_MEMORY << rng.u8(..6).saturating_sub(2)];
        let volume = Volume::mount(disk.clone(), &mut memory, MountOptions::default()).unwrap();
        assert!(!volume.is_marked_dirty() && !volume.repaired());
        let mut driver = Driver::new(volume, &mut model, &mut rng);
        (0..STEPS_PER_MOUNT).for_each(|_| driver.step());
        let free = driver.unmount();
        let mut again = Volume::mount(disk.clone(), &mut memory, MountOptions::default()).unwrap();
        assert_eq!(again.free_clusters(), Ok(free));
        judge(&disk, &model.tree(), &mut rng);
    }
    assert_eq!(disk.counts().refused, 0);
}

#[test]
fn random_operations_agree_with_the_model() {
    let seeds = if long_run() { 2000 } else { 24 };
    for seed in 0..seeds {
        assert!(std::panic::catch_unwind(|| run(seed)).is_ok(), "seed {seed} failed");
    }
    println!(
        "model test: {} operations on {seeds} volumes",
        seeds as usize * MOUNTS * STEPS_PER_MOUNT
    );
}

/// The crash promise has tests of its own. This adds the model's odd geometries and full disks.
#[test]
fn a_power_cut_among_random_operations_leaves_no_damage() {
    for seed in 0..if long_run() { 100 } else { 8 } {
        let (mut rng, mut model) = (Rng::with_seed(seed), Model::default());
        let disk = random_disk(&mut rng);
        let mut memory = vec![0; MIN_MEMORY << (seed % 2 * 4)];
        let volume = Volume::mount(disk.clone(), &mut memory, MountOptions::default()).unwrap();
        let mut driver = Driver::new(volume, &mut model, &mut rng);
        (0..STEPS_PER_MOUNT).for_each(|_| driver.step());
        disk.start_recording();
        (0..STEPS_PER_MOUNT / 2).for_each(|_| driver.step());
        for cut in disk.take_recording().cuts(seed, 2) {
            Volume::mount(cut.disk.clone(), &mut memory, MountOptions::default()).unwrap();
            assert_eq!(problems(&cut.disk), Ok(vec![]), "seed {seed}, {cut}");
        }
    }
}
