//! kernel-stub, with tests/kernel as both its server and its client.

use std::fs;
use std::io::{Read, Write};
use std::process::Stdio;
use std::thread::sleep;
use std::time::Duration;

use tests::{
    Board, Live, Outcome, Run, compile_c_text, guest_program, on_each_board, on_each_machine,
    on_four_cores, wait_for,
};

fn run(board: Board, case: &str) -> Run {
    run_on(board, Run::new(board), case)
}

fn run_on(board: Board, machine: Run, case: &str) -> Run {
    let program = guest_program(board, "kernel-tests", "kernel-tests");
    machine.server_and_client(&program).stdin(format!("{case}\n"))
}

fn checks_pass(module: &str) {
    scene(module, |outcome| assert_eq!(outcome.success(), "passed\n"));
}

fn scene(case: &str, judge: impl Fn(Outcome)) {
    on_each_machine(|board, machine| judge(run_on(board, machine, case).output()));
}

/// One of the counters that `--stats` has the kernel print.
fn counter(outcome: &Outcome, name: &str) -> u32 {
    let number = outcome.stderr.split(name).next().and_then(|text| text.split(' ').nth_back(1));
    number.and_then(|number| number.parse().ok()).unwrap_or_else(|| panic!("{outcome:?}"))
}

#[test]
fn calls_and_replies() {
    checks_pass("calls");
}

#[test]
fn several_cores() {
    on_four_cores(|machine| {
        assert_eq!(run_on(Board::Riscv64, machine, "cores").output().success(), "passed\n");
    });
}

