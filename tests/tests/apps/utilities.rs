//! Where the utilities meet FAT's own rules, which the host cannot show.

use testkit::{Image, MIB};
use tests::{Board, Run};

use crate::expect_on;

#[test]
fn two_spellings_of_a_name_are_one_file() {
    let inside = "cp: cannot copy a directory, 'd', into itself, 'D/SUB/d'\n";
    expect_on(
        Image::course_disk,
        &[
            ("echo kept > a; cp a A", "cp: 'a' and 'A' are the same file\n", 1),
            ("cat a >> A", "cat: a: input file is output file\n", 1),
            ("cat < a >> A", "cat: -: input file is output file\n", 1),
            ("mkdir -p d/sub; cp -r d D/SUB", inside, 1),
            ("cp -r / d/x", "cp: cannot copy a directory, '/', into itself, 'd/x'\n", 1),
            ("mv d d", "mv: cannot move 'd' to a subdirectory of itself, 'd/d'\n", 1),
            ("mv a A; mv d D; cat a; find", "kept\n.\n./A\n./D\n./D/sub\n", 0),
            ("rm -rf //", "rm: it is dangerous to operate recursively on '/'\n", 1),
        ],
    );
}

#[test]
fn a_read_only_file_gives_way_to_force_alone() {
    let make_image = || {
        let image = Image::course_disk();
        image.mkdir("d");
        image.put("d/locked", b"kept\n");
        image.mtools("mattrib", &["+r", "::d/locked"]);
        image
    };
    expect_on(
        make_image,
        &[
            ("echo > d/locked", "sh: cannot create 'd/locked': Permission denied\n", 1),
            ("touch d/other; rm -r d", "rm: cannot remove 'd/locked': Permission denied\n", 1),
            ("cp -a d e; stat -c '%A %k' e/*", "-r--r--r-- R--A\n", 0),
            ("echo new > f; cp -f f e/locked; cat e/locked d/locked", "new\nkept\n", 0),
            ("rm -rf d e f; ls -A", "", 0),
        ],
    );
}

#[test]
fn long_listings_and_limits() {
    let listing = "total 1025\n\
                   -rw-r--r-- 1 root root 1048576 Feb  3  2001 big\n\
                   drwxr-xr-x 1 root root       0 Feb  3  2001 d\n\
                   -rw-r--r-- 1 root root       3 Feb  3  2001 small\n";
    let too_large = "truncate: failed to truncate 'big' at 4294967296 bytes: File too large\n";
    let long = "n".repeat(256);
    expect_on(
        Image::course_disk,
        &[
            (
                "truncate -s 1M big; mkdir d; echo hi > small; touch -d 2001-02-03 *; ls -l",
                listing,
                0,
            ),
            ("ls -lh big", "-rw-r--r-- 1 root root 1.0M Feb  3  2001 big\n", 0),
            ("truncate -s 4G big", too_large, 1),
            (
                &format!("touch {long}"),
                &format!("touch: cannot touch '{long}': File name too long\n"),
                1,
            ),
            ("ls -z", "ls: invalid option -- 'z'\nusage: ls [-1aAdFhlprRSt] [FILE]...\n", 2),
            ("cp big", "cp: missing destination file operand after 'big'\n", 1),
            ("sync; sync big", "", 0),
        ],
    );
}

#[test]
fn seconds_since_1970_are_unix_time_in_any_zone_and_season() {
    let script = "touch -d @1720000000 summer && touch -d @1705000000 winter && \
                  stat -c '%Y %y' summer winter";
    for (zone, summer, winter) in [
        ("CST-8", "2024-07-03 17", "2024-01-12 03"),
        ("EST5EDT,M3.2.0,M11.1.0", "2024-07-03 05", "2024-01-11 14"),
    ] {
        tests::on_each_board(|board| {
            let mut command = Run::new(board).prepare();
            let outcome = tests::Outcome::of(command.args(["sh", "-c", script]).env("TZ", zone));
            let wanted = format!(
                "1720000000 {summer}:46:40.000000000\n1705000000 {winter}:06:40.000000000\n"
            );
            assert_eq!(outcome.success(), wanted);
        });
    }
}

