//! The list of the files that we put in a tree, with their checksums.
//!
//! It lets any later version remove them, and tell whether somebody has edited one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::FOLDER;
use super::plan::Plan;

const MANIFEST: &str = "MANIFEST";
const HEADING: &str = "# Written by 'mosfat mos install'. 'mosfat mos uninstall' removes these.\n";

/// A file of our folder: its name and its bytes.
pub type File = (&'static str, Vec<u8>);

/// Plans to write `files`, and their list.
pub fn add(plan: &mut Plan, mut files: Vec<File>) -> Result<()> {
    let lines = files.iter().map(|(name, bytes)| format!("{} {name}\n", checksum(bytes)));
    files.push((MANIFEST, (HEADING.to_owned() + &lines.collect::<String>()).into()));
    for (name, bytes) in files {
        let is_free = plan.get(path(name))?.is_none_or(|present| present == bytes);
        ensure!(is_free, "{FOLDER}/{name} is in the way: move it, then run this again");
        plan.set(path(name), Some(bytes))?;
    }
    Ok(())
}

/// Plans to remove all that is listed.
pub fn remove(plan: &mut Plan) -> Result<()> {
    let Some(list) = plan.get(path(MANIFEST))? else { return Ok(()) };
    for line in String::from_utf8_lossy(&list).lines().filter(|line| !line.starts_with('#')) {
        let entry = line.split_once(' ').filter(|(_, name)| !name.contains('/'));
        let (sum, name) = entry.with_context(|| format!("{FOLDER}/{MANIFEST} is damaged"))?;
        let is_untouched = plan.get(path(name))?.is_none_or(|bytes| checksum(&bytes) == sum);
        ensure!(
            is_untouched,
            "{FOLDER}/{name} has been edited: move it away or delete it, then run this again"
        );
        plan.set(path(name), None)?;
    }
    plan.set(path(MANIFEST), None)
}

fn path(name: &str) -> PathBuf {
    Path::new(FOLDER).join(name)
}

/// 64-bit FNV-1a, which unlike the standard library's hash is the same in every version.
fn checksum(bytes: &[u8]) -> String {
    let mix = |hash: u64, byte: &u8| (hash ^ u64::from(*byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.iter().fold(0xcbf2_9ce4_8422_2325, mix))
}
