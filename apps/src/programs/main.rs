//! Init, the shell and the file utilities: one binary, which acts by the name that it is given.
//!
//! Every spawn loads all of it, so large buffers live on the stack, where a page costs nothing
//! until it is touched.
#![no_std]
#![no_main]

mod cat;
mod cp;
mod df;
mod echo;
mod find;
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

use apps::path::last_name;
use apps::text::Text;
use libuser::{Args, eprintln};

use crate::support::launch::NOT_FOUND;
use crate::support::tool::{FAILURE, Tool, USAGE};

libuser::entry!(main);

/// Each name of `abi::boot::APPS`, its program, and its status after a mistake in its options.
type Program = (&'static str, fn(&mut Tool), u8);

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

fn main(mut args: Args) -> u8 {
    let Some(called) = args.next() else { return init::main() };
    let program = PROGRAMS.iter().find(|(name, ..)| name.as_bytes() == last_name(called));
    let Some(&(name, run, usage_status)) = program else {
        eprintln!("{}: no such utility", Text(called));
        return NOT_FOUND;
    };
    let mut tool = Tool::new(name, args, usage_status);
    run(&mut tool);
    tool.finish()
}
