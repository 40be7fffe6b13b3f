//! `pwd`, `sync` and `halt`, which are one call each.

use abi::limits::MAX_PATH;
use apps::options::Flag;
use apps::text::Text;
use libuser::sys::stub;
use libuser::{File, fs};

use crate::support::tool::Tool;

/// Without links, the logical and the physical path are one.
const PWD_FLAGS: &[Flag] = &[Flag::plain(b'L', "logical"), Flag::plain(b'P', "physical")];

pub fn pwd(tool: &mut Tool) {
    tool.options("", PWD_FLAGS);
    match fs::getcwd(&mut [0; MAX_PATH]) {
        Ok(path) => writeln!(tool, "{path}"),
        Err(error) => tool.complain(format_args!("cannot find the working directory: {error}")),
    }
}

pub fn sync(tool: &mut Tool) {
    let line = tool.options("[FILE]...", &[]);
    for path in line.operands() {
        if let Some(file) = tool.check(File::open(path), "error opening", path) {
            tool.check(file.fsync(), "error syncing", path);
        }
    }
    if line.operands().next().is_none() {
        sync_volume(tool);
    }
}

pub fn halt(tool: &mut Tool) {
    if let Some(extra) = tool.options("", &[]).operands().next() {
        tool.refuse(format_args!("extra operand '{}'", Text(extra)));
    }
    sync_volume(tool);
    stub::power_off(tool.status)
}

fn sync_volume(tool: &mut Tool) {
    tool.check(fs::sync(), "error syncing", b"/");
}
