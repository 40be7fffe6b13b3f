//! The disk drivers on QEMU's own devices, with tests/drivers in the server's slot.

use testkit::{Image, pattern};
use tests::{Board, Run, guest_program, on_each_board, on_the_card};

const LBA28_END: u64 = (1 << 28) - 1;
/// Past what 32 bits count.
const SECTORS: u64 = 5 << 30;

/// Bytes in the guest's first `count` segments.
fn length(count: usize) -> usize {
    (0..count).map(|index| if index % 32 == 31 { 512 } else { 4096 }).sum()
}

/// The disk's facts, and the outcome of each line.
fn obey(board: Board, run: Run, image: &Image, script: &str) -> Vec<String> {
    let program = guest_program(board, "driver-tests", "driver-tests");
    let run = run.server_and_client(&program).disk(image.path());
    let outcome = run.stdin(format!("{script}\n")).output();
    assert_eq!(outcome.status, 0, "{outcome:?}");
    outcome.stderr.lines().map(String::from).collect()
}

/// From which sector, to which sector, and how many segments.
type Move = (u64, u64, usize);

fn copies_anywhere(board: Board, run: Run, has_dma: bool, most: usize) {
    let copies = [
        (3001, 0x0abc_def1, 32),
        (LBA28_END - 8, 20_001, 1),
        (30_001, LBA28_END - 7, 1),
        ((1 << 32) - 1000, 0x1234_5678, most),
    ];
    copies_on(SECTORS, board, run, has_dma, &copies);
}

/// Has the guest copy between places that only the host fills and reads, so that a fault in
/// addressing cannot cancel itself out. Copies at the disk's end are added.
fn copies_on(sectors: u64, board: Board, run: Run, has_dma: bool, copies: &[Move]) {
    // A small volume, to satisfy the host, at the start of a sparse disk.
    let image = Image::mkfs(1 << 20, &[]);
    image.patch(sectors * 512 - 1, &[0]);
    let last_page = sectors - 8;
    let copies = [copies, &[(last_page, 40_001, 1), (50_001, last_page - 8, 1)]].concat();
    let mut script = String::new();
    for &(from, to, count) in &copies {
        script += &format!("read {from} {count}\nwrite {to} {count}\n");
        image.patch(from * 512, &pattern(from, length(count)));
    }
    let lines = obey(board, run, &image, &format!("{script}flush 0 0\nread {} 1\n", last_page + 1));
    let mut expected = vec![format!("{sectors} sectors, dma {has_dma}, read-only false")];
    expected.extend(vec!["Ok(())".into(); 2 * copies.len() + 1]);
    expected.push("Err(OutOfRange)".into());
    assert_eq!(lines, expected);
    for (from, to, count) in copies {
        assert!(image.peek(to * 512, length(count)) == pattern(from, length(count)), "from {from}");
    }
}

fn with_large_blocks() -> Run {
    let size = |kind| format!("virtio-blk-device.{kind}_block_size=4096");
    let words = ["-global", &size("logical"), "-global", &size("physical")];
    Run::new(Board::Riscv64).qemu_args(&words)
}

#[test]
fn dma_reaches_every_sector() {
    on_each_board(|board| {
        copies_anywhere(board, Run::new(board), true, 1024);
        if board == Board::Riscv64 {
            copies_anywhere(board, Run::new(board).modern_virtio(), true, 1024);
            copies_anywhere(board, with_large_blocks(), true, 1024);
        }
    });
}

#[test]
fn pio_reaches_every_sector() {
    on_each_board(|board| {
        if board == Board::Mipsel {
            copies_anywhere(board, Run::new(board).flags(["--mos-only"]), false, 257);
        }
    });
}

#[test]
fn the_sd_driver_reaches_every_sector_by_bytes_and_by_blocks() {
    on_the_card(|run| {
        // The largest card of each kind, and an image that is padded to the next kind.
        for sectors in [4 << 20, (4 << 20) + 3, 1 << 32] {
            let copies = [(3001, sectors / 2 - 5, 33), (sectors - 500, 20_001, 3)];
            copies_on(sectors, Board::Riscv64, run.clone(), false, &copies);
        }
    });
}

/// QEMU lets the first read through, and then holds the next back for as long as that one should
/// have taken: two minutes. Writes are not held back.
fn a_stalled_disk_times_out_and_works_after_its_reset(board: Board) {
    let image = Image::mkfs(1 << 20, &[]);
    image.patch(1000 * 512, &pattern(1, length(30)));
    let run = Run::new(board).qemu_args(&["-set", "drive.disk.throttling.bps-read=1024"]);
    let lines = obey(board, run, &image, "read 1000 30\nread 1000 1\nwrite 1500 30\nflush 0 0\n");
    assert_eq!(lines[1..], ["Ok(())", "Err(TimedOut)", "Ok(())", "Ok(())"]);
    assert!(image.peek(1500 * 512, length(30)) == pattern(1, length(30)));
}

/// Each command takes some 12 s. On riscv64 the last one is queued for longer than the time limit.
fn a_slow_disk_does_not_time_out(board: Board) {
    let image = Image::mkfs(16 << 20, &[]);
    let data = pattern(1, length(1000));
    image.patch(1000 * 512, &data);
    let run = Run::new(board).qemu_args(&["-set", "drive.disk.throttling.bps-write=90000"]);
    // QEMU would join the queued requests into one.
    let run = run.qemu_args(&["-global", "virtio-blk-device.request-merging=off"]);
    let lines = obey(board, run, &image, "read 1000 1000\nwrite 20000 1000\n");
    assert_eq!(lines[1..], ["Ok(())", "Ok(())"]);
    assert!(image.peek(20_000 * 512, data.len()) == data);
}

/// These are idle for half a minute each, so they run together.
#[test]
fn only_a_disk_that_makes_no_progress_times_out() {
    std::thread::scope(|scope| {
        on_each_board(|board| {
            scope.spawn(move || a_stalled_disk_times_out_and_works_after_its_reset(board));
            scope.spawn(move || a_slow_disk_does_not_time_out(board));
        });
    });
}
