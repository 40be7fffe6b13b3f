//! Ordinary disks, through the drivers and the server. The engine's own tests try many more
//! shapes; these are the ones that change how pages lie on sectors.

use testkit::{Image, MIB, pattern};
use tests::{Folder, Run, on_each_board};

use crate::expect_on;

/// Reads what mtools wrote, changes it, and has mtools and fsck.fat look at the result.
fn exercise(make_image: fn() -> Image) {
    let sample = pattern(1, 150_000);
    on_each_board(|board| {
        let image = make_image();
        image.mkdir("文件");
        image.put("文件/Mixed Case.tar.gz", &sample);
        image.put("motd", &sample[..4096]);
        image.put("doomed.txt", &sample[..5000]);
        let outcome = Run::new(board).disk(image.path()).sh(
            "set -e; mkdir -p 'New Folder/sub'; cp 文件/MIXED\\ case.tar.gz 'new folder/sub/A copy'
             mv 'New Folder/sub' moved; rm doomed.txt; echo more >> motd; truncate -s 20000 motd
             cat moved/*",
        );
        assert!(outcome.status == 0 && outcome.stdout == sample, "{}", outcome.stderr);
        image.assert_clean();
        assert!(image.get("moved/A copy") == sample);
        assert!(image.get("motd") == [&sample[..4096], b"more\n", &[0; 15_899]].concat());
    });
}

#[test]
fn a_floppy() {
    exercise(|| Image::mkfs(1440 << 10, &["-F12"]));
}

#[test]
fn sectors_of_4096_bytes() {
    exercise(|| Image::mkfs(300 * MIB, &["-F32", "-S4096", "-s1"]));
}

#[test]
fn clusters_of_64_kib_and_one_fat() {
    exercise(|| Image::mkfs(512 * MIB, &["-F16", "-s128", "-f1"]));
}

#[test]
fn a_logical_partition_at_an_odd_sector_after_one_of_linux() {
    exercise(|| {
        let table = "63,2000,83\n2063,28000,5\n4159,16384,6\n";
        Image::partitioned(16 * MIB, table).mkfs_partition(4159, 16384, &[])
    });
}

#[test]
fn a_gpt_partition_beyond_the_first_tebibyte() {
    exercise(|| {
        let first = 3 << 30;
        let table = format!("label: gpt\n{first},16384,U\n");
        Image::partitioned(first * 512 + 16 * MIB, &table).mkfs_partition(first, 16384, &[])
    });
}

#[test]
fn a_used_and_fragmented_medium() {
    exercise(|| {
        let image = Image::mkfs(4 * MIB, &["-F16", "-s1"]);
        image.put("old", &vec![b'A'; 3 << 20]);
        image.remove("old");
        let folder = Folder::new();
        for number in 0..600 {
            folder.write(format!("f/{number:03}"), [b'B'; 600]);
        }
        image.mtools("mcopy", &["-s", folder.path("f").to_str().unwrap(), "::f"]);
        image.mtools("mdel", &["::f/*[02468]"]);
        image
    });
}

/// Overwrites the first place where `old` stands.
fn replace(image: &Image, old: &[u8], new: &[u8]) {
    let bytes = image.peek(0, 2 << 20);
    let offset = bytes.windows(old.len()).position(|window| window == old).unwrap();
    image.patch(offset as u64, new);
}

/// A card that has been in a camera, a Windows PC, a Mac and a DOS machine.
fn travelled_card() -> Image {
    let image = Image::course_disk();
    image.mtools("mlabel", &["::DCIM"]);
    for directory in ["DCIM", "DCIM/100CANON", "System Volume Information", "$RECYCLE.BIN"] {
        image.mkdir(directory);
    }
    for name in
        ["DCIM/100CANON/IMG_0001.JPG", "._report", "CafeY", "lower.txt", "ÜBER.TXT", "QZ smile"]
    {
        image.put(name, format!("{name}\n").as_bytes());
    }
    image.mtools("mattrib", &["+h", "+s", "::System Volume Information", "::$RECYCLE.BIN"]);
    image.mtools("mattrib", &["+h", "::._report"]);
    // A protected photo from a camera whose clock was never set.
    replace(&image, b"IMG_0001JPG", b"IMG_0001JPG\x01\0\0\0\0\0\0\0\0\0\0\0\0\0\0");
    // mtools can write neither a combining accent, as macOS spells é, nor a surrogate pair.
    replace(&image, b"e\0Y\0", b"e\0\x01\x03");
    replace(&image, b"Q\0Z\0 \0", b"\x3d\xd8\x00\xde");
    image
}

#[test]
fn names_and_attributes_from_other_systems() {
    let names = "$RECYCLE.BIN\n._report\nCafe\u{301}\nDCIM\nSystem Volume Information\n\
                 lower.txt\nÜBER.TXT\n😀 smile\n";
    let photo = "total 1\n-r--r--r-- 1 root root 27 Jan  1  1980 IMG_0001.JPG\n";
    expect_on(
        travelled_card,
        &[
            ("ls -A", names, 0),
            ("ls -l dcim/100canon", photo, 0),
            ("cat über.txt LOWER.TXT Cafe? 😀*", "ÜBER.TXT\nlower.txt\nCafeY\nQZ smile\n", 0),
            ("echo >> ._report; mv ._report r; stat -c %k r SYSTEM~1", "-H-A\n-HS-\n", 0),
            ("cp -a DCIM '$recycle.bin'; rm -rf ./*; ls -A", "", 0),
        ],
    );
}
