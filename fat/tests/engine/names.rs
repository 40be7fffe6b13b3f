//! Long names and aliases, written and read.

use fat::{Dir, Error};
use testkit::Image;

use crate::support::*;

/// A floppy whose root starts with one file, and where that file's first slot lies.
fn floppy_with(name: &str) -> (Image, u64) {
    let image = fat12();
    image.put(name, b"contents");
    let root = dir_offset(&geometry(&image.disk()), Dir::ROOT);
    (image, root)
}

#[test]
fn names_of_every_length_lie_across_blocks_and_clusters() {
    for mut volume in each_volume() {
        volume.mkdir("/d");
        let mut names: Vec<_> =
            (1..=255).map(|length| "nAmE ".repeat(51)[255 - length..].replace(' ', "-")).collect();
        for name in &names {
            volume.put(&format!("/d/{name}"), name.as_bytes());
        }
        assert_eq!(volume.list("/d"), names);
        names.sort();
        assert_eq!(volume.judge().list("d"), names);
        for name in &names {
            volume.rm(&format!("/d/{}", name.to_uppercase())).unwrap();
        }
        assert!(volume.judge().list("d").is_empty());
    }
}

#[test]
fn names_that_fill_their_slots_are_read_from_mtools() {
    let image = fat16();
    let names = [13, 26, 255, 14, 247].map(|length| "Ab".repeat(128)[..length].to_owned());
    names.iter().for_each(|name| image.put(name, name.as_bytes()));
    let mut volume = mount(&image);
    assert_eq!(volume.list(""), names);
    for name in names {
        assert_eq!(volume.get(&format!("/{name}")), name.as_bytes());
    }
}

#[test]
fn the_limit_is_255_units_of_utf16() {
    let mut volume = mount(&fat16());
    for name in ["文".repeat(255), "😀".repeat(127) + "x"] {
        assert_eq!(volume.create_file(Dir::ROOT, &name, NOW).unwrap().name(), name);
        assert_eq!(volume.lookup(Dir::ROOT, &name).unwrap().name(), name);
        assert_eq!(volume.create(&format!("/{name}x")).err(), Some(Error::NameTooLong));
    }
    volume.judge();
}

#[test]
fn forbidden_names_are_refused() {
    let mut volume = mount(&fat12());
    let with_character = "\"*/:<>?\\|\0\n\x1F\x7F".chars().map(|bad| format!("a{bad}b"));
    for name in with_character.chain(["", ".", "..", "...", "  "].map(String::from)) {
        assert_eq!(
            volume.create_file(Dir::ROOT, &name, NOW).err(),
            Some(Error::BadName),
            "{name:?}"
        );
    }
    assert!(!volume.has_unwritten());
}

#[test]
fn matching_ignores_case_and_trailing_dots() {
    let mut volume = mount(&fat12());
    for (name, other) in
        [("Straße", "STRAßE"), ("école", "ÉCOLE"), ("Ωμέγα", "ΩΜΈΓΑ"), ("Жук", "жУК...")]
    {
        volume.create(&format!("/{name}.")).unwrap();
        assert_eq!(volume.lookup(Dir::ROOT, other).unwrap().name(), name);
        assert_eq!(volume.create_dir(Dir::ROOT, other, NOW).err(), Some(Error::Exists));
    }
    for distinct in ["/STRASSE", "/ecole", "/i", "/ı"] {
        volume.create(distinct).unwrap();
    }
    volume.judge();
}

#[test]
fn aliases_follow_the_specification_and_open_the_file() {
    let mut volume = mount(&fat16());
    for (name, alias) in [
        ("readme.txt", "README.TXT"),
        ("motd", "MOTD"),
        (".profile", "PROFIL~1"),
        ("a b.c d", "AB~1.CD"),
        ("archive.tar.gz", "ARCHIV~1.GZ"),
        ("index.html", "INDEX~1.HTM"),
        ("a+b=[c].é", "A_B__C~1._"),
        ("LONGNA~2.TXT", "LONGNA~2.TXT"),
        ("long name one.txt", "LONGNA~1.TXT"),
        ("long name two.txt", "LONGNA~3.TXT"),
        ("long name three.txt", "LONGNA~4.TXT"),
    ] {
        assert_eq!(volume.create_file(Dir::ROOT, name, NOW).unwrap().alias(), alias);
        assert_eq!(volume.lookup(Dir::ROOT, &alias.to_lowercase()).unwrap().name(), name);
    }
    let hashed = volume.create("/long name four.txt").unwrap().alias();
    assert!(hashed.starts_with("LO") && hashed.ends_with("~1.TXT"), "{hashed}");
    assert!(u16::from_str_radix(&hashed[2..6], 16).is_ok(), "{hashed}");
    assert_eq!(volume.create("/PROFIL~1").err(), Some(Error::Exists));
    volume.judge();
}

#[test]
fn even_a_plain_name_gets_a_long_slot() {
    let mut volume = mount(&fat12());
    volume.create("/PLAIN.TXT").unwrap();
    let slots = volume.judge().peek(dir_offset(volume.geometry(), Dir::ROOT), 64);
    assert_eq!((slots[0], slots[11], &slots[32..43]), (0x41, 0x0F, &b"PLAIN   TXT"[..]));
}

#[test]
fn short_names_obey_the_case_flags_and_the_code_page() {
    let (image, root) = floppy_with("NAME.EXT");
    for (alias, case, name) in [
        (b"NAME    EXT", 0x00, "NAME.EXT"),
        (b"NAME    EXT", 0x08, "name.EXT"),
        (b"NAME    EXT", 0x10, "NAME.ext"),
        (b"\x90T\x90     \x9D  ", 0x08, "été.Ø"),
        (b"\x05A B       ", 0x00, "ÕA B"),
    ] {
        image.patch(root, alias);
        image.patch(root + 12, &[case]);
        let mut volume = mount(&image);
        assert_eq!(volume.list(""), [name]);
        assert_eq!(volume.get(&format!("/{}", name.to_lowercase())), b"contents");
    }
}

#[test]
fn a_long_name_that_is_wrong_gives_way_to_the_alias() {
    let (checksum, order, first_unit) = (13, 32, 33);
    for (offset, bytes) in [
        (checksum, &[0x00][..]),
        (32 + checksum, &[0x00]),
        (0, &[0x02]),
        (0, &[0x7F]),
        (order, &[0x03]),
        (first_unit, &[b'/', 0]),
        (first_unit, &[0x00, 0xD8]),
    ] {
        let (image, root) = floppy_with("A rather long name.txt");
        image.patch(root + offset, bytes);
        let mut volume = mount(&image);
        assert_eq!(volume.list(""), ["ARATHE~1.TXT"], "{offset} {bytes:?}");
        assert_eq!(volume.get("/ARATHE~1.TXT"), b"contents");
    }
}

#[test]
fn the_label_is_not_a_file() {
    let mut volume = mount(&Image::mkfs(8 * MIB, &["-n", "DATA"]));
    assert_eq!(volume.entry("/DATA").err(), Some(Error::NotFound));
    volume.mkdir("/DATA");
    assert_eq!(volume.list(""), ["DATA"]);
    volume.rm("/DATA").unwrap();
    let label = volume.judge().mtools("mlabel", &["-s", "::"]);
    assert!(String::from_utf8_lossy(&label).contains("is DATA"));
}
