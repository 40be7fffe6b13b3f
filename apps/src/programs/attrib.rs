//! `attrib`: shows and sets FAT's attributes, as DOS's command of that name does.

use apps::options::Flag;
use apps::text::Text;
use libuser::fs::{self, Attributes};

use crate::support::status::{ATTRIBUTE_LETTERS, attribute_letters, attributes};
use crate::support::tool::Tool;

/// Each of these clears an attribute.
const FLAGS: &[Flag] = &[
    Flag::plain(b'r', ""),
    Flag::plain(b'h', ""),
    Flag::plain(b's', ""),
    Flag::plain(b'a', ""),
    Flag::plain(b'R', ""),
    Flag::plain(b'H', ""),
    Flag::plain(b'S', ""),
    Flag::plain(b'A', ""),
];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[+rhsa] [-rhsa] FILE...", FLAGS);
    let cleared = read_letters(tool, line.in_order().map(|(letter, _)| letter));
    let additions = line.operands().filter_map(|word| word.strip_prefix(b"+"));
    let set = read_letters(tool, additions.flatten().copied());
    if set.intersects(cleared) {
        tool.refuse(format_args!("an attribute cannot be both set and cleared"));
    }
    let paths = line.operands().filter(|word| !word.starts_with(b"+"));
    if paths.clone().next().is_none() {
        tool.refuse(format_args!("missing operand"));
    }
    for path in paths {
        let Some(status) = tool.check(fs::stat(path), "cannot access", path) else { continue };
        if set.union(cleared).is_empty() {
            for part in [&attribute_letters(&status)[..], b"  ", path, b"\n"] {
                tool.print(part);
            }
        } else {
            let changed = fs::set_attributes(path, attributes(&status).difference(cleared) | set);
            tool.check(changed, "cannot change the attributes of", path);
        }
    }
}

fn read_letters(tool: &mut Tool, letters: impl Iterator<Item = u8>) -> Attributes {
    let attribute = |letter: u8| match ATTRIBUTE_LETTERS
        .iter()
        .find(|(_, known)| known.eq_ignore_ascii_case(&letter))
    {
        Some((attribute, _)) => *attribute,
        None => tool.refuse(format_args!("invalid attribute '{}'", Text(&[letter]))),
    };
    letters.map(attribute).collect()
}
