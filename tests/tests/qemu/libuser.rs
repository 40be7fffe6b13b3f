//! libuser and the server as a Rust client meets them. The cases are in `tests/guest`.

use std::fs;
use std::io::Write;

use testkit::{Image, MIB, RawVolume, long_run};
use tests::{
    Board, Live, Outcome, Run, guest_program, on_each_board, on_each_machine, open_terminal,
};

/// Far less than the cases read and write.
const SMALL_CACHE: [&str; 2] = ["--cache", "1024"];

/// A disk that holds the guest program.
struct Machine {
    board: Board,
    run: Run,
    image: Image,
}

impl Machine {
    fn new(board: Board) -> Self {
        Self::with_disk(board, Image::course_disk())
    }

    fn with_disk(board: Board, image: Image) -> Self {
        let program = guest_program(board, "guest-tests", "guest-tests");
        image.put("tests.b", &fs::read(program).unwrap());
        Self { board, run: Run::new(board), image }
    }

    /// Runs `test` on each board, and on four cores.
    fn on_each(mut test: impl FnMut(Self)) {
        on_each_machine(|board, run| test(Self { run, ..Self::new(board) }));
    }

    /// A run of one group of cases. Some take an amount of work.
    fn plan(&self, group: &str, amount: u32) -> Run {
        self.image.put("plan", format!("{group} {amount}").as_bytes());
        let program = guest_program(self.board, "guest-tests", "guest-tests");
        self.run.clone().disk(self.image.path()).boot(program)
    }

    #[track_caller]
    fn passes(&self, run: Run) -> Outcome {
        let outcome = run.output();
        assert!(outcome.status == 0 && outcome.stdout.ends_with(b"0 failed\n"), "{outcome:?}");
        self.image.assert_clean();
        outcome
    }

    #[track_caller]
    fn passes_group(&self, group: &str, flags: &[&str]) -> Outcome {
        self.passes(self.plan(group, 0).flags(flags))
    }
}

/// Runs a group on each machine, and on mipsel also with only MOS's system calls.
fn on_each_kernel(group: &str) {
    Machine::on_each(|machine| {
        machine.passes_group(group, &SMALL_CACHE);
        if machine.board == Board::Mipsel {
            println!("with MOS's calls alone");
            machine.passes_group(group, &["--mos-only"]);
        }
    });
}

fn on_kernel_stub(group: &str, flags: &[&str]) {
    Machine::on_each(|machine| drop(machine.passes_group(group, flags)));
}

#[test]
fn files() {
    on_each_kernel("files");
}

#[test]
fn maps() {
    on_each_kernel("maps");
}

#[test]
fn directories() {
    on_each_kernel("directories");
}

#[test]
fn overlapping_clients() {
    on_each_kernel("overlap");
    on_kernel_stub("overlap", &["--cache", "128", "--writeback"]);
}

#[test]
fn locks() {
    on_each_kernel("locks");
}

#[test]
fn mmaps() {
    on_each_kernel("mmaps");
    on_kernel_stub("large-mmaps", &[]);
}

#[test]
fn pipes() {
    on_each_kernel("pipes");
}

#[test]
fn forks() {
    on_each_kernel("forks");
}

#[test]
fn spawn() {
    on_each_kernel("spawn");
}

#[test]
fn name_table_and_parking() {
    on_kernel_stub("names", &[]);
}

#[test]
fn fast_path() {
    on_kernel_stub("fast-path", &["--writeback"]);
}

#[test]
fn clients_with_broken_requests() {
    on_each_kernel("hostile-requests");
}

#[test]
fn clients_that_reach_too_far() {
    on_kernel_stub("hostile-access", &SMALL_CACHE);
}

#[test]
fn greedy_clients() {
    on_kernel_stub("hostile-greed", &SMALL_CACHE);
}

#[test]
fn a_client_that_takes_all_memory() {
    on_kernel_stub("hostile-memory", &["--memory", "16"]);
}

#[test]
fn a_full_disk() {
    on_each_board(|board| {
        Machine::with_disk(board, Image::mkfs(4 * MIB, &[])).passes_group("full-disk", &[]);
    });
}

#[test]
fn a_file_larger_than_ram() {
    on_kernel_stub("larger-than-ram", &["--memory", "16"]);
}

