//! `truncate`: cuts files, or extends them with zeros.

use apps::options::Flag;
use apps::size::SizeChange;
use apps::text::Text;
use libuser::{Error, File, OpenMode};

use crate::support::tool::Tool;

const FLAGS: &[Flag] = &[Flag::plain(b'c', "no-create"), Flag::valued(b's', "size")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-c] -s [+|-|<|>|/|%]SIZE[K|M|G] FILE...", FLAGS);
    let Some(size) = line.value(b's') else {
        tool.refuse(format_args!("you must specify '--size'"))
    };
    let Some(change) = SizeChange::parse(size) else {
        tool.refuse(format_args!("Invalid number: '{}'", Text(size)))
    };
    let may_create = if line.has(b'c') { OpenMode::empty() } else { OpenMode::CREATE };
    for path in tool.required(&line) {
        match File::with_mode(path, OpenMode::WRITE_ONLY | may_create) {
            Ok(file) => resize(tool, path, file, change),
            Err(Error::NotFound) if line.has(b'c') => {}
            Err(error) => {
                tool.complain(format_args!("cannot open '{}' for writing: {error}", Text(path)));
            }
        }
    }
}

fn resize(tool: &mut Tool, path: &[u8], file: File, change: SizeChange) {
    let Some(status) = tool.check(file.stat(), "cannot fstat", path) else { return };
    let size = change.apply(status.size.into());
    let resized = file.truncate(size);
    if let Err(error) = resized.and(file.close()) {
        tool.complain(format_args!("failed to truncate '{}' at {size} bytes: {error}", Text(path)));
    }
}
