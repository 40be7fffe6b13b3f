//! What is compared with what.

use clap::ValueEnum;
use tests::Board;

use crate::disk::DiskShape;
use crate::side::{Side, Workload};

const DISK: DiskShape = DiskShape { big_mib: 64, cluster_bytes: 4096 };
const WORKLOAD: Workload =
    Workload { source: "fsbench.c", disk: DISK, files: 1000, random_reads: 0 };
const EVERYDAY: Workload = Workload { source: "everyday.c", ..WORKLOAD };
const WRITEBACK: &[&str] = &["--writeback"];

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Scenario {
    /// A 64 MiB file and 1,000 small ones, 4 KiB clusters, --writeback, beside Linux
    Linux,
    /// Small reads and writes, many files, listings and fsync, --writeback, beside Linux
    Everyday,
    /// The first workload in the default mode, beside Linux made as durable
    Durable,
    /// The everyday workload in the default mode, beside Linux made as durable
    EverydayDurable,
    /// 512-byte clusters, beside Linux
    SmallClusters,
    /// 4,000 reads of 4 KiB at random places, beside Linux
    Random,
    /// A 1 MiB cache, beside Linux with all of its RAM
    SmallCache,
    /// SQLite's inserts and reads, in rollback and in WAL mode, --writeback, beside Linux
    Sqlite,
    /// A 640 MiB file and 10,000 small ones, beside the usual size
    Tenfold,
    /// The large file on riscv64, beside a raw read and write of the same disk
    Raw,
    /// The same, beside a raw disk that is waited for at every 64 KiB
    RawStepwise,
    /// An 8 MiB file on the SD card, --writeback, beside a raw read and write of the same card
    Sd,
    /// A cached client's latency, idle and beside a streaming reader
    BesideReader,
    /// A cached client's latency, idle and beside a streaming writer
    BesideWriter,
    /// A cached client's latency, idle and beside a writer that commits every 4 KiB
    BesideCommits,
    /// Two cached readers, and a computing process beside a writer, on two cores and on one
    Cores,
    /// The first workload, whose one client has no use for a second core, on two cores and on one
    SpareCore,
    /// The same for the everyday workload
    SpareCoreEveryday,
    /// The time from 'mosfat run' to a command's output
    Startup,
    /// The server's code and data
    Size,
}

impl Scenario {
    pub fn title(self) -> String {
        let help = self.to_possible_value().and_then(|value| value.get_help().cloned());
        help.unwrap_or_default().to_string()
    }

    /// The two sides, each with its label.
    pub fn sides(self) -> [(&'static str, Side); 2] {
        let mosfat = |workload, flags| Side::Mosfat(Board::Mipsel, workload, flags);
        let beside_linux = |workload, flags| {
            [("mosfat", mosfat(workload, flags)), ("Linux", Side::Linux(workload))]
        };
        let both_durable =
            |workload| [("mosfat", mosfat(workload, &[])), ("Linux", Side::DurableLinux(workload))];
        let idle_and =
            |stream| [("idle", Side::Latency(DISK, "idle")), ("busy", Side::Latency(DISK, stream))];
        let beside_raw = |pace| {
            let mosfat = Side::Mosfat(Board::Riscv64, WORKLOAD, WRITEBACK);
            [("mosfat", mosfat), ("raw disk", Side::RawDisk(DISK, "virtio", pace))]
        };
        let two_cores_and_one = |workload| {
            let riscv = |flags| Side::Mosfat(Board::Riscv64, workload, flags);
            [("two cores", riscv(&["--writeback", "--cores", "2"])), ("one core", riscv(WRITEBACK))]
        };
        let boards = [Board::Mipsel, Board::Riscv64];
        match self {
            Self::Linux => beside_linux(WORKLOAD, WRITEBACK),
            Self::Everyday => beside_linux(EVERYDAY, WRITEBACK),
            Self::Durable => both_durable(WORKLOAD),
            Self::EverydayDurable => both_durable(EVERYDAY),
            Self::SmallClusters => {
                let disk = DiskShape { cluster_bytes: 512, ..DISK };
                beside_linux(Workload { disk, ..WORKLOAD }, WRITEBACK)
            }
            Self::Random => beside_linux(Workload { random_reads: 4000, ..WORKLOAD }, WRITEBACK),
            Self::SmallCache => beside_linux(WORKLOAD, &["--writeback", "--cache", "1024"]),
            Self::Sqlite => {
                [("mosfat", Side::MosfatSqlite(DISK)), ("Linux", Side::LinuxSqlite(DISK))]
            }
            Self::Tenfold => {
                let disk = DiskShape { big_mib: 10 * DISK.big_mib, ..DISK };
                let large = Workload { disk, files: 10 * WORKLOAD.files, ..WORKLOAD };
                [("usual", mosfat(WORKLOAD, WRITEBACK)), ("tenfold", mosfat(large, WRITEBACK))]
            }
            Self::Raw => beside_raw("flat-out"),
            Self::RawStepwise => beside_raw("stepwise"),
            Self::Sd => {
                let disk = DiskShape { big_mib: 8, cluster_bytes: 512 };
                let workload = Workload { disk, files: 100, ..WORKLOAD };
                let mosfat =
                    Side::Mosfat(Board::Riscv64, workload, &["--writeback", "--drive", "sd"]);
                [("mosfat", mosfat), ("raw card", Side::RawDisk(disk, "sd", "flat-out"))]
            }
            Self::BesideReader => idle_and("reader"),
            Self::BesideWriter => idle_and("writer"),
            Self::BesideCommits => idle_and("committer"),
            Self::Cores => {
                [("two cores", Side::Parallel(DISK, "2")), ("one core", Side::Parallel(DISK, "1"))]
            }
            Self::SpareCore => two_cores_and_one(WORKLOAD),
            Self::SpareCoreEveryday => two_cores_and_one(EVERYDAY),
            Self::Startup => boards.map(|board| (board.name(), Side::Startup(board, DISK))),
            Self::Size => boards.map(|board| (board.name(), Side::ServerSize(board))),
        }
    }
}
