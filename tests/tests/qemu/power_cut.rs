//! QEMU is killed under load. The next boot repairs the volume, and nothing acknowledged is lost.

use std::thread;
use std::time::Duration;

use rustix::process::{Signal, kill_process};
use testkit::{Image, Node, long_run};
use tests::{Board, Live, Run, compile_c, in_checkout, on_each_machine, on_the_card};

/// What tests/c/load.c puts in the file of this number.
fn contents(number: usize) -> Node {
    let size = 1 + number * 7919 % 40000;
    Node::File((0..size).map(|index| 1 + ((number + index) % 251) as u8).collect())
}

/// Kills QEMU at a random moment, and returns how many rounds had been acknowledged.
fn kill_under_load(run: &Run, command: &[&str], random: &mut fastrand::Rng) -> usize {
    let mut live = Live::start(run.prepare().args(command));
    let (qemu, awaited) = (live.qemu(), random.usize(1..12));
    (0..awaited).for_each(|number| assert_eq!(live.line(), number.to_string()));
    thread::sleep(Duration::from_micros(random.u64(..30_000)));
    kill_process(qemu, Signal::KILL).unwrap();
    let outcome = live.finish();
    outcome.failure(125, "QEMU ended early");
    awaited + outcome.text().lines().count()
}

fn survives_kills(flags: &[&str], command: &[&str]) {
    let mut random = fastrand::Rng::with_seed(flags.len() as u64);
    let geometries = [(40, ["-F", "32"]), (16, ["-F", "16"]), (12, ["-F", "12"])];
    let mut survives_on = |board, machine: Run| {
        let program = std::fs::read(compile_c(board, [in_checkout("tests/c/load.c")])).unwrap();
        for (mib, options) in geometries.iter().cycle().take(if long_run() { 90 } else { 3 }) {
            let image = Image::mkfs(mib << 20, options);
            image.put("load.b", &program);
            let run = machine.clone().disk(image.path()).flags(flags);
            let acknowledged = kill_under_load(&run, command, &mut random);

            let remount = run.command(["ls", "kept"]);
            assert_eq!(remount.status, 0, "{remount:?}");
            image.assert_clean();
            let tree = image.tree();
            for number in 0..acknowledged {
                assert_eq!(tree[&format!("/kept/File number {number:04}")], contents(number));
            }
            let old_or_new = [contents(acknowledged - 1), contents(acknowledged)];
            assert!(old_or_new.contains(&tree["/latest version"]), "after {acknowledged}");
        }
    };
    on_each_machine(&mut survives_on);
    for cores in ["1", "4"] {
        on_the_card(|run| survives_on(Board::Riscv64, run.flags(["--cores", cores])));
    }
}

#[test]
fn what_close_acknowledged_survives() {
    survives_kills(&[], &["load.b"]);
}

#[test]
fn what_fsync_acknowledged_survives_in_writeback_mode() {
    survives_kills(&["--writeback"], &["load.b", "fsync"]);
}
