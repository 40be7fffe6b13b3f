//! `sha256sum`: prints files' SHA-256 digests.

use apps::options::Flag;
use libuser::{Fd, Result};
use sha2::{Digest, Sha256};

use crate::support::data::{each_input, read_all};
use crate::support::tool::Tool;

const FLAGS: &[Flag] = &[];

pub fn main(tool: &mut Tool) {
    let line = tool.options("[FILE]...", FLAGS);
    each_input(tool, &line, print_digest);
}

fn print_digest(tool: &mut Tool, path: &[u8], input: Fd) -> Result<()> {
    let mut hasher = Sha256::new();
    read_all(input, &mut |bytes| {
        hasher.update(bytes);
        Ok(())
    })??;
    for byte in hasher.finalize() {
        write!(tool, "{byte:02x}");
    }
    for part in [b"  ", path, b"\n"] {
        tool.print(part);
    }
    Ok(())
}
