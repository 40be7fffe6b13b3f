//! The editor on an emulated terminal.

use std::collections::VecDeque;

use super::complete::{Choices, Kind, Partial};
use super::{Editor, Terminal};
use crate::shell::word::{Parameters, Word};

const FILES: [&str; 11] = [
    "École",
    "Журнал 1",
    "журнал 2",
    "My Notes.txt",
    "it's $5 [x]",
    "docs/",
    "dot.c",
    ".hidden",
    "报告一.txt",
    "报告二.txt",
    "README",
];
const UP: &str = "\x1b[A";
const DOWN: &str = "\x1b[B";

struct Emulator {
    keys: VecDeque<u8>,
    screen: vt100::Parser,
    /// The rows and the cursor as they were when the keys ran out.
    last_seen: (Vec<String>, (u16, u16)),
}

impl Emulator {
    fn new(keys: &[u8], columns: u16) -> Self {
        let screen = vt100::Parser::new(60.try_into().unwrap(), columns.try_into().unwrap(), 0);
        Self { keys: keys.iter().copied().collect(), screen, last_seen: Default::default() }
    }

    /// Every line that the keys give.
    fn lines(&mut self) -> Vec<String> {
        let read = || {
            let (mut editor, mut text) = (Editor::default(), heapless::Vec::<u8, 200>::new());
            while editor.read_line(self, "$ ", &mut text) {}
            String::from_utf8_lossy(&text).lines().map(String::from).collect()
        };
        // Completion keeps a large table on the stack.
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(64 << 20);
            thread.spawn_scoped(scope, read).unwrap().join().unwrap()
        })
    }
}

impl Terminal for Emulator {
    fn read(&mut self) -> Option<u8> {
        if self.keys.is_empty() {
            let screen = self.screen.screen();
            let mut rows: Vec<String> =
                screen.rows(0, u16::MAX).map(|row| row.trim_end().into()).collect();
            while rows.pop_if(|row| row.is_empty()).is_some() {}
            self.last_seen = (rows, screen.cursor_position());
        }
        self.keys.pop_front()
    }

    fn write(&mut self, bytes: &[u8]) {
        self.screen.process(String::from_utf8_lossy(bytes).replace('\n', "\r\n").as_bytes());
    }

    fn width(&self) -> usize {
        self.screen.screen().size().1.get().into()
    }

    fn offer_names(&mut self, word: &Partial, choices: &mut Choices) {
        match (word.kind, word.directory()) {
            (Kind::Command, b"") => {
                _ = ["cat", "cd", "cat"].map(|it| choices.offer(it.as_bytes(), false))
            }
            (_, b"docs/") => choices.offer(b"a b", false),
            _ => {
                for name in
                    FILES.iter().filter(|it| word.kind != Kind::Directory || it.ends_with('/'))
                {
                    choices.offer(name.trim_end_matches('/').as_bytes(), name.ends_with('/'));
                }
            }
        }
    }
}

fn typed(keys: &str) -> Vec<String> {
    Emulator::new(keys.as_bytes(), 80).lines()
}

#[test]
fn keys_edit_whole_characters() {
    for (keys, line) in [
        ("a文c\x1b[D\x1b[Db\x1b[C\x1b[3~", "ab文"),
        ("b\x1b[Ha\x1b[Fc\x1bOH<\x1b[4~>", "<abc>"),
        ("ae\u{301}\x7fb😀\x08", "ab"),
        ("one two  three\x17\x1b[1;5D\x0b", "one "),
        ("one two\x01\x1bf\x15\x04", "two"),
        ("a\x1b[15~\x1b[[A\x1b[200~b\x1b[201~\x1bc\x1b", "abc"),
    ] {
        assert_eq!(typed(&format!("{keys}\r")), [line], "{keys:?}");
    }
    assert_eq!(Emulator::new(b"\xe6a\xff\x80\r", 80).lines(), ["\u{fffd}a\u{fffd}\u{fffd}"]);
    assert_eq!(typed(&("x".repeat(300) + "\r")), ["x".repeat(199)]);
}

