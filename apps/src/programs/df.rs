//! `df`: prints the volume's size and free room.

use apps::options::Flag;
use apps::size::Amount;
use libuser::fs::{self, Space};

use crate::support::tool::{Tool, operands_or};

const FLAGS: &[Flag] = &[Flag::plain(b'h', "human-readable"), Flag::plain(b'k', "")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-hk] [FILE]...", FLAGS);
    let mut needs_heading = true;
    for path in operands_or(&line, b"/") {
        if let Some(space) = tool.check(fs::stat(path).and_then(|_| fs::space()), "", path) {
            print(tool, space, line.has(b'h'), core::mem::take(&mut needs_heading));
        }
    }
}

fn print(tool: &mut Tool, space: Space, human: bool, with_heading: bool) {
    let bytes = |clusters| u64::from(clusters) * u64::from(space.cluster_size);
    let (total, free) = (bytes(space.total_clusters), bytes(space.free_clusters));
    let used = total.saturating_sub(free);
    let percent = (used * 100).div_ceil(total.max(1));
    let amount =
        |bytes| if human { Amount::human(bytes) } else { Amount::exact(bytes.div_ceil(1024)) };
    let titles = if human { ["Size", "Used", "Avail"] } else { ["1K-blocks", "Used", "Available"] };
    let amounts = [total, used, free].map(amount);
    let columns = titles.iter().zip(&amounts);
    let columns =
        columns.map(|(title, amount)| (title, amount, title.len().max(amount.width()).max(5)));

    if with_heading {
        write!(tool, "Filesystem    ");
        columns.clone().for_each(|(title, _, width)| write!(tool, " {title:>width$}"));
        writeln!(tool, " Use% Mounted on");
    }
    write!(tool, "fat{:<11}", space.fat_bits);
    columns.for_each(|(_, amount, width)| write!(tool, " {amount:>width$}"));
    writeln!(tool, " {percent:3}% /");
}
