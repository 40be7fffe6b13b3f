//! `mv`: renames and moves. There is one volume, so nothing is ever copied.

use apps::options::Flag;
use apps::path::{self, last_name};
use apps::text::Text;
use libuser::{Error, fs};

use crate::support::destination::{complain_of_kinds, complain_of_same_file, each_pair};
use crate::support::tool::{Line, Tool};

/// `mv` never asks, so `-f` changes nothing.
const FLAGS: &[Flag] = &[Flag::plain(b'f', "force"), Flag::plain(b'n', "no-clobber")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[-fn] SOURCE... DESTINATION", FLAGS);
    let mut operands = line.operands();
    match (operands.next(), operands.next(), operands.next()) {
        (Some(source), Some(target), None) if respells(source, target) => {
            rename(tool, source, target)
        }
        _ => each_pair(tool, &line, move_one),
    }
}

/// Whether the two paths name one file in different spellings, as in `mv readme README`.
fn respells(source: &[u8], target: &[u8]) -> bool {
    let id = |path: &[u8]| fs::stat(path).ok().filter(|_| !path::ends_in_dots(path)).map(|s| s.id);
    last_name(source) != last_name(target) && id(source).is_some() && id(source) == id(target)
}

fn move_one(tool: &mut Tool, line: &Line, source: &[u8], target: &[u8]) {
    let Some(status) = tool.check(fs::stat(source), "cannot stat", source) else { return };
    match fs::stat(target) {
        Ok(_) if line.has(b'n') => {}
        Ok(old) if old.id == status.id => complain_of_same_file(tool, source, target),
        Ok(old) if old.is_directory() != status.is_directory() => {
            complain_of_kinds(tool, source, target, status.is_directory());
        }
        _ => rename(tool, source, target),
    }
}

fn rename(tool: &mut Tool, source: &[u8], target: &[u8]) {
    let Err(error) = fs::rename(source, target) else { return };
    let into_itself = error == Error::Invalid && !path::ends_in_dots(source);
    let (source, target) = (Text(source), Text(target));
    if into_itself {
        tool.complain(format_args!(
            "cannot move '{source}' to a subdirectory of itself, '{target}'"
        ));
    } else {
        tool.complain(format_args!("cannot move '{source}' to '{target}': {error}"));
    }
}
