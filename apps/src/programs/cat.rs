//! `cat`: copies files to standard output.

use apps::options::Flag;
use apps::text::Text;
use libuser::{Fd, Result, SeekFrom};

use crate::support::data::{each_input, read_all};
use crate::support::tool::Tool;

/// Output is never held back, so `-u` changes nothing.
const FLAGS: &[Flag] = &[Flag::plain(b'u', "")];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[FILE]...", FLAGS);
    each_input(tool, &line, copy);
}

fn copy(tool: &mut Tool, path: &[u8], input: Fd) -> Result<()> {
    if would_read_own_output(input) {
        tool.complain(format_args!("{}: input file is output file", Text(path)));
        return Ok(());
    }
    tool.check_output(read_all(input, &mut |bytes| Fd::STDOUT.write_all(bytes))?);
    Ok(())
}

fn would_read_own_output(input: Fd) -> bool {
    let Ok(output) = Fd::STDOUT.stat() else { return false };
    input.stat().is_ok_and(|status| status.id == output.id)
        && input.seek(SeekFrom::Current(0)).is_ok_and(|position| position < output.size.into())
}
