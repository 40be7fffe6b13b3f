//! `mosfat inspect` on disks from other tools, sound and damaged.

use serde_json::Value;
use testkit::pattern;

use super::*;

const NAME: &str = "/docs/A fragmented file.bin";

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value} is no list"))
}

/// Puts [`NAME`] into the hole that a deleted file left, and beyond the next file.
fn with_fragmented_file(image: Image) -> Image {
    image.mkdir("/docs");
    image.put("/hole", &pattern(1, 9000));
    image.put("/wall", &pattern(2, 9000));
    image.remove("/hole");
    // On FAT32, mtools would go on from FSInfo's hint.
    if let Some(hint) = inspect_json(&image, "/")["fs_info"]["next_free"]["offset"].as_u64() {
        image.patch(512 + hint, &[0xff; 4]);
    }
    image.put(NAME, &pattern(3, 50_000));
    image
}

#[test]
fn extents_and_slots_point_at_the_real_bytes() {
    let kinds: [(u64, &[&str]); 4] = [
        (1 << 20, &["-F", "12"]),
        (16 << 20, &["-F", "16"]),
        (64 << 20, &["-F", "16", "-S", "4096", "-s", "1"]),
        (64 << 20, &["-F", "32"]),
    ];
    for (bytes, options) in kinds {
        let image = with_fragmented_file(Image::mkfs(bytes, options));
        let report = inspect_json(&image, "DOCS/../docs//afragm~1.bin");
        let entry = &report["entry"];
        assert_eq!((&entry["path"], number(&entry["size"])), (&NAME.into(), 50_000));
        assert_eq!(report["volume"]["fat_bits"].to_string(), options[1]);

        let extents = list(&entry["extents"]);
        let read = |e: &Value| image.peek(number(&e["disk_offset"]), number(&e["bytes"]) as usize);
        assert_eq!(extents.len(), 2, "{options:?}");
        assert!(extents.iter().flat_map(read).take(50_000).eq(pattern(3, 50_000)));

        let slots = list(&entry["slots"]);
        let texts: Vec<_> = slots.iter().map(|slot| &slot["text"]).collect();
        assert_eq!(texts, ["file.bin", "A fragmented ", "AFRAGM~1.BIN"]);
        let size_at =
            number(&slots[2]["disk_offset"]) + number(&slots[2]["fields"]["size"]["offset"]);
        assert_eq!(image.peek(size_at, 4), 50_000_u32.to_le_bytes());
    }
}

#[test]
fn the_volume_is_as_mtools_sees_it() {
    let image = with_fragmented_file(Image::mkfs(64 << 20, &["-F", "32", "-n", "LAB"]));
    let report = inspect_json(&image, "/");
    let (volume, boot) = (&report["volume"], &report["boot_sector"]);
    let free = number(&volume["free_clusters"]) * number(&volume["cluster_bytes"]);
    let listing = String::from_utf8(image.mtools("mdir", &["::"])).unwrap().replace(' ', "");
    assert!(listing.contains(&format!("\n{free}bytesfree")), "{free}: {listing}");
    assert_eq!((&volume["label"], &volume["is_clean"]), (&"LAB".into(), &true.into()));
    let offsets =
        ["bytes_per_sector", "root_cluster", "state", "label"].map(|f| number(&boot[f]["offset"]));
    assert_eq!(offsets, [0x0b, 0x2c, 0x41, 0x47]);
    let kinds: Vec<_> =
        list(&report["entry"]["contents"]).iter().map(|slot| &slot["kind"]).collect();
    assert_eq!(kinds, ["label", "short", "deleted", "short", "end"]);

    image.patch(0x41, &[1]);
    let text = inspect(&image, &[]).success();
    assert!(text.contains("FAT32 volume \"LAB\": 64 MiB, dirty") && text.contains("Boot sector"));
}

#[test]
fn the_map_reads_the_same_with_and_without_colour() {
    let image = with_fragmented_file(Image::mkfs(1 << 20, &["-F", "12", "-s", "4"]));
    let plain = inspect(&image, &[NAME]).success();
    let row = format!("0   #{}{}{}\n", "@".repeat(5), "#".repeat(5), "@".repeat(20));
    assert!(plain.contains(&row), "{plain}");

    let mut command = mosfat();
    command.arg("inspect").arg(image.path()).arg(NAME).env("CLICOLOR_FORCE", "1");
    let coloured = Outcome::of(&mut command).success();
    let pieces =
        coloured.split('\x1b').map(|piece| piece.split_once('m').map_or("", |(_, text)| text));
    assert_eq!(pieces.collect::<String>(), plain);
}

