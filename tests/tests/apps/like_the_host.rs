//! Scripts that must print what bash and GNU's tools print on the host, errors and statuses too.

use std::process::Command;

use testkit::{Image, pattern};
use tests::{Folder, Outcome, Run, on_each_board};

use crate::assert_same_lines;

/// Runs each line, after showing it, here and there.
fn compare(lines: &str) {
    compare_on(&[], "C", lines);
}

/// The same, in a directory that holds `files`, and with the host's characters in `locale`.
fn compare_on(files: &[(&str, Vec<u8>)], locale: &str, lines: &str) {
    let show =
        |line: &str| format!("echo '{}'\n{line}\necho \"[$?]\"\n", line.replace('\'', "'\\''"));
    let script: String = lines.lines().map(show).collect();
    let folder = Folder::new();
    files.iter().for_each(|(name, bytes)| folder.write(name, bytes));
    let mut bash = Command::new("bash");
    bash.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    bash.args(["-c", &format!("exec 2>&1\n{script}")]).env("LC_CTYPE", locale).env("TZ", "UTC");
    let wanted = Outcome::of(bash.current_dir(&folder)).success();
    on_each_board(|board| {
        let image = Image::course_disk();
        image.put("script", script.as_bytes());
        image.mkdir("here");
        files.iter().for_each(|(name, bytes)| image.put(&format!("here/{name}"), bytes));
        let run = Run::new(board).disk(image.path());
        assert_same_lines(&run.sh("cd here && sh /script 2>&1").success(), &wanted);
        image.assert_clean();
    });
}

#[test]
fn quoting_lists_and_pipelines() {
    compare(
        r#"echo a  'b  c' "d  $? 'e'" f\ \ g '' "\"\\\$\x" a#b $ 5$
true && echo yes || echo no
false && echo yes || echo no
false || false || echo third; echo next;
! true
! false | false
true | false
false | true
echo piped|cat|cat - |cat
exit 3 | cat; echo alive
sh -c 'exit 7'
sh -c 'exit 263'
sh -c 'false; exit'
sh -c 'echo $0 $# "$1" $2; sh -c "echo \$#" x "$@" $@' name 'a  b' 'c  d'
sh -ec 'false && true; ! true; false || true; echo reached; false; echo not'
sh -c 'set -e; set +e; false; echo on'
echo 'echo from stdin; exit 4' | sh
:"#,
    );
}

#[test]
fn redirections_and_patterns() {
    compare(
        r#"echo one > f; echo two>>f; cat<f
> empty; >>f; cat empty f
>g echo 2 > h x; cat g h
cat missing 2> errors; cat errors
cat missing f > both 2>&1; cat both
cat missing f 2>&1 > only | cat - only
echo three 3> t >&3; cat t
cat missing f 2>/dev/null | cat >/dev/null; cat </dev/null
mkdir d d/sub e; touch d/a.c d/b.c d/.hid.c d/sub/c.c 'e/x y.c' 'e/[z]'
echo d/*.c d/.*.c */*.c */*/*.c
echo */ ?/sub d/[!a].c d/[a-b].? 'd/*' d/"*".c no*thing e/\[z] */nothing f/*
cat e/*.c && cd d && echo * ../e/x* && cd sub/.. && ls
cd nowhere 2>/dev/null
cd sub | true; ls"#,
    );
}

#[test]
fn listing_and_reading() {
    compare(
        r#"mkdir -p d/sub/deep e; echo hello > d/b; echo hi > d/Z; touch d/.hidden d/a 'd/sub/x y'
ls d
ls -a d
ls -Ar1 d/
ls d/b e missing d/sub d/a
ls -d e d d/a
ls -Rp d
ls d/a/x
ls -S d/a d/b d/Z
touch -d '2001-02-03 04:05:06' d/a; touch -t 200202030405.06 d/b; touch -r d/a d/new
ls -t d/a d/b d/Z d/new
stat -c '%n %s|%5s|%-5s|%F %Y 100%%' d/a d/b
stat --format=%F d
cat d/b missing d d/Z
sha256sum d/b d/a d missing - < d/Z
find d -name 'x*'
find d/ missing e -mindepth 2 -type d
find d -maxdepth 1 -type f -iname z -o -path '*/deep'
find d/sub ! -type d -print0
cd d/sub/deep; find; cd ../../..
echo -n a b; echo -ne 'c\td\0101\n'; echo -x -- -n; echo -e 'stop\cnever'"#,
    );
}

#[test]
fn making_and_removing() {
    compare(
        r#"mkdir a a b/c d
mkdir -p a b/c/d//e/ a/../f .
touch file missing/x -- -dash; touch -c none; ls
mkdir -p file file/x
rmdir a b file missing
rmdir -p b/c/d/e
rm d missing file
rm -f missing missing/x; rm -f
rm -d d; rm -- -dash
mkdir -p t/u/v t/w; touch t/1 t/u/2 t/u/v/3 t/w/4
rm -r t/u/.. t/.
rm -rf t/u/ f; ls -R
sh -c 'cd t/w; rm -r ../../t'
ls"#,
    );
}

