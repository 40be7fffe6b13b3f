//! `find`: prints the paths in a tree that pass some tests.

use apps::query::{Query, starts_expression};
use apps::text::Text;
use libuser::Error;

use crate::support::tool::Tool;
use crate::support::walk::{Entry, Visitor, walk};

const SYNOPSIS: &str = "[PATH]... [-type f|d] [-name|-iname|-path PATTERN] \
                        [-mindepth|-maxdepth N] [!] [-a] [-o] [-print|-print0]";

pub fn main(tool: &mut Tool) {
    let mut words = tool.args.clone().peekable();
    if words.next_if(|word| *word == b"--help").is_some() {
        return writeln!(tool, "usage: find {SYNOPSIS}");
    }
    words.next_if(|word| *word == b"--");
    let roots = words.clone().take_while(|word| !starts_expression(word));
    let count = roots.clone().count();
    let query = Query::parse(words.skip(count));
    let query = query.unwrap_or_else(|error| tool.refuse(format_args!("{error}")));
    for root in roots.chain((count == 0).then_some(&b"."[..])) {
        walk(root, &mut Finder { tool, query: &query });
    }
}

struct Finder<'a> {
    tool: &'a mut Tool,
    query: &'a Query<'a>,
}

impl Visitor for Finder<'_> {
    fn visit(&mut self, entry: &Entry<'_>) -> bool {
        self.query.apply(entry.path, entry.status.is_directory(), entry.depth, |end| {
            self.tool.print(entry.path);
            self.tool.print(&[end]);
        });
        self.query.goes_below(entry.depth)
    }

    fn fail(&mut self, path: &[u8], error: Error) {
        self.tool.complain(format_args!("'{}': {error}", Text(path)));
    }
}
