//! Warnings about those of a student's own changes that will not work with our server.

use std::collections::BTreeSet;

use abi::descriptor::OpenMode;
use anyhow::Result;

use super::source::{constants, words};
use super::tree::Tree;
use super::{Scope, payload};

const REQUESTS: [&str; 7] = ["OPEN", "MAP", "SET_SIZE", "CLOSE", "DIRTY", "REMOVE", "SYNC"];
const MODES: [(&str, OpenMode); 6] = [
    ("O_CREAT", OpenMode::CREATE),
    ("O_TRUNC", OpenMode::TRUNCATE),
    ("O_EXCL", OpenMode::EXCLUSIVE),
    ("O_MKDIR", OpenMode::MAKE_DIRECTORY),
    ("O_APPEND", OpenMode::APPEND),
    ("O_DIRECTORY", OpenMode::DIRECTORY),
];

pub fn about(tree: &Tree, scope: Scope) -> Result<Vec<String>> {
    let mut notes = vec!["the tree's own server (fs/serv.c, fs/fs.c) no longer runs".into()];
    notes.extend(unknown_requests(tree));
    if scope == Scope::ServerOnly {
        notes.extend(renumbered_modes(tree));
        return Ok(notes);
    }
    notes.push(format!(
        "changes of yours inside these no longer apply to files: {}",
        payload::replaced_calls()
    ));
    for (name, path) in payload::taken_names(tree)? {
        let path = path.display();
        notes.push(format!("{path} has its own {name}, which stays; delete it to get ours"));
    }
    notes.extend(seeks_that_expect_zero(tree)?);
    Ok(notes)
}

fn unknown_requests(tree: &Tree) -> Option<String> {
    let header = tree.text("user/include/fsreq.h");
    let is_unknown = |word: &&str| {
        word.strip_prefix("FSREQ_").is_some_and(|name| name != "H" && !REQUESTS.contains(&name))
    };
    let unknown = Vec::from_iter(words(&header).filter(is_unknown).collect::<BTreeSet<_>>());
    let list = unknown.join(", ");
    (!list.is_empty())
        .then(|| format!("our server does not know {list}, so a call that sends one fails"))
}

/// In a full installation `calls.c` translates them.
fn renumbered_modes(tree: &Tree) -> Vec<String> {
    let header = tree.text("user/include/lib.h");
    let renumbered = constants(&header).filter_map(|(name, theirs)| {
        let ours = MODES.iter().find(|mode| mode.0 == name)?.1.bits();
        let advice = "renumber it, or install without --server-only";
        (theirs != ours).then(|| {
            format!("{name} is {theirs:#x} in lib.h but {ours:#x} to our server: {advice}")
        })
    });
    renumbered.collect()
}

/// The library's own calls are safe: it keeps its own `seek`.
fn seeks_that_expect_zero(tree: &Tree) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for path in tree.sources()?.iter().filter(|path| !path.starts_with("user/lib")) {
        for (index, line) in tree.text(path).lines().enumerate() {
            let line: String = line.split_whitespace().collect();
            let wants_zero = ["try(seek(", "panic_on(seek(", ")!=0)", ")==0)"];
            if line.contains("seek(")
                && line.matches(',').count() == 1
                && !line.contains(",0)")
                && wants_zero.iter().any(|pattern| line.contains(pattern))
            {
                let place = format!("{}:{}", path.display(), index + 1);
                notes.push(format!("{place} may expect 0 from seek, which now gives the position"));
            }
        }
    }
    Ok(notes)
}
