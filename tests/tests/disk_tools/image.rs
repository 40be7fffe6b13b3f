//! The disks that `mosfat image` makes, judged by fsck.fat, mtools and the `fatfs` crate.

use std::os::unix::fs::{MetadataExt, symlink};
use std::time::{Duration, UNIX_EPOCH};

use testkit::{MIB, pattern};

use super::*;

fn sample() -> Tree {
    let mut tree = files([
        ("/empty", b""),
        ("/.hidden", b"dot"),
        ("/ lead, +[x]=;.tar.gz", b"odd"),
        ("/Größe 大小 🦀.txt", b"unicode"),
        ("/a/b/c/whole clusters", &pattern(1, 65536)),
        ("/a/Some Data.bin", &pattern(2, 300_001)),
        (&format!("/a/{}", "n".repeat(255)), b"longest"),
    ]);
    let many =
        (0..60).map(|n| (format!("/a/b/similar name {n}"), Node::File(pattern(n, n as usize))));
    tree.extend(many);
    tree.extend(
        ["/a", "/a/b", "/a/b/c", "/nothing here"].map(|path| (path.into(), Node::Directory)),
    );
    tree
}

#[test]
fn every_kind_of_disk_holds_the_folder() {
    let tree = sample();
    let bench = Bench::holding(&tree);
    for (options, bytes, fat_bits, cluster_bytes) in [
        ("", 64 * MIB, 32, 512),
        ("--cluster-size 4K", 288 * MIB, 32, 4096),
        ("--size 1G", 1024 * MIB, 32, 4096),
        ("--size 16MiB", 16 * MIB, 16, 2048),
        ("--size 1.5m", 3 * MIB / 2, 12, 512),
        ("--fat 16", 64 * MIB, 16, 2048),
        ("--fat 12 --cluster-size 512", 2 * MIB, 12, 512),
        ("--fat 12 --size 1440K", 1440 << 10, 12, 512),
    ] {
        let image = bench.make(options);
        image.assert_clean();
        assert_eq!(image.tree(), tree, "{options}");
        assert_eq!(Node::File(image.get("/a/some data.bin")), tree["/a/Some Data.bin"]);
        let (metadata, report) = (image.path().metadata().unwrap(), inspect_json(&image, "/"));
        assert_eq!(metadata.len(), bytes, "{options}");
        assert!(metadata.blocks() * 512 < MIB, "{options}: not sparse");
        assert_eq!(report["volume"]["fat_bits"], fat_bits, "{options}");
        assert_eq!(report["volume"]["cluster_bytes"], cluster_bytes, "{options}");
    }
}

#[test]
fn without_a_folder_the_disk_is_empty() {
    let bench = Bench::holding(&sample());
    for (options, bytes) in [("", 64 * MIB), ("--size 1440K --label blank", 1440 << 10)] {
        Outcome::of(&mut bench.command(&format!("-o out.img {options}"))).success();
        Outcome::of(&mut bench.command("-o out.img")).failure(1, "--force");
        let image = bench.take("out.img");
        image.assert_clean();
        assert_eq!((image.tree(), image.path().metadata().unwrap().len()), (Tree::new(), bytes));
    }
}

#[test]
fn a_partition_and_a_label_are_options() {
    let tree = sample();
    let image = Bench::holding(&tree).make("--mbr --label lab5").in_partition(2048, 63 * 2048);
    image.assert_clean();
    assert_eq!(image.tree(), tree);
    assert!(String::from_utf8_lossy(&image.mtools("mdir", &["::"])).contains("is LAB5"));
}

#[test]
fn the_default_size_leaves_room_to_spare() {
    let bench = Bench::new();
    bench.put_sparse("in/big", 100 * MIB);
    let image = bench.make("");
    image.assert_clean();
    assert!((133 * MIB..=160 * MIB).contains(&image.path().metadata().unwrap().len()));
}

#[test]
fn a_fixed_root_grows_to_hold_its_names() {
    let tree: Tree = (0..700).map(|n| (format!("/file number {n}"), Node::File(vec![]))).collect();
    let image = Bench::holding(&tree).make("--fat 16");
    image.assert_clean();
    assert_eq!(image.tree(), tree);
}

#[test]
fn a_disk_can_be_filled_to_the_last_cluster() {
    let bench = Bench::new();
    let free =
        inspect_json(&bench.make("--size 1M"), "/")["volume"]["free_clusters"].as_u64().unwrap();
    bench.put_sparse("in/all", free * 512);
    bench.make("--size 1M").assert_clean();
    bench.write("in/one more", b"x");
    bench.run("--size 1M").failure(1, "in/one more does not fit");
}

#[test]
fn source_date_epoch_decides_every_byte() {
    let tree = sample();
    let (forwards, backwards) = (Bench::holding(&tree), Bench::holding(tree.iter().rev()));
    fs::File::open(backwards.path("in/empty")).unwrap().set_modified(UNIX_EPOCH).unwrap();
    let make = |bench: &Bench, zone| {
        let mut command = bench.command("in -o out.img --mbr --label x");
        Outcome::of(command.env("TZ", zone).env("SOURCE_DATE_EPOCH", "1700000000")).success();
        bench.take("out.img").in_partition(2048, 63 * 2048)
    };
    let (first, second) = (make(&forwards, "UTC"), make(&backwards, "CST-8"));
    assert!(fs::read(first.path()).unwrap() == fs::read(second.path()).unwrap());
    let listing = String::from_utf8(second.mtools("mdir", &["::empty"])).unwrap();
    assert!(listing.contains("2023-11-14  22:13"), "{listing}");
}

#[test]
fn files_and_folders_keep_their_times_in_the_local_zone() {
    let bench = Bench::holding(&files([("/d/f", b"text")]));
    for name in ["in/d/f", "in/d"] {
        let time = UNIX_EPOCH + Duration::from_secs(1_700_000_000);
        fs::File::open(bench.path(name)).unwrap().set_modified(time).unwrap();
    }
    Outcome::of(bench.command("in -o out.img").env("TZ", "CST-8")).success();
    let image = bench.take("out.img");
    for folder in ["::", "::d/f"] {
        let listing = String::from_utf8(image.mtools("mdir", &[folder])).unwrap();
        assert!(listing.contains("2023-11-15   6:13"), "{listing}");
    }
}

#[test]
fn a_name_that_looks_like_an_alias_stays_its_own_file() {
    let tree = files([("/Long name.txt", b"long"), ("/longna~1.txt", b"short")]);
    let image = Bench::holding(&tree).make("");
    image.assert_clean();
    assert_eq!((image.tree(), image.get("/LONGNA~1.TXT")), (tree, b"short".into()));
}

#[test]
fn links_are_followed() {
    let bench = Bench::new();
    bench.write("elsewhere/f", b"linked");
    symlink("../elsewhere/f", bench.path("in/file")).unwrap();
    symlink("../elsewhere", bench.path("in/folder")).unwrap();
    let mut expected = files([("/file", b"linked"), ("/folder/f", b"linked")]);
    expected.insert("/folder".into(), Node::Directory);
    assert_eq!(bench.make("").tree(), expected);
}

#[test]
fn an_image_inside_its_folder_does_not_hold_itself() {
    let tree = files([("/f", b"text")]);
    let bench = Bench::holding(&tree);
    for _ in 0..2 {
        Outcome::of(&mut bench.command("in -o in/../in/self.img --force")).success();
    }
    assert_eq!(bench.take("in/self.img").tree(), tree);
}