#[test]
fn partitions_are_listed() {
    for (script, table, name) in [
        ("label: dos\n2048,2048,83\n4096,,c", "MBR", "FAT32"),
        ("label: gpt\n2048,2048,L\n4096,8192,U", "GPT", "EFI system"),
    ] {
        let image = Image::partitioned(8 << 20, script);
        let outcome = inspect(&image, &[]);
        outcome.failure(1, "no FAT partition");
        assert!(outcome.text().contains(name), "{outcome:?}");

        let report = inspect_json(&image.mkfs_partition(4096, 8192, &[]), "/");
        let second = &report["partitions"][1];
        assert_eq!((&second["table"], &second["type_name"]), (&table.into(), &name.into()));
        assert_eq!(
            (number(&second["disk_offset"]), number(&report["volume"]["partition"])),
            (2 << 20, 2)
        );
    }
}

#[test]
fn mistakes_are_named() {
    let image = with_fragmented_file(Image::mkfs(1 << 20, &[]));
    inspect(&image, &["/docs/none"]).failure(1, "/docs/none: no such file");
    inspect(&image, &["/wall/x"]).failure(1, "/wall is not a directory");
    inspect(&Image::blank(1 << 20), &[]).failure(1, "blank");
    image.patch(13, &[3]);
    let outcome = inspect(&image, &[]);
    outcome.failure(1, "'sectors per cluster' cannot be 3");
    assert!(outcome.text().contains("sectors_per_cluster  3"), "{outcome:?}");
}

#[test]
fn a_damaged_chain_is_shown_as_far_as_it_goes() {
    let image = with_fragmented_file(Image::mkfs(16 << 20, &["-F", "16"]));
    let report = inspect_json(&image, NAME);
    let first = number(&report["entry"]["extents"][0]["first_cluster"]);
    let third_entry = number(&report["volume"]["areas"][1]["disk_offset"]) + 2 * (first + 2);
    for (link, words) in [(first as u16 + 1, "loop"), (0, "breaks off"), (0xffff, "shorter")] {
        image.patch(third_entry, &link.to_le_bytes());
        let report = inspect_json(&image, NAME);
        assert_eq!(number(&report["entry"]["extents"][0]["clusters"]), 3);
        assert!(report["damage"][0].to_string().contains(words), "{}", report["damage"]);
    }
}

#[test]
fn no_damage_makes_it_panic_write_or_control_the_terminal() {
    for (bytes, fat) in [(128 << 10, "12"), (34 << 20, "32")] {
        let image = with_fragmented_file(Image::mkfs(bytes, &["-F", fat, "-s", "1"]));
        // All that is in use lies in the first MiB.
        let sound = image.peek(0, bytes.min(1 << 20) as usize);
        let (volume, file) = (inspect_json(&image, "/"), inspect_json(&image, NAME));
        let starts = list(&volume["volume"]["areas"]).iter().chain(list(&file["entry"]["slots"]));
        let starts: Vec<_> = starts.map(|place| number(&place["disk_offset"]) as usize).collect();
        for seed in 0..if testkit::long_run() { 5000 } else { 100 } {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut damaged = sound.clone();
            for _ in 0..random.usize(1..30) {
                let at = random.choice(&starts).unwrap() + random.usize(..96);
                damaged[at] = [0, 0x1b, 0x9b, 0xff, random.u8(..)][random.usize(..5)];
            }
            damaged.truncate([sound.len(), random.usize(..40_000)][usize::from(seed % 5 == 0)]);
            fs::write(image.path(), &damaged).unwrap();
            for words in [&[][..], &["/docs"], &[NAME], &["/", "--json"]] {
                let outcome = inspect(&image, words);
                let output = outcome.text() + &outcome.stderr;
                let is_tame = output.chars().all(|c| c == '\n' || !c.is_control());
                assert!(outcome.status <= 1 && is_tame, "seed {seed}, {words:?}: {outcome:?}");
            }
            assert!(fs::read(image.path()).unwrap() == damaged);
        }
    }
}