#[test]
fn history_skips_repeats_and_keeps_the_new_line() {
    let keys = format!("a\rb\rb\r \r{UP}{UP}{UP}1\rnew{UP}{UP}{DOWN}{DOWN}{DOWN}\r");
    assert_eq!(typed(&keys), ["a", "b", "b", " ", "a1", "new"]);
}

#[test]
fn a_full_history_forgets_its_oldest_lines() {
    let mut history = super::History::default();
    (0..20_000).for_each(|number| history.add(format!("{number:07}").as_bytes()));
    history.rewind();
    let lines: Vec<_> = std::iter::from_fn(|| history.older(b"").map(<[u8]>::to_vec)).collect();
    assert_eq!((lines.len(), &*lines[0], &*lines[8191]), (8192, &b"0019999"[..], &b"0011808"[..]));
}

#[test]
fn tab_completes_as_far_as_the_names_agree() {
    for (keys, line) in [
        ("ca\t", "cat "),
        ("ls | ca\tmy\t", r"ls | cat My\ Notes.txt "),
        ("> re\tca\t", "> README cat "),
        ("cat 'my n\t", "cat 'My Notes.txt' "),
        ("cat 报\t二\t", "cat 报告二.txt "),
        ("cat é\t", "cat École "),
        ("cat жУ\t2\t", r"cat журнал\ 2 "),
        ("cat ı\t", "cat ı"),
        ("cd d\t", "cd docs/"),
        ("cat \"doc\t\t", "cat \"docs/a b\" "),
        ("cat .\t", "cat .hidden "),
        ("cat r x\x02\x02\t", "cat README  x"),
        ("\tcat none\t", "cat none"),
    ] {
        assert_eq!(typed(&format!("{keys}\r")), [line], "{keys:?}");
    }
    let mut emulator = Emulator::new(b"cat d\t\t", 80);
    emulator.lines();
    assert_eq!(emulator.last_seen.0, ["$ cat do", "docs/  dot.c", "$ cat do"]);
}

#[test]
fn a_completed_word_means_exactly_its_name() {
    for quote in ["", "'", "\""] {
        let line = typed(&format!("cat {quote}it\t\r")).remove(0);
        let parameters = Parameters { status: 0, name: b"", arguments: std::iter::empty() };
        let mut pattern = heapless::Vec::<u8, 64>::new();
        Word::split(&line.as_bytes()[4..]).unwrap().0.expand(&parameters, &mut pattern).unwrap();
        assert_eq!(pattern, b"it's $5 \\[x\\]\0", "{line}");
    }
}

/// After any keys, the screen must be as if the resulting line had simply been typed.
#[test]
fn the_screen_always_shows_the_line() {
    let keys = [
        "a", "bcd", " ", "文", "汉字", "e\u{301}", "\x7f", "\x1b[3~", "\x02", "\x02\x02", "\x06",
        "\x01", "\x05", "\x17", "\x0b", "\x1bb", UP, DOWN,
    ];
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let columns = random.u16(5..12);
        let count = random.usize(..30);
        let edits: String = (0..count).map(|_| keys[random.usize(..keys.len())]).collect();
        let edits = format!("old 旧的一行\r{edits}");
        let run = |keys: &str| {
            let mut emulator = Emulator::new(keys.as_bytes(), columns);
            (emulator.lines(), emulator.last_seen)
        };
        let (lines, (rows, cursor)) = run(&format!("{edits}|\r"));
        assert_eq!(run(&(lines.join("\r") + "\r")).1, (rows, cursor), "{columns} {edits:?}");
        let unmarked = format!("{}\r{}", lines[0], lines[1].replace('|', ""));
        assert_eq!(run(&edits).1.0, run(&unmarked).1.0, "{columns} {edits:?}");
    }
}
