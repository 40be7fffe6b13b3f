//! `cat`: copies files to standard output.

use apps::options::Flag;
use apps::text::Text;
use libuser::{Fd, Result};

use crate::support::data::{bytes_left, each_input, is_own_output, read_all};
use crate::support::tool::Tool;

/// Output is never held back, so `-u` changes nothing.
const FLAGS: &[Flag] = &[Flag::plain(b'u', "")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[FILE]...", FLAGS);
    each_input(tool, &line, copy);
}

fn copy(tool: &mut Tool, path: &[u8], input: Fd) -> Result<()> {
    if is_own_output(input) && bytes_left(input) != Some(0) {
        tool.complain(format_args!("{}: input file is output file", Text(path)));
        return Ok(());
    }
    tool.check_output(read_all(input, &mut |bytes| Fd::STDOUT.write_all(bytes))?);
    Ok(())
}
