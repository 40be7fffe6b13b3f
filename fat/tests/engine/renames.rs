//! Renaming, moving and replacing.

use fat::{Dir, Error};
use testkit::pattern;

use crate::support::*;

#[test]
fn a_moved_directory_knows_its_new_parent() {
    for mut volume in each_volume() {
        let (_, b, moved) = (volume.mkdir("/a"), volume.mkdir("/b"), volume.mkdir("/a/sub"));
        volume.put("/a/sub/file", b"inside");
        for (from, to, parent) in [("/a/sub", "/b/there", b), ("/b/there", "/top", Dir::ROOT)] {
            assert_eq!(volume.mv(from, to).unwrap().as_dir(), Some(moved));
            assert_eq!(volume.parent(moved), Ok(parent));
            assert_eq!(volume.entry(from).err(), Some(Error::NotFound));
            assert_eq!(volume.judge().get(&format!("{to}/file")), b"inside");
        }
    }
}

#[test]
fn what_posix_refuses_is_refused_and_changes_nothing() {
    let mut volume = mount(&fat16());
    for path in ["/a", "/a/b", "/a/b/c", "/empty"] {
        volume.mkdir(path);
    }
    volume.put("/file", b"data");
    volume.commit().unwrap();
    for (from, to, error) in [
        ("/a", "/a/inside", Error::MoveIntoItself),
        ("/a", "/a/b/c/deep", Error::MoveIntoItself),
        ("/a", "/file", Error::NotDirectory),
        ("/file", "/empty", Error::IsDirectory),
        ("/empty", "/a", Error::NotEmpty),
        ("/a/b", "/a", Error::NotEmpty),
        ("/file", "/a?", Error::BadName),
    ] {
        assert_eq!(volume.mv(from, to).err(), Some(error), "{from} to {to}");
    }
    volume.mv("/file", "/file").unwrap();
    assert!(!volume.has_unwritten());
}

#[test]
fn a_replaced_file_or_directory_is_freed() {
    for mut volume in each_volume() {
        volume.put("/new", b"new");
        volume.mkdir("/d");
        let free = volume.free_clusters();
        volume.put("/d/Target", &pattern(1, 9000));
        volume.mkdir("/empty");
        assert_eq!(volume.mv("/new", "/d/TARGET").unwrap().name(), "Target");
        volume.mv("/d", "/empty").unwrap();
        assert_eq!(volume.free_clusters(), free);
        assert_eq!(volume.list(""), ["empty"]);
        assert_eq!(volume.judge().get("empty/Target"), b"new");
    }
}

#[test]
fn open_files_follow_a_rename_and_outlive_being_replaced() {
    for mut volume in each_volume() {
        volume.put("/source", b"source");
        volume.put("/target", b"target");
        let (mut source, mut target) = (volume.file("/source"), volume.file("/target"));
        let entry = volume.entry("/source").unwrap();
        source.moved_to(&volume.rename(&entry, Dir::ROOT, "target", Some(&mut target)).unwrap());
        volume.write(&mut source, 6, b" moved", NOW).unwrap();
        volume.write(&mut target, 6, b" replaced long ago", NOW).unwrap();
        assert_eq!(volume.contents(&mut target), b"target replaced long ago");
        volume.close(target).unwrap();
        assert_eq!(volume.judge().get("target"), b"source moved");
    }
}

#[test]
fn a_rename_may_change_only_case() {
    let image = fat32();
    let long = "x".repeat(200);
    let names = ["short.txt", "Has a long name", &long];
    names.iter().for_each(|name| image.put(name, name.as_bytes()));
    let mut volume = mount(&image);
    for name in names {
        let upper = name.to_uppercase();
        assert_eq!(volume.mv(&format!("/{name}"), &format!("/{upper}")).unwrap().name(), upper);
        assert_eq!(volume.get(&format!("/{name}")), name.as_bytes());
    }
    assert_eq!(volume.judge().list(""), ["HAS A LONG NAME", "SHORT.TXT", &long.to_uppercase()]);
}