#[test]
fn cached_reads_take_no_lock() {
    const READS: u32 = 20_000;
    let text = format!(
        "#include <lib.h>
        int main(void) {{
            static char page[4096] = {{7}};
            int fd = open(\"/file\", O_RDWR | O_CREAT);
            write(fd, page, sizeof page);
            fork();
            fd = open(\"/file\", O_RDONLY);
            for (int count = 0; count < {READS}; count++) {{
                page[0] = 0;
                seek(fd, 0);
                if (read(fd, page, sizeof page) != sizeof page || page[0] != 7) user_panic(\"wrong\");
            }}
            return 0;
        }}"
    );
    on_four_cores(|machine| {
        let program = compile_c_text(Board::Riscv64, &text);
        let outcome = machine.flags(["--stats"]).boot(&program).output();
        assert_eq!((outcome.status, outcome.text()), (0, String::new()), "{outcome:?}");
        // A busy host makes the run longer, and so adds to the timer's interrupts.
        let most = counter(&outcome, "interrupts") + READS / 10;
        assert!(counter(&outcome, "traps took the lock") < most, "{outcome:?}");
    });
}

#[test]
fn memcpy_and_its_kin() {
    on_each_board(|board| assert_eq!(run(board, "copying").output().success(), "passed\n"));
}

#[test]
fn exhaustion() {
    checks_pass("limits");
}

#[test]
fn address_spaces() {
    checks_pass("memory");
}

#[test]
fn processes() {
    checks_pass("processes");
}

#[test]
fn sealed_pages() {
    checks_pass("sealing");
}

#[test]
fn bad_arguments() {
    checks_pass("sweep");
}

#[test]
fn a_faulting_process_dies_alone_with_its_reason() {
    let reasons = [
        "null pointer (address 0x00000004",
        "the end of a local array (address 0x7f3fe008",
        "bad pointer (address 0x80200000",
        "bad pointer (address 0x7f7ffffc",
        "a constant or a string (address 0x7f400000",
        "a constant or a string (address 0x7fc01000",
        "a constant or a string (address 0x00400000",
        "instruction",
        "instruction",
        "jump to an address that has no code",
        "no room on the exception stack",
        "out of memory",
    ];
    scene("faults", |outcome| {
        let crashes = outcome.crashes();
        assert_eq!((outcome.status, crashes.len()), (0, reasons.len()), "{outcome:?}");
        for (line, reason) in crashes.into_iter().zip(reasons) {
            assert!(line.contains(reason), "wanted {reason:?} in {line:?}");
        }
    });
}

#[test]
fn a_boot_program_fails_the_run() {
    scene("fault", |outcome| outcome.crash("null pointer (address 0x00001234"));
    scene("waits_for_ever", |outcome| outcome.failure(1, "waits for ever"));
    scene("exit_seven", |outcome| assert_eq!((outcome.status, &*outcome.stderr), (7, "")));
    scene("mos_panic", |outcome| {
        assert_eq!((outcome.status, outcome.text()), (1, "panic at test.c:1: no\n".into()));
    });
}

#[test]
fn children_prolong_the_run_only_while_they_can_go_on() {
    scene("outlived_by_a_child", |outcome| assert_eq!(outcome.success(), "still here\n"));
    scene("child_waits_for_ever", |outcome| assert_eq!(outcome.success(), ""));
}

#[test]
fn any_process_can_end_the_run() {
    scene("power_off", |outcome| outcome.failure(9, "shutting down"));
    scene("kernel_panic", |outcome| outcome.failure(1, "all is lost"));
    scene("mos_halt", |outcome| assert_eq!(outcome.success(), ""));
}

#[test]
fn the_server_fails_the_run() {
    scene("server_exits", |outcome| outcome.failure(1, "server ended"));
    scene("server_faults", |outcome| outcome.crash("null pointer"));
    scene("server_fails_at_shutdown", |outcome| outcome.failure(5, "shutting down"));
}

#[test]
fn the_console_loses_nothing_when_either_side_is_slow() {
    let data: Vec<u8> = (0..100_000_u32).map(|index| (index ^ (index >> 8)) as u8).collect();
    on_each_board(|board| {
        let mut command = run(board, "").stdin([b"copy_input\n", &data[..]].concat()).prepare();
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut first = [0];
        child.stdout.as_mut().unwrap().read_exact(&mut first).unwrap();
        sleep(Duration::from_millis(500));
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert_eq!((outcome.status, &*outcome.stderr), (0, "done"));
        assert!([&first, &outcome.stdout[..]].concat() == data, "the output differs");
    });
}

#[test]
fn the_serial_port_cannot_be_misused() {
    on_each_board(|board| {
        let outcome = run(board, "imitated_uart\nz").output();
        assert_eq!((outcome.status, &outcome.stdout[..]), (0, &b"\xfex\x03z"[..]));
    });
}

#[test]
fn an_idle_guest_takes_no_interrupts() {
    on_each_machine(|board, machine| {
        let mut command = run_on(board, machine, "").flags(["--stats"]).prepare();
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        sleep(Duration::from_millis(1500));
        child.stdin.take().unwrap().write_all(b"exit_seven\n").unwrap();
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        // Ticking all the while would make 750.
        assert!(outcome.status == 7 && counter(&outcome, "interrupts") < 200, "{outcome:?}");
    });
}

#[test]
fn idle_cores_leave_the_host_idle() {
    on_four_cores(|machine| {
        let mut live = Live::start(machine.prepare().arg("cat").stdin(Stdio::piped()));
        live.process.stdin.as_mut().unwrap().write_all(b"booted\n").unwrap();
        assert_eq!(live.line(), "booted");
        let threads = format!("/proc/{}/task", live.qemu().as_raw_nonzero());
        let is_running = |thread: fs::DirEntry| {
            let stat = fs::read_to_string(thread.path().join("stat"));
            stat.is_ok_and(|stat| stat.contains(") R "))
        };
        // A thread that spins is runnable at every look, however busy the host is.
        wait_for("all of QEMU's threads to sleep", || {
            (!fs::read_dir(&threads).unwrap().flatten().any(is_running)).then_some(())
        });
        live.process.stdin = None;
        assert_eq!(live.finish().status, 0);
    });
}

#[test]
fn a_process_that_only_yields_is_throttled() {
    // Otherwise it would be run some hundred thousand times.
    scene("spin_on_yield", |outcome| {
        assert!(outcome.success().trim().parse::<u32>().unwrap() < 10_000, "{outcome:?}");
    });
}

#[test]
fn any_memory_size_boots() {
    on_each_board(|board| {
        let most = if board == Board::Mipsel { 256 } else { 1024 };
        for mib in [16, 100, 1025, 2048] {
            let outcome = run(board, "memory_size").flags(["--memory", &mib.to_string()]).output();
            assert_eq!(outcome.success(), format!("{}\n", mib.min(most)));
        }
    });
}

#[test]
fn mos_only_has_the_quirks_of_mos() {
    let outcome = run(Board::Mipsel, "mos_quirks").flags(["--mos-only"]).output();
    assert_eq!(outcome.success(), "passed\n");
}

#[test]
fn a_programs_result_is_kept_under_mos_only() {
    let cases = [
        ("return 3;", 3),
        ("exit(256);", 255),
        ("user_panic(\"no\");", 101),
        // As MOS's library ends a program, with whatever is left in the other registers.
        ("return msyscall(SYS_env_destroy, 0, 5, 6);", 0),
    ];
    for (body, status) in cases {
        let text = format!("#include <lib.h>\nint main(void) {{ {body} }}");
        let program = compile_c_text(Board::Mipsel, &text);
        let outcome = Run::new(Board::Mipsel).flags(["--mos-only"]).boot(&program).output();
        assert_eq!(outcome.status, status, "{body} {outcome:?}");
    }
}
