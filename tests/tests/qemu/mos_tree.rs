//! `mosfat mos`, on copies of the made-up tree in `tests/mos-tree`.

use std::collections::BTreeMap;
use std::fs;
use std::ops::Deref;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use testkit::Image;
use tests::{Board, Folder, Outcome, Run, in_checkout, mosfat};

struct Tree(Folder);

impl Deref for Tree {
    type Target = Folder;

    fn deref(&self) -> &Folder {
        &self.0
    }
}

impl Tree {
    fn new() -> Self {
        let tree = Self(Folder::new());
        let mut copy = Command::new("cp");
        Outcome::of(copy.arg("-r").arg(in_checkout("tests/mos-tree/.")).arg(tree.path("")))
            .success();
        for (folder, names) in [
            ("include", "env error malta mmu pmap syscall trap types"),
            ("user/include", "fd fs fsreq"),
        ] {
            for name in names.split(' ') {
                let header = fs::read(in_checkout(format!("libuser/include/{name}.h"))).unwrap();
                tree.write(format!("{folder}/{name}.h"), header);
            }
        }
        tree.write("tools/fsformat", "#!/bin/sh\necho their disk > \"$1\"\n");
        fs::set_permissions(tree.path("tools/fsformat"), PermissionsExt::from_mode(0o755)).unwrap();
        tree
    }

    fn replace(&self, name: &str, old: &str, new: &str) {
        let text = String::from_utf8(self.read(name)).unwrap();
        assert!(text.contains(old), "{name} has no {old:?}");
        self.write(name, text.replace(old, new));
    }

    fn mos(&self, words: &str) -> Outcome {
        Outcome::of(mosfat().arg("mos").args(words.split(' ')).arg(self.path("")))
    }

    fn make(&self, words: &[&str]) -> Outcome {
        Outcome::of(Command::new("make").env_remove("MAKEFLAGS").args(words).current_dir(&self.0))
    }

    /// Every file and folder, with its permissions and bytes.
    fn snapshot(&self) -> BTreeMap<PathBuf, (u32, Vec<u8>)> {
        let (mut found, mut waiting) = (BTreeMap::new(), vec![self.path("")]);
        while let Some(path) = waiting.pop() {
            waiting
                .extend(path.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()));
            let mode = path.metadata().unwrap().permissions().mode();
            found.insert(path.clone(), (mode, fs::read(path).unwrap_or_default()));
        }
        found
    }

    fn assert_refused(&self, words: &str, reason: &str) {
        let before = self.snapshot();
        self.mos(words).failure(1, reason);
        assert!(self.snapshot() == before, "a refusal changed the tree");
    }

    /// Builds without cleaning, and tells whose file calls, server and disk came out.
    fn build(&self, flags: &[&str]) -> [bool; 3] {
        self.make(flags).success();
        let has_our_disk = self.read("target/fs.img") != b"their disk\n";
        let run = Run::new(Board::Mipsel).flags(["--mos-only"]).boot(self.path("user/probe.b"));
        let run = if has_our_disk { run.disk(self.path("target/fs.img")) } else { run };
        let said = run.output().text();
        assert!(said == "[ours]" || said == "[theirs]", "{said}");
        [said == "[ours]", self.read("fs/serv.b") != b"their server\n", has_our_disk]
    }
}

#[test]
fn a_built_tree_switches_over_and_back_without_cleaning() {
    let tree = Tree::new();
    let original = tree.snapshot();
    assert_eq!(tree.build(&[]), [false; 3]);
    tree.mos("install").success();
    assert_eq!(tree.build(&["PROFILE=-O2"]), [true; 3]);

    let disk = Image::copy_of(tree.path("target/fs.img"));
    disk.assert_clean();
    assert_eq!(
        (disk.path().metadata().unwrap().len(), disk.peek(82, 5)),
        (64 << 20, b"FAT32".into())
    );
    assert_eq!(disk.get("renamed"), b"hello\nmore");
    assert_eq!(disk.get("etc/A long name"), b"nested\n");
    assert_eq!(disk.get("probe.b"), tree.read("user/probe.b"));

    tree.mos("install --server-only").success();
    assert_eq!(tree.build(&[]), [false, true, true]);
    tree.mos("install").success();
    tree.make(&["clean"]).success();
    assert_eq!(tree.build(&["-j4"]), [true; 3]);
    tree.mos("uninstall").success();
    assert_eq!(tree.build(&[]), [false; 3]);
    tree.make(&["clean"]).success();
    assert!(tree.snapshot() == original);
}

