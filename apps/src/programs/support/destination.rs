//! The operands of `cp` and `mv`: sources, then a new name or a directory for them all.

use abi::limits::MAX_PATH;
use apps::path;
use apps::text::Text;
use heapless::Vec;
use libuser::{Error, Result, fs};

use super::tool::{Line, Tool};

/// Calls `transfer` with each source and the path that it is to get.
pub fn each_pair(tool: &mut Tool, line: &Line, transfer: fn(&mut Tool, &Line, &[u8], &[u8])) {
    let sources = tool.required(line).count() - 1;
    let target = line.operands().last().unwrap_or_default();
    if sources == 0 {
        tool.refuse(format_args!("missing destination file operand after '{}'", Text(target)));
    }
    let directory = fs::stat(target)
        .and_then(|status| status.is_directory().then_some(()).ok_or(Error::NotDirectory));
    if sources > 1 && tool.check(directory, "target", target).is_none() {
        return;
    }
    for source in line.operands().take(sources) {
        if directory.is_err() {
            transfer(tool, line, source, target);
        } else if let Some(inside) = tool.check(inside(target, source), "target", target) {
            transfer(tool, line, source, &inside);
        }
    }
}

fn inside(directory: &[u8], source: &[u8]) -> Result<Vec<u8, MAX_PATH>> {
    let mut inside = Vec::new();
    path::push(&mut inside, directory)?;
    path::push(
        &mut inside,
        if path::ends_in_dots(source) { b"." } else { path::last_name(source) },
    )?;
    Ok(inside)
}

pub fn complain_of_same_file(tool: &mut Tool, source: &[u8], target: &[u8]) {
    tool.complain(format_args!("'{}' and '{}' are the same file", Text(source), Text(target)));
}

/// Says that a file cannot replace a directory, or a directory a file.
pub fn complain_of_kinds(tool: &mut Tool, source: &[u8], target: &[u8], source_is_directory: bool) {
    let (source, target) = (Text(source), Text(target));
    if source_is_directory {
        tool.complain(format_args!(
            "cannot overwrite non-directory '{target}' with directory '{source}'"
        ));
    } else {
        tool.complain(format_args!("cannot overwrite directory '{target}' with non-directory"));
    }
}
