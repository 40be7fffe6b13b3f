//! Programs that were not written for mosfat: SQLite, judged by the host's own SQLite, and Lua.

use std::collections::HashSet;
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;
use std::{fs, thread};

use rustix::process::{Signal, kill_process};
use testkit::{Image, Node, long_run};
use tests::{
    Board, Folder, Live, Outcome, Run, compile_c, in_checkout, on_each_board, on_each_machine,
    outside,
};

const JOURNAL_MODES: [&str; 2] = ["delete", "wal"];

/// Prints `ok`, the accounts whose balance the ledger does not explain, and the ledger.
const AUDIT: &str = "PRAGMA integrity_check;
    SELECT count(*) FROM account WHERE balance != 1000
        + (SELECT total(amount) FROM ledger WHERE payee = account.id)
        - (SELECT total(amount) FROM ledger WHERE payer = account.id);
    SELECT id, payer, payee, amount FROM ledger;";

fn disk_with_bank(board: Board) -> Image {
    static BANKS: [OnceLock<Vec<u8>>; Board::ALL.len()] = [const { OnceLock::new() }; _];
    let bank = BANKS[board as usize].get_or_init(|| {
        let words = outside::sqlite(board).into_iter().chain([in_checkout("tests/libc/bank.c")]);
        fs::read(compile_c(board, words)).unwrap()
    });
    let image = Image::course_disk();
    image.put("bank.b", bank);
    image
}

/// Has the host's SQLite recover and check a copy of the database, and gives the ledger's rows.
fn audited_ledger(image: &Image) -> HashSet<String> {
    image.assert_clean();
    let folder = Folder::new();
    for (path, node) in image.tree() {
        if let (Some(suffix), Node::File(bytes)) = (path.strip_prefix("/bank.db"), node) {
            folder.write(format!("bank.db{suffix}"), bytes);
        }
    }
    let mut sqlite = Command::new("sqlite3");
    sqlite.current_dir(&folder).args(["-init", "/dev/null", "-separator", " ", "bank.db", AUDIT]);
    let report = Outcome::of(&mut sqlite).success();
    let ledger = report.strip_prefix("ok\n0\n").unwrap_or_else(|| panic!("unsound: {report}"));
    rows(ledger)
}

fn rows(text: &str) -> HashSet<String> {
    text.lines().map(String::from).collect()
}

#[test]
fn forked_tellers_share_a_database() {
    on_each_machine(|board, machine| {
        for mode in JOURNAL_MODES {
            let image = disk_with_bank(board);
            let run = machine.clone().disk(image.path());
            let acknowledged = rows(&run.command(["bank.b", mode, "4", "25"]).success());
            assert_eq!((acknowledged.len(), &audited_ledger(&image)), (100, &acknowledged));
            // The database's header says which of the two modes it is in.
            assert_eq!(image.get("bank.db")[18], if mode == "wal" { 2 } else { 1 });
        }
    });
}

/// Kills QEMU at a random moment, and gives the transfers that had been acknowledged.
fn cut_power(run: &Run, mode: &str, random: &mut fastrand::Rng) -> HashSet<String> {
    let mut live = Live::start(run.prepare().args(["bank.b", mode, "3", "100000"]));
    let qemu = live.qemu();
    let early: Vec<_> = (0..random.usize(1..20)).map(|_| live.line()).collect();
    thread::sleep(Duration::from_micros(random.u64(..50_000)));
    kill_process(qemu, Signal::KILL).unwrap();
    let outcome = live.finish();
    outcome.failure(125, "QEMU ended early");
    // The last line may have been cut short.
    let text = outcome.text();
    rows(text.rsplit_once('\n').unwrap_or_default().0).into_iter().chain(early).collect()
}

#[test]
fn no_acknowledged_commit_is_lost_with_the_power() {
    let mut random = fastrand::Rng::with_seed(15);
    on_each_machine(|board, machine| {
        for mode in JOURNAL_MODES {
            // One disk for all the cuts, so that the guest's SQLite too recovers from each.
            let (image, mut acknowledged) = (disk_with_bank(board), HashSet::new());
            for cut in 0..if long_run() { 60 } else { 4 } {
                let flags = (cut % 2 == 1).then_some("--writeback");
                let run = machine.clone().disk(image.path()).flags(flags);
                acknowledged.extend(cut_power(&run, mode, &mut random));
                assert_eq!(run.command(["true"]).status, 0, "the next boot failed");
                let ledger = audited_ledger(&image);
                let lost: Vec<_> = acknowledged.difference(&ledger).collect();
                assert!(lost.is_empty(), "cut {cut} in {mode} mode lost {lost:?}");
            }
        }
    });
}

#[test]
fn luas_file_functions_work() {
    on_each_board(|board| {
        let words = outside::lua().into_iter().chain([in_checkout("tests/libc/run_lua.c")]);
        let image = Image::course_disk();
        image.put("lua.b", &fs::read(compile_c(board, words)).unwrap());
        image.put("files.lua", &fs::read(in_checkout("tests/libc/files.lua")).unwrap());
        let run = Run::new(board).disk(image.path()).stdin("typed\n");
        assert_eq!(run.command(["lua.b", "files.lua"]).success(), "typed 3.142\n");
        image.assert_clean();
        assert_eq!(image.get("Données de Lua.txt"), b"first\n12 0.5 0x10\nLAST");
    });
}
