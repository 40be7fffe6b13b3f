//! `du`: prints the room that trees take on the disk.

use apps::options::Flag;
use apps::size::Amount;
use apps::text::decimal;
use heapless::Vec;
use libuser::Error;
use libuser::fs::FileStatus;

use crate::support::status::ClusterSize;
use crate::support::tool::{Line, Tool, operands_or};
use crate::support::walk::{Entry, MAX_DEPTH, Visitor, walk};

const FLAGS: &[Flag] = &[
    Flag::plain(b'a', "all"),
    Flag::plain(b'A', "apparent-size"),
    Flag::plain(b'b', "bytes"),
    Flag::plain(b'c', "total"),
    Flag::valued(b'd', "max-depth"),
    Flag::plain(b'h', "human-readable"),
    Flag::plain(b'k', ""),
    Flag::plain(b'm', ""),
    Flag::plain(b's', "summarize"),
];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-aAbchkms] [-d DEPTH] [FILE]...", FLAGS);
    let max_depth = match line.last_of(b"ds") {
        Some((b'd', text)) => tool.number(text, decimal, "maximum depth"),
        Some(_) => 0,
        None => u64::MAX,
    };
    let cluster = ClusterSize::of_volume();
    let mut usage = Usage { tool, line: &line, max_depth, cluster, total: 0, starts: Vec::new() };
    for root in operands_or(&line, b".") {
        usage.starts.clear();
        walk(root, &mut usage);
    }
    if line.has(b'c') {
        usage.print(usage.total, b"total");
    }
}

struct Usage<'a> {
    tool: &'a mut Tool,
    line: &'a Line,
    /// Nothing deeper is printed.
    max_depth: u64,
    cluster: ClusterSize,
    /// The bytes of all that has been visited.
    total: u64,
    /// What `total` was before each directory that the walk is in.
    starts: Vec<u64, { MAX_DEPTH + 1 }>,
}

impl Usage<'_> {
    fn bytes_of(&self, status: &FileStatus) -> u64 {
        if self.line.has(b'A') || self.line.has(b'b') {
            status.size.into()
        } else if status.is_directory() {
            // FAT records no size for a directory, and most fit in their first cluster.
            self.cluster.0.into()
        } else {
            self.cluster.allocated(status)
        }
    }

    fn report(&mut self, bytes: u64, entry: &Entry<'_>) {
        if entry.depth as u64 <= self.max_depth {
            self.print(bytes, entry.path);
        }
    }

    fn print(&mut self, bytes: u64, name: &[u8]) {
        let amount = match self.line.last_of(b"bhkm") {
            Some((b'b', _)) => Amount::exact(bytes),
            Some((b'h', _)) => Amount::human(bytes),
            Some((b'm', _)) => Amount::exact(bytes.div_ceil(1 << 20)),
            _ => Amount::exact(bytes.div_ceil(1024)),
        };
        write!(self.tool, "{amount}\t");
        self.tool.print(name);
        self.tool.print(b"\n");
    }
}

impl Visitor for Usage<'_> {
    fn visit(&mut self, entry: &Entry<'_>) -> bool {
        let (before, bytes) = (self.total, self.bytes_of(&entry.status));
        self.total += bytes;
        if entry.status.is_directory() {
            return self.starts.push(before).is_ok();
        }
        if self.line.has(b'a') || entry.depth == 0 {
            self.report(bytes, entry);
        }
        false
    }

    fn leave(&mut self, entry: &Entry<'_>) {
        let before = self.starts.pop().unwrap_or(0);
        self.report(self.total - before, entry);
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.tool.fail("cannot access", path, error);
    }
}