#[test]
fn attributes_are_set_and_cleared() {
    expect_on(
        Image::course_disk,
        &[
            (
                "mkdir d; echo a > f; attrib +r +HS -a f; attrib +h d; attrib f d",
                "RHS-  f\n-H--  d\n",
                0,
            ),
            ("echo b > f", "sh: cannot create 'f': Permission denied\n", 1),
            ("attrib -rs +a x f", "attrib: cannot access 'x': No such file or directory\n", 1),
            ("echo b > f; stat -c '%k %F' f d", "-H-A regular file\n-H-- directory\n", 0),
            ("attrib +x f", "attrib: invalid attribute 'x'\n", 1),
            ("attrib +r", "attrib: missing operand\n", 1),
        ],
    );
}

#[test]
fn usage_is_counted_in_clusters() {
    expect_on(
        || Image::mkfs(32 * MIB, &["-s", "8"]),
        &[
            (
                "mkdir -p d/e; echo a > d/e/a; truncate -s 1M d/b; du",
                "8\t./d/e\n1036\t./d\n1040\t.\n",
                0,
            ),
            ("du -ah d", "4.0K\td/e/a\n8.0K\td/e\n1.0M\td/b\n1.1M\td\n", 0),
            ("du -sc d/*; du -d1 -m", "1024\td/b\n8\td/e\n1032\ttotal\n2\t./d\n2\t.\n", 0),
        ],
    );
}

/// The layout is that of util-linux's `hexdump`, which a host need not have.
#[test]
fn bytes_are_dumped_in_rows() {
    let rows = "00000000  61 20 7e 7f e6 96 87 0a  00 00 00 00 00 00 00 00  |a ~.............|\n\
                00000010  00 00 00 00 00 00 00 00  00 00 00 00 00 00 00 00  |................|\n\
                *\n\
                00000040  00 00 00                                          |...|\n\
                00000043\n";
    let part = "00000042  00 61 20                                          |.a |\n00000045\n";
    expect_on(
        Image::course_disk,
        &[
            (r"echo -e 'a ~\0177文' > f; truncate -s 67 f; hexdump -C f", rows, 0),
            ("cat f | hexdump -C -s 0x42 -n 3 - f", part, 0),
            ("hexdump -n 3 f", &format!("{:47}\n0000003\n", "0000000 2061 007e"), 0),
            ("hexdump -Cv f | wc -l; true | hexdump -C", "6\n", 0),
        ],
    );
}

#[test]
fn input_may_be_larger_than_the_memory() {
    let script =
        "truncate -s 20M f; echo end >> f; tail -c 4 f; cat f | tail -c 4; wc -c f; grep -c end f";
    let outcome = Run::new(Board::Mipsel).flags(["--memory", "16"]).sh(script);
    assert_eq!(outcome.success(), "end\nend\n20971524 f\n1\n");
}

#[test]
fn a_program_on_the_disk_wins_over_each_fallback() {
    let names = ["attrib", "cmp", "du", "grep", "head", "hexdump", "tail", "wc"];
    let mut script = String::from("echo '#!' > own; echo 'echo own' >> own; mkdir d; cd d\n");
    for name in names {
        for place in ["NAME", "NAME.b", "/NAME", "/NAME.B"].map(|it| it.replace("NAME", name)) {
            script += &format!("mv /own {place}; {name}; mv {place} /own\n");
        }
    }
    let broken = "sh: wc: cannot execute: neither a program for this board nor a script\n";
    expect_on(
        Image::course_disk,
        &[
            (&script, &"own\n".repeat(4 * names.len()), 0),
            ("echo data > HEAD; mkdir tail; head HEAD | tail", "data\n", 0),
            ("echo data > wc.b; wc", broken, 126),
        ],
    );
}
