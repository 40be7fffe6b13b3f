//! The edits to a tree's own files.
//!
//! Each can be recognised and taken out by its text alone, so edits made around it survive.
//! Files are handled as bytes: students' comments come in any encoding.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use super::Scope;
use super::plan::Plan;

/// Lines for the end of a file.
struct Hook {
    file: &'static str,
    text: &'static str,
    /// What shows that the hook is still there, when its text has been changed.
    trace: &'static str,
}

const SERVER: Hook = Hook {
    file: "fs/Makefile",
    text: "\n# Added by 'mosfat mos install'.\ninclude mosfat/server.mk\n",
    trace: "mosfat/server.mk",
};
const LIBRARY: Hook = Hook {
    file: "user/include.mk",
    text: "\n# Added by 'mosfat mos install'.\ninclude ../fs/mosfat/library.mk\n",
    trace: "mosfat/library.mk",
};
const HEADER: Hook = Hook {
    file: "user/include/lib.h",
    text: "\n// Added by 'mosfat mos install'.\n#include \"../../fs/mosfat/calls.h\"\n",
    trace: "mosfat/calls.h",
};

/// Goes around the command that makes the disk. The tree's list of files stays as it is.
const DISK_OPENING: &[u8] = b"$(call mosfat_instead_of,";
const FORMATTER: &[u8] = b"fsformat";

pub fn add(plan: &mut Plan, scope: Scope) -> Result<()> {
    edit(plan, SERVER.file, |text| {
        let command = formatter_command(text).context("no recipe in it runs fsformat")?;
        text.insert(command.end, b')');
        text.splice(command.start..command.start, DISK_OPENING.iter().copied());
        Ok(())
    })?;
    let hooks: &[Hook] = if scope == Scope::Full { &[SERVER, LIBRARY, HEADER] } else { &[SERVER] };
    hooks.iter().try_for_each(|hook| {
        edit(plan, hook.file, |text| {
            text.extend(hook.text.bytes());
            Ok(())
        })
    })
}

pub fn remove(plan: &mut Plan) -> Result<()> {
    edit(plan, SERVER.file, |text| {
        let Some(opening) = find(text, DISK_OPENING) else { return Ok(()) };
        let closing = find(&text[opening.end..], &[FORMATTER, b")"].concat())
            .context("its mosfat_instead_of has been edited: put fsformat back by hand")?;
        text.remove(opening.end + closing.end - 1);
        text.drain(opening);
        Ok(())
    })?;
    [SERVER, LIBRARY, HEADER]
        .iter()
        .try_for_each(|hook| edit(plan, hook.file, |text| hook.cut(text)))
}

impl Hook {
    fn cut(&self, text: &mut Vec<u8>) -> Result<()> {
        if let Some(mut found) = find(text, self.text.as_bytes()) {
            // The hook's first newline may be what keeps the lines around it apart.
            if found.end < text.len() && !text[..found.start].ends_with(b"\n") {
                found.start += 1;
            }
            text.drain(found);
        }
        ensure!(
            find(text, self.trace.as_bytes()).is_none(),
            "the lines that include {} have been edited: delete them, then run this again",
            self.trace
        );
        Ok(())
    }
}

fn edit(plan: &mut Plan, file: &str, change: impl Fn(&mut Vec<u8>) -> Result<()>) -> Result<()> {
    let mut text = plan.get(file)?.with_context(|| format!("{file} is missing"))?;
    change(&mut text).with_context(|| file.to_owned())?;
    plan.set(file, Some(text))
}

fn find(text: &[u8], wanted: &[u8]) -> Option<Range<usize>> {
    let start = text.windows(wanted.len()).position(|window| window == wanted)?;
    Some(start..start + wanted.len())
}

/// The first word of the first recipe line that runs `fsformat`.
fn formatter_command(makefile: &[u8]) -> Option<Range<usize>> {
    let mut recipe_lines = (0..makefile.len()).filter(|&at| makefile[at..].starts_with(b"\n\t"));
    recipe_lines.find_map(|line| {
        let start = (line + 1..makefile.len()).find(|&at| !b"\t @".contains(&makefile[at]))?;
        let word = makefile[start..].split(u8::is_ascii_whitespace).next()?;
        (word.ends_with(FORMATTER) && !word.starts_with(b"#")).then(|| start..start + word.len())
    })
}