#[test]
fn it_says_what_it_changed_and_can_be_repeated() {
    let tree = Tree::new();
    tree.write(
        "user/include.mk",
        b"# \xc4\xe3\xba\xc3\r\nUSERLIB := lib/libos.o lib/fd.o lib/file.o",
    );
    tree.make(&[]).success();
    let original = tree.snapshot();
    let report = tree.mos("install").success();
    let installed = tree.snapshot();
    for (path, state) in installed.iter().filter(|(path, _)| path.is_file()) {
        let name = path.strip_prefix(&tree.0).unwrap().display();
        let is_listed = report.contains(&format!(" {name}\n"));
        assert_eq!(is_listed, original.get(path) != Some(state), "{name} in {report}");
    }
    assert!(tree.mos("install").success().starts_with("Nothing needed changing"));
    assert!(tree.snapshot() == installed);
    for _ in 0..2 {
        tree.mos("uninstall").success();
        assert!(tree.snapshot() == original);
    }
}

#[test]
fn fields_added_to_env_reach_the_server_and_the_library() {
    let tree = Tree::new();
    tree.mos("install").success();
    tree.make(&[]).success();
    tree.replace("include/env.h", "uint32_t env_link[2];", "uint32_t env_link[2], extra[10];");
    tree.make(&[]).success();
    let layout = [260u32, 0, 200, 212, 232, 236, 248, 252, 256].map(u32::to_le_bytes).concat();
    for program in ["fs/serv.b", "user/probe.b"] {
        assert!(tree.read(program).windows(layout.len()).any(|bytes| bytes == layout), "{program}");
    }
}

#[test]
fn changes_that_cannot_work_are_named() {
    let tree = Tree::new();
    tree.replace("user/include/fsreq.h", "MAX_FSREQNO = 7", "FSREQ_CHDIR");
    tree.write("user/old.c", "void back(int fd) {\n\tpanic_on(seek(fd, 8));\n}\n");
    let report = tree.mos("install").success();
    for words in ["FSREQ_CHDIR", "its own mkdir", "user/old.c:2"] {
        assert!(report.contains(words), "no {words} in {report}");
    }
    assert!(tree.mos("install --server-only").success().contains("O_APPEND is 0x400"));

    tree.write("fs/rootfs/MOTD", "");
    assert!(tree.make(&[]).stderr.contains("differ only by case"));
    tree.replace("include/syscall.h", "SYS_read_dev = 17", "SYS_read_dev = 18");
    assert!(tree.make(&[]).stderr.contains("put yours after SYS_read_dev"));
    tree.replace("user/lib/file.c", "int mode)", "int mode, int permissions)");
    tree.assert_refused("install", "does not define open as MOS does");
}

#[test]
fn uninstall_destroys_no_edit() {
    let tree = Tree::new();
    let header = tree.read("user/include/lib.h");
    tree.mos("install").success();
    tree.write(
        "user/include/lib.h",
        [b"/* a */", &*tree.read("user/include/lib.h"), b"/* b */"].concat(),
    );
    tree.write("fs/mosfat/mine.txt", "mine");

    tree.replace("fs/Makefile", "include mosfat", "include ./mosfat");
    tree.assert_refused("uninstall", "fs/Makefile: the lines that include");
    tree.replace("fs/Makefile", "include ./mosfat", "include mosfat");
    tree.replace("fs/mosfat/make-disk", "65536", "131072");
    tree.assert_refused("uninstall", "fs/mosfat/make-disk has been edited");
    tree.assert_refused("install", "fs/mosfat/make-disk has been edited");
    fs::remove_file(tree.path("fs/mosfat/make-disk")).unwrap();

    assert!(tree.mos("uninstall").success().contains("fs/mosfat stays"));
    assert_eq!(tree.read("user/include/lib.h"), [b"/* a */", &*header, b"/* b */"].concat());
    assert_eq!(tree.read("fs/mosfat/mine.txt"), b"mine");
}

#[test]
fn other_folders_are_refused_untouched() {
    Tree(Folder::new()).assert_refused("install", "not a MOS tree");
    for (name, text, reason) in [
        ("include.mk", "EMULATOR := gxemul", "GXemul-era"),
        ("include.mk", "ENDIAN := EB", "big-endian"),
        ("fs/Makefile", "image:\n", "no recipe in it runs fsformat"),
        ("fs/mosfat/layout.c", "mine", "fs/mosfat/layout.c is in the way"),
    ] {
        let tree = Tree::new();
        tree.write(name, text);
        if reason == "GXemul-era" {
            fs::remove_file(tree.path("include/malta.h")).unwrap();
        }
        tree.assert_refused("install", reason);
    }
}

#[test]
fn a_failed_write_takes_back_the_others() {
    let tree = Tree::new();
    let makefile = tree.read("fs/Makefile");
    // fs/Makefile is written first; then no folder can be made at a link that leads nowhere.
    std::os::unix::fs::symlink("nowhere/at/all", tree.path("fs/mosfat")).unwrap();
    tree.mos("install").failure(1, "cannot write fs/mosfat/");
    assert_eq!(tree.read("fs/Makefile"), makefile);
}
