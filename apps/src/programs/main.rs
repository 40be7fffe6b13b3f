//! Init, the shell and the file utilities: one binary, which acts by the name that it is given.
//!
//! Every spawn loads all of it, so large buffers live on the stack, where a page costs nothing
//! until it is touched.
#![no_std]
#![no_main]

mod attrib;
mod cat;
mod cmp;
mod cp;
mod df;
mod du;
mod echo;
mod find;
mod grep;
mod head_tail;
mod help;
mod hexdump;
mod init;
mod ls;
mod mkdir;
mod mv;
mod rm;
mod sh;
mod sha256sum;
mod stat;
mod support;
mod system;
mod touch;
mod truncate;
mod wc;

use apps::path::last_name;
use apps::text::Text;
use libuser::{Args, eprintln};

use crate::support::launch::NOT_FOUND;
use crate::support::tool::{FAILURE, Tool, USAGE};

libuser::entry!(main);

/// A name, its program, and its status after a mistake in its options.
type Program = (&'static str, fn(&mut Tool), u8);

/// The boot image lists these, so they are found before any file on the disk.
const PROGRAMS: [Program; abi::boot::APPS.len()] = [
    ("cat", cat::main, FAILURE),
    ("cp", cp::main, FAILURE),
    ("df", df::main, FAILURE),
    ("echo", echo::main, FAILURE),
    ("false", |tool| tool.status = FAILURE, FAILURE),
    ("find", find::main, FAILURE),
    ("halt", system::halt, FAILURE),
    ("ls", ls::main, USAGE),
    ("mkdir", mkdir::main, FAILURE),
    ("mv", mv::main, FAILURE),
    ("pwd", system::pwd, FAILURE),
    ("rm", rm::main, FAILURE),
    ("rmdir", rm::rmdir, FAILURE),
    ("sh", sh::main, USAGE),
    ("sha256sum", sha256sum::main, FAILURE),
    ("stat", stat::main, FAILURE),
    ("sync", system::sync, FAILURE),
    ("touch", touch::main, FAILURE),
    ("true", |_| {}, FAILURE),
    ("truncate", truncate::main, FAILURE),
];

/// These run only if the disk has no program of the name. Students write their own `wc`.
const FALLBACKS: [Program; 9] = [
    ("attrib", attrib::main, FAILURE),
    ("cmp", cmp::main, USAGE),
    ("du", du::main, FAILURE),
    ("grep", grep::main, USAGE),
    ("head", head_tail::head, FAILURE),
    ("help", help::main, FAILURE),
    ("hexdump", hexdump::main, FAILURE),
    ("tail", head_tail::tail, FAILURE),
    ("wc", wc::main, FAILURE),
];

/// Every program in this binary but init.
fn programs() -> impl Iterator<Item = &'static Program> + Clone {
    PROGRAMS.iter().chain(&FALLBACKS)
}

fn main(mut args: Args) -> u8 {
    let Some(called) = args.next() else { return init::main() };
    let program = programs().find(|(name, ..)| name.as_bytes() == last_name(called));
    let Some(&(name, run, usage_status)) = program else {
        eprintln!("{}: no such utility", Text(called));
        return NOT_FOUND;
    };
    let mut tool = Tool::new(name, args, usage_status);
    run(&mut tool);
    tool.finish()
}