#[test]
fn a_second_boot_finds_what_the_first_wrote() {
    on_each_board(|board| {
        let machine = Machine::new(board);
        machine.passes_group("first-boot", &[]).success();
        assert_eq!(machine.image.get("Kept Directory/最终.txt"), b"written stored");
        machine.passes_group("second-boot", &[]).success();
        machine.passes_group("read-only", &["--read-only"]);
    });
}

#[test]
fn console_input_passes_unchanged() {
    let input: Vec<u8> = (0..=255).cycle().take(10_000).collect();
    on_each_board(|board| {
        let machine = Machine::new(board);
        let outcome = machine.passes(machine.plan("console", 0).stdin(&*input));
        let expected = [b"terminal: false\n".as_slice(), &input, b"0 failed\n"].concat();
        assert!(outcome.stdout == expected && outcome.stderr == "copied", "{outcome:?}");
    });
}

#[test]
fn terminal_input_is_edited_by_the_line() {
    let long = "x".repeat(3100);
    let typed = [
        ("ab\x7f\x7f\x7fc文\x08d\r", "cd"),
        ("dropped\x15kept\x1b[A\x1b[1;5C\n", "kept"),
        ("sent early\x04\x7f!\r", "sent early!"),
        (&format!("{long}\r"), &long),
    ];
    on_each_board(|board| {
        let (machine, (mut keyboard, terminal)) = (Machine::new(board), open_terminal());
        let mut live = Live::start(machine.plan("console", 0).prepare().stdin(terminal));
        assert_eq!(live.line(), "terminal: true");
        for (keys, line) in typed {
            keyboard.write_all(keys.as_bytes()).unwrap();
            assert_eq!(live.line(), line);
        }
        keyboard.write_all(b"\x04").unwrap();
        let outcome = live.finish();
        let is_echoed = outcome.stderr.starts_with("ab\x08 \x08\x08 \x08c文");
        assert!(outcome.status == 0 && is_echoed, "{outcome:?}");
    });
}

#[test]
fn a_file_grows_to_the_largest_size() {
    on_each_board(|board| {
        let (image, start) = disk_with_huge_file(u32::MAX - 10_000);
        image.patch(start + (3 << 30), b"middle");
        let machine = Machine::with_disk(board, image);
        machine.passes_group("largest-file", &[]).success();
        // The guest has freed the last cluster again, but what it wrote there remains.
        assert_eq!(machine.image.peek(start + u64::from(u32::MAX) - 5, 5), b"..end");
    });
}

/// A sparse disk with the file `huge` in one piece, and the offset where that starts. Its chain is
/// written here, since mtools would copy every byte.
fn disk_with_huge_file(size: u32) -> (Image, u64) {
    const SIZE_FIELD: u64 = 28;
    let image = Image::mkfs(4200 * MIB, &["-F", "32", "-s", "64"]);
    image.put("huge", b"x");
    let disk = image.disk();
    let raw = RawVolume::new(&disk);
    let slot = raw.slot("HUGE");
    let first = raw.first_cluster(slot);
    let last = first + (size - 1) / raw.cluster_size as u32;
    (first..last).for_each(|cluster| raw.set_entry(cluster, cluster + 1));
    raw.set_entry(last, RawVolume::END);
    raw.set_free_count(raw.free_clusters().len() as u32);
    disk.patch(slot + SIZE_FIELD, &size.to_le_bytes());
    (Image::from_disk(&disk), raw.cluster_offset(first))
}

#[test]
fn fsx() {
    let (operations, seconds) = if long_run() { (50_000, 3600) } else { (600, 120) };
    on_each_machine(|board, run| {
        for mode in [["--cache", "256", "--writeback"].as_slice(), &SMALL_CACHE] {
            let machine = Machine { run: run.clone(), ..Machine::new(board) };
            let run = machine.plan("fsx", operations).flags(mode).timeout(seconds);
            let printed = machine.passes(run).success();
            // The guest prints each model's hash; mtools reads what the disk got.
            for name in (0..6).map(|index| format!("fsx{index}")) {
                let line =
                    format!("{name} {:08x}\n", adler2::adler32_slice(&machine.image.get(&name)));
                assert!(
                    printed.contains(&line),
                    "the disk has {line}but the models are\n{printed}"
                );
            }
            println!("{} operations with {mode:?}", 4 * operations);
        }
    });
}

#[test]
fn soak() {
    let seconds = if long_run() { 600 } else { 2 };
    Machine::on_each(|machine| {
        let run = machine.plan("soak", seconds).flags(SMALL_CACHE).timeout(seconds + 300);
        print!("{}", machine.passes(run).success());
    });
}