#[test]
fn copying_moving_and_resizing() {
    compare(
        r#"echo one > a; echo two > b; mkdir -p d/sub e; cp a d/sub/x
cp a missing b d; cat d/a d/b
cp a ./a
cp d f
cp a b nowhere
cp a b d/a
cp a nowhere/x
cp -r d a
cp -n a b; cat b
cp -r d f; cp -r d f; cp -R d/. e/; ls -R e f
touch -d 2001-02-03 d/sub/x d/sub; cp -rp d g; stat -c %Y g/sub/x g/sub
mv a c; mv b c; cat c; ls
mv c c
mv missing c d
mv d d/sub
mv d/a e/b; mv -n d/b e/b; cat e/b
mv e d/b
mv g/ f; ls f/g
mv d f
mkdir h h/b; mv d/b h
cat d/b d/c >> d/b
truncate -s 1K n; truncate -s +24 n; truncate -s-48 n d/b; stat -c %s n d/b
truncate -c --size=%512 n none; stat -c %s n; sha256sum n
truncate -s 1X n
truncate -s 1 d"#,
    );
}

/// Files to look at. `long` and `binary` are larger than any one read.
fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let long: String = (1..=12_000).map(|number| format!("第 {number} 行 of text\n")).collect();
    let poem = "Tyger Tyger, burning bright,\n\nIn the forests\tof the night;\r\n  a.c abc -x\n\
                静夜思 床前明月光\nwhat immortal hand_or eye\nno newline";
    vec![
        ("poem", poem.into()),
        ("long", long.clone().into()),
        ("changed", long.replace("11000", "11001").into()),
        ("binary", [b"\0head\n", &pattern(1, 140_000)[..]].concat()),
        ("empty", Vec::new()),
        ("blank", "\n\n\n".into()),
    ]
}

#[test]
fn the_start_and_the_end() {
    let each = |tool: &str| {
        format!(
            r#"{tool} long
{tool} -2 poem; {tool} -n0 poem; {tool} -n 99 poem empty
mkdir -p d; {tool} -n 1 poem missing d - blank < long
{tool} -qn2 poem blank; {tool} -v --bytes=7 poem
{tool} -n -2 poem; {tool} -n +6 poem; {tool} -n +0 blank; {tool} -n -0 poem
cat poem | {tool} -n -2; cat poem | {tool} -n +6; cat poem | {tool} -n -0; cat blank | {tool} -n -1
cat poem | {tool} -c -5; cat poem | {tool} -c +5; cat empty | {tool} -n -1
{tool} -n -11000 long | sha256sum; cat long | {tool} -n -11000 | sha256sum
{tool} -c 130K binary | sha256sum; cat binary | {tool} -c -130K | sha256sum
sh -c '{tool} -n 2; echo then; cat' < poem
{tool} -n x poem"#
        )
    };
    compare_on(&samples(), "C", &format!("{}\n{}", each("head"), each("tail")));
}

#[test]
fn counting_and_comparing() {
    compare_on(
        &samples(),
        "C.UTF-8",
        r#"wc poem; wc -l poem; wc -w < poem; wc < poem; cat poem | wc
wc poem long empty missing
mkdir d; wc -cl d binary
wc -Ll poem long; tail +6 poem; wc -m long; cat long | wc -wmc; cat binary | wc -c - blank
cmp long long; cat binary | cmp binary; cmp - - < poem
cmp long changed
cmp -l long changed
cmp -s long changed
cmp -n 1K long changed && cmp -i 1:2 -n 1 blank blank
cmp empty poem
head -c 40 poem | cmp poem -
head -n 3 poem > start; cmp start poem; cmp -l start poem
cmp poem missing
cmp poem d
du -b poem long; du -cb binary empty; du --apparent-size -h long; du -b missing"#,
    );
}

#[test]
fn searching() {
    compare_on(
        &samples(),
        "C",
        r#"grep the poem; grep -n newline poem; grep 月 < poem; grep -c '' poem blank empty
grep absent poem
grep -F a.c poem; grep -e -x -e eye poem; grep -- -x poem
grep -io TYGER poem; grep -vn e poem; grep -w -e hand -e of poem; grep -xn '' poem
grep -l e poem long empty; grep -L Tyger poem long
mkdir -p d/e; grep -h night missing d poem; grep -s night missing
grep -q night missing poem
grep -n -C1 -e ' 7 ' -e ' 9 ' -e ' 11000 ' long changed
cat long | grep -B3 -A1 -m2 999; grep -H -B9 eye poem; grep -m1 -A2 e poem
cat long | grep -vc 1; grep 1 long | sha256sum
grep head binary; grep -c head binary; grep -I head binary; grep -a head binary | sha256sum
cp poem d/e; grep -r eye d; cd d; grep -rn eye; grep -r eye . > found; cat found; cd ..
echo ab | grep -c b - poem"#,
    );
}
