//! The files that go into a tree: those of `payload/`, the prebuilt server and library, and a
//! few lists that are made for the tree at hand.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::Scope;
use super::manifest::File;
use super::source::functions;
use super::tree::Tree;
use crate::board::Board;
use crate::guest;

const ADDITIONS: &str = include_str!("../../../libuser/include/mosfat.h");

/// The functions that `calls.c` takes over, each with its number of parameters.
type Calls = &'static [(&'static str, usize)];
const FROM_FD_C: Calls =
    &[("close", 1), ("dup", 2), ("fstat", 2), ("read", 3), ("stat", 2), ("write", 3)];
const FROM_FILE_C: Calls =
    &[("ftruncate", 2), ("open", 2), ("read_map", 3), ("remove", 1), ("sync", 0)];

macro_rules! fixed {
    ($name:literal) => {
        ($name, include_bytes!(concat!("payload/", $name)).into())
    };
}

pub fn files(tree: &Tree, scope: Scope) -> Result<Vec<File>> {
    // The prebuilt files' endings are none that `make clean` deletes or git ignores.
    let mut files = vec![
        (".gitignore", "build/\n".into()),
        ("server.elf", guest::file(Board::Mipsel, "server.elf")?.into()),
        fixed!("common.mk"),
        fixed!("layout.c"),
        fixed!("make-disk"),
        fixed!("server.mk"),
    ];
    if scope == Scope::Full {
        files.extend([
            ("libuser.a", guest::file(Board::Mipsel, "libuser.a")?.into()),
            ("mosfat.h", ADDITIONS.into()),
            ("additions.h", additions_header(tree)?.into()),
            ("names.mk", names_for_make().into()),
            ("weak_fd.h", weakening_header(tree, "user/lib/fd.c", FROM_FD_C)?.into()),
            ("weak_file.h", weakening_header(tree, "user/lib/file.c", FROM_FILE_C)?.into()),
            fixed!("calls.c"),
            fixed!("calls.h"),
            fixed!("library.ld"),
            fixed!("library.mk"),
        ]);
    }
    Ok(files)
}

/// The functions that no longer are the tree's, separated by spaces.
pub fn replaced_calls() -> String {
    FROM_FILE_C.iter().chain(FROM_FD_C).map(|(name, _)| *name).collect::<Vec<_>>().join(" ")
}

fn added_calls() -> Vec<&'static str> {
    functions(ADDITIONS).map(|function| function.name).collect()
}

/// Those of our additions whose names the tree has given to functions of its own, and where.
pub fn taken_names(tree: &Tree) -> Result<BTreeMap<&'static str, PathBuf>> {
    let added = added_calls();
    let mut taken = BTreeMap::new();
    for path in tree.sources()? {
        for function in functions(&tree.text(&path)) {
            if let Some(name) = added.iter().find(|name| **name == function.name) {
                taken.entry(*name).or_insert_with(|| path.clone());
            }
        }
    }
    Ok(taken)
}

fn additions_header(tree: &Tree) -> Result<String> {
    let (mut hide, mut restore) = (String::new(), String::new());
    for name in taken_names(tree)?.keys() {
        hide += &format!("#define {name} mosfat_hidden_{name}\n");
        restore += &format!("#undef {name}\n");
    }
    Ok(format!(
        "/* mosfat.h, without the functions that this tree has versions of. */\n\
         {hide}#include \"mosfat.h\"\n{restore}"
    ))
}

fn names_for_make() -> String {
    format!(
        "# The functions that the tree takes from libuser: through calls.c, and as they are.\n\
         mosfat_wrapped := {} seek\nmosfat_added := {}\n",
        replaced_calls(),
        added_calls().join(" ")
    )
}

fn weakening_header(tree: &Tree, file: &str, calls: Calls) -> Result<String> {
    let text = tree.text(file);
    let mut header = format!("/* Lets calls.c replace these in {file}, and still call them. */\n");
    for &(name, parameters) in calls {
        ensure!(
            functions(&text).any(|own| (own.name, own.parameters) == (name, parameters)),
            "{file} does not define {name} as MOS does, so ours cannot replace it; \
             --server-only leaves the library alone"
        );
        header += &format!("#pragma weak {name}\n#pragma weak tree_{name} = {name}\n");
    }
    Ok(header)
}
