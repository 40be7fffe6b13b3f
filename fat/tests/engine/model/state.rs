//! What the volume should hold.

use std::collections::BTreeMap;

use fat::Error;
use testkit::{Node, Tree};

/// What a path names. A file's contents are kept by `id`, so that they can outlive the name.
#[derive(Clone)]
pub struct Item {
    pub name: String,
    pub file: Option<usize>,
    pub hidden: bool,
}

#[derive(Default)]
pub struct Model {
    /// By path in upper case.
    pub items: BTreeMap<String, Item>,
    pub contents: Vec<Vec<u8>>,
}

pub fn key(path: &str) -> String {
    path.to_uppercase()
}

fn is_below(path: &str, dir: &str) -> bool {
    path.strip_prefix(dir).is_some_and(|rest| rest.starts_with('/'))
}

impl Model {
    pub fn has_children(&self, dir: &str) -> bool {
        self.items.keys().any(|path| is_below(path, dir))
    }

    pub fn rename_error(&self, from: &str, to: &str) -> Option<Error> {
        match (self.items[from].file, self.items.get(to).map(|target| target.file)) {
            _ if is_below(to, from) => Some(Error::MoveIntoItself),
            _ if from == to => None,
            (Some(_), Some(None)) => Some(Error::IsDirectory),
            (None, Some(Some(_))) => Some(Error::NotDirectory),
            _ => self.has_children(to).then_some(Error::NotEmpty),
        }
    }

    pub fn rename(&mut self, from: &str, to: &str, name: &str) {
        let item = self.items.remove(from).unwrap();
        let name = self.items.get(to).map_or(name, |target| &target.name).to_owned();
        let below: Vec<_> = self.items.extract_if(.., |path, _| is_below(path, from)).collect();
        self.items.extend(below.into_iter().map(|(path, item)| (path.replacen(from, to, 1), item)));
        self.items.insert(to.to_owned(), Item { name, ..item });
    }

    pub fn tree(&self) -> Tree {
        let mut spelled = BTreeMap::from([("", String::new())]);
        let nodes = self.items.iter().map(|(path, item)| {
            let spelling = format!("{}/{}", spelled[path.rsplit_once('/').unwrap().0], item.name);
            spelled.insert(path, spelling.clone());
            (
                spelling,
                item.file.map_or(Node::Directory, |id| Node::File(self.contents[id].clone())),
            )
        });
        nodes.collect()
    }
}
