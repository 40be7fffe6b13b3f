//! `help`: lists the commands, or shows the usage of one.

use apps::columns;
use apps::text::Text;
use heapless::Vec;
use libuser::{Fd, process};

use crate::sh::BUILTINS;
use crate::support::launch::any_utility;
use crate::support::tool::{FAILURE, Tool};

/// The width of the list where no terminal shows it.
const DEFAULT_WIDTH: usize = 80;
/// These take `--help` as any other argument.
const WITHOUT_OPTIONS: [(&str, &str); 3] =
    [("echo", "echo [-neE] [WORD]..."), ("false", "false"), ("true", "true")];

const ADVICE: &str = "
'help NAME' shows a command's options. A program on the disk runs by its name.
Tab completes a name, and Up brings back a line. Ctrl-C ends a command.
exit, Ctrl-D or Ctrl-\\ ends the run.";

pub fn main(tool: &mut Tool) {
    let line = tool.options("[COMMAND]...", &[]);
    line.operands().for_each(|name| show_usage(tool, name));
    if line.operands().next().is_none() {
        let utilities = crate::programs().map(|(name, ..)| *name);
        let all = utilities.chain(BUILTINS.map(|(name, _)| name));
        let mut names: Vec<_, 256> = all.map(|name| [name.as_bytes(), b""]).collect();
        names.sort_unstable();
        let width = Fd::STDOUT.terminal_width().unwrap_or(DEFAULT_WIDTH);
        columns::print(&names, width, &mut |bytes| tool.print(bytes));
        writeln!(tool, "{ADVICE}");
    }
}

fn show_usage(tool: &mut Tool, name: &[u8]) {
    let mut known = BUILTINS.iter().chain(&WITHOUT_OPTIONS);
    if let Some((_, usage)) = known.find(|(it, _)| it.as_bytes() == name) {
        writeln!(tool, "usage: {usage}");
    } else if crate::programs().any(|(it, ..)| it.as_bytes() == name) {
        tool.flush();
        let ended = any_utility().spawn([name, b"--help"]).and_then(process::wait);
        tool.status = tool.status.max(tool.check(ended, "cannot run", name).unwrap_or(FAILURE));
    } else {
        tool.complain(format_args!("{}: no such command", Text(name)));
    }
}
