//! `ls`: lists files and directories, sorted. A terminal gets columns, all else a name a line.

use abi::limits::MAX_PATH;
use apps::listing::{Listing, MAX_ENTRIES, Order};
use apps::options::Flag;
use apps::size::Amount;
use apps::{columns, path, time};
use heapless::Vec;
use libuser::fs::{self, FileStatus};
use libuser::{Fd, Result};

use crate::support::status::{ClusterSize, mode};
use crate::support::tool::{Line, Tool, USAGE, operands_or};

const FLAGS: &[Flag] = &[
    Flag::plain(b'1', ""),
    Flag::plain(b'a', "all"),
    Flag::plain(b'A', "almost-all"),
    Flag::plain(b'd', "directory"),
    Flag::plain(b'F', "classify"),
    Flag::plain(b'h', "human-readable"),
    Flag::plain(b'l', ""),
    Flag::plain(b'p', ""),
    Flag::plain(b'r', "reverse"),
    Flag::plain(b'R', "recursive"),
    Flag::plain(b'S', ""),
    Flag::plain(b't', ""),
];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-1aAdFhlprRSt] [FILE]...", FLAGS);
    let mut listing = Listing::new();
    for path in operands_or(&line, b".") {
        let listed = fs::stat(path).and_then(|status| listing.push(path, status));
        if tool.check(listed, "cannot access", path).is_none() {
            tool.status = USAGE;
        }
    }
    let mut lister =
        Lister { tool, line: &line, listing: &mut listing, path: Vec::new(), has_printed: false };
    lister.sort(0);
    lister.print(0, |status| line.has(b'd') || !status.is_directory());
    if !line.has(b'd') {
        lister.list_directories(0);
    }
}

struct Lister<'a> {
    tool: &'a mut Tool,
    line: &'a Line,
    /// The operands, then the entries of each directory on the way to `path`.
    listing: &'a mut Listing,
    /// The directory being listed; empty for the operands.
    path: Vec<u8, MAX_PATH>,
    has_printed: bool,
}

impl Lister<'_> {
    /// Lists each directory among the names from an index on.
    fn list_directories(&mut self, from: usize) {
        let parent_length = self.path.len();
        for index in from..self.listing.end() {
            let Some((name, status)) = self.listing.iter(index).next() else { return };
            if !status.is_directory() || (parent_length > 0 && path::ends_in_dots(name)) {
                continue;
            }
            let listed = path::push(&mut self.path, name).and_then(|()| self.list_directory());
            if self.tool.check(listed, "cannot open directory", &self.path).is_none() && from == 0 {
                self.tool.status = USAGE;
            }
            self.path.truncate(parent_length);
        }
    }

    fn list_directory(&mut self) -> Result<()> {
        if self.line.has(b'R') || self.line.operands().nth(1).is_some() {
            self.tool.print(if self.has_printed { b"\n" } else { b"" });
            self.tool.print(&self.path);
            self.tool.print(b":\n");
            self.has_printed = true;
        }
        let from = self.listing.end();
        // What could be read of a damaged directory is still shown.
        let read = self.read_directory();
        self.sort(from);
        if self.line.has(b'l') {
            self.print_total(from);
        }
        self.print(from, |_| true);
        if self.line.has(b'R') {
            self.list_directories(from);
        }
        self.listing.truncate(from);
        read
    }

    // If this were inlined, each level of `ls -R` would have its own copy of these buffers.
    #[inline(never)]
    fn read_directory(&mut self) -> Result<()> {
        let entries = fs::read_dir(&self.path)?;
        if self.line.has(b'a') {
            for name in [".", ".."] {
                self.listing.push(name.as_bytes(), fs::stat(entries.fd().join(name))?)?;
            }
        }
        for entry in entries {
            let entry = entry?;
            if self.line.has(b'a') || self.line.has(b'A') || !entry.name().starts_with('.') {
                self.listing.push(entry.name().as_bytes(), entry.status())?;
            }
        }
        Ok(())
    }

    fn sort(&mut self, from: usize) {
        let order = match (self.line.has(b'S'), self.line.has(b't')) {
            (true, _) => Order::Size,
            (_, true) => Order::Time,
            _ => Order::Name,
        };
        self.listing.sort(from, order, self.line.has(b'r'));
    }

    fn print_total(&mut self, from: usize) {
        let cluster = ClusterSize::of_volume();
        let bytes = self.listing.iter(from).map(|(_, status)| cluster.allocated(status)).sum();
        let human = self.line.has(b'h');
        let total = if human { Amount::human(bytes) } else { Amount::exact(bytes.div_ceil(1024)) };
        writeln!(self.tool, "total {total}");
    }

    fn print(&mut self, from: usize, is_shown: impl Fn(&FileStatus) -> bool) {
        let line = self.line;
        if !line.has(b'l')
            && !line.has(b'1')
            && let Some(screen) = Fd::STDOUT.terminal_width()
        {
            return self.print_columns(from, &is_shown, screen);
        }
        let amount = if line.has(b'h') { Amount::human } else { Amount::exact };
        let size = |status: &FileStatus| amount(status.size.into());
        let entries = self.listing.iter(from).filter(|(_, status)| is_shown(status));
        let widths = entries.clone().map(|(_, status)| size(status).width());
        let size_width = if line.has(b'l') { widths.max() } else { None };
        let now = libuser::time::now().unwrap_or(0);
        for (name, status) in entries {
            if let Some(width) = size_width {
                let (mode, time) = (mode(status).1, time::brief(status.modified, now));
                write!(self.tool, "{mode} 1 root root {:>width$} {time} ", size(status));
            }
            [name, mark(line, status), b"\n"].into_iter().for_each(|part| self.tool.print(part));
            self.has_printed = true;
        }
    }

    // As `read_directory`, this has buffers that `ls -R` must not keep at each level.
    #[inline(never)]
    fn print_columns(
        &mut self,
        from: usize,
        is_shown: &dyn Fn(&FileStatus) -> bool,
        screen: usize,
    ) {
        let mut names = Vec::<_, MAX_ENTRIES>::new();
        let entries = self.listing.iter(from).filter(|(_, status)| is_shown(status));
        names.extend(entries.map(|(name, status)| [name, mark(self.line, status)]));
        columns::print(&names, screen, &mut |bytes| self.tool.print(bytes));
        self.has_printed |= !names.is_empty();
    }
}

/// What follows a name to show its kind.
fn mark(line: &Line, status: &FileStatus) -> &'static [u8] {
    if status.is_directory() && (line.has(b'F') || line.has(b'p')) { b"/" } else { b"" }
}
