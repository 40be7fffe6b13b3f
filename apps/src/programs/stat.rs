//! `stat`: prints what is known of files, in GNU's layout or by a format of GNU's directives.

use apps::options::Flag;
use apps::text::{Text, decimal, split_while};
use apps::time;
use libuser::fs::{self, FileStatus};

use crate::support::status::{ClusterSize, attribute_letters, mode};
use crate::support::tool::Tool;
use libuser::time::in_host_zone;

const FLAGS: &[Flag] = &[Flag::valued(b'c', "format")];
const DEFAULT_FORMAT: &[u8] = b"  File: %n
  Size: %-10s\tBlocks: %-10b IO Block: %-6o %F
 Inode: %-10i\tAttributes: %k
Access: (0%a/%A)
Modify: %y
 Birth: %w";

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-c FORMAT] FILE...", FLAGS);
    for path in tool.required(&line) {
        if let Some(status) = tool.check(fs::stat(path), "cannot stat", path) {
            Subject { path, status }.print(tool, line.value(b'c').unwrap_or(DEFAULT_FORMAT));
        }
    }
}

/// The root has no times. Its 0 means "unknown" in every zone.
fn unix_time(local: u64) -> u64 {
    if local == 0 { 0 } else { in_host_zone(|zone| zone.unix_from_local(local)) }
}

struct Subject<'a> {
    path: &'a [u8],
    status: FileStatus,
}

impl Subject<'_> {
    fn print(&self, tool: &mut Tool, mut format: &[u8]) {
        loop {
            let (text, directive) = split_while(format, |byte| *byte != b'%');
            tool.print(text);
            let Some(directive) = directive.get(1..) else { return tool.print(b"\n") };
            let left_aligned = directive.starts_with(b"-");
            let (digits, rest) = split_while(&directive[left_aligned.into()..], u8::is_ascii_digit);
            let letter = rest.first().copied().unwrap_or(b'%');
            let width = usize::from(decimal(digits).map_or(0, |width| width.min(255) as u8));
            match self.number(letter) {
                Some(number) if left_aligned => write!(tool, "{number:<width$}"),
                Some(number) => write!(tool, "{number:width$}"),
                None => self.print_text(tool, letter),
            }
            format = rest.get(1..).unwrap_or_default();
        }
    }

    fn number(&self, letter: u8) -> Option<u64> {
        Some(match letter {
            b's' => self.status.size.into(),
            b'b' => ClusterSize::of_volume().allocated(&self.status) / 512,
            b'B' => 512,
            b'o' => ClusterSize::of_volume().0.into(),
            b'i' => self.status.id,
            b'Y' => unix_time(self.status.modified),
            b'W' => unix_time(self.status.created),
            _ => return None,
        })
    }

    fn print_text(&self, tool: &mut Tool, letter: u8) {
        let status = &self.status;
        match letter {
            b'%' => tool.print(b"%"),
            b'n' => tool.print(self.path),
            b'a' => write!(tool, "{}", mode(status).0),
            b'A' => write!(tool, "{}", mode(status).1),
            b'F' if status.is_directory() => tool.print(b"directory"),
            b'F' if status.size == 0 => tool.print(b"regular empty file"),
            b'F' => tool.print(b"regular file"),
            b'y' => write!(tool, "{}.000000000", time::full(status.modified)),
            b'w' => write!(
                tool,
                "{}.{:02}0000000",
                time::full(status.created),
                status.created_hundredths
            ),
            b'k' => tool.print(&attribute_letters(status)),
            _ => tool.refuse(format_args!("'%{}': invalid directive", Text(&[letter]))),
        }
    }
}
