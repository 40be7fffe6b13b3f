//! A command that names a file of the host.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result};

use crate::board::Board;
use crate::image_file::ImageFile;
use crate::machine::{Disk, DiskFiles, Program};
use crate::volume_options::VolumeOptions;

/// Where a command's program is.
pub enum Origin {
    /// It is built in or on the disk, if it is anywhere.
    Guest,
    /// It is on the disk, and this warns that the host has another program of the name.
    Both(String),
    Host(Program),
    /// The disk has none, and this is why the host's file will not do.
    Nowhere(String),
}

/// Looks for a command on the host, unless the guest would find it. Fails if the host has a program
/// for another board.
pub fn locate(command: &[OsString], disk: &Disk, board: Board) -> Result<Origin> {
    let Some(path) = command.first().map(Path::new) else { return Ok(Origin::Guest) };
    let name = path.to_string_lossy();
    let is_named_as_image = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("img"));
    if !(path.exists() || is_named_as_image) || abi::boot::APPS.contains(&&*name) {
        return Ok(Origin::Guest);
    }
    // Opening a named pipe would wait for a writer.
    let read_from_host = || path.is_file().then(|| Program::read(path));
    let files = DiskFiles::of(disk)?;
    if let Some(on_disk) = find_on_disk(&name, &files) {
        return Ok(match read_from_host() {
            // A student who has compiled the program again would not see the change.
            Some(Ok((program, built_for)))
                if built_for == board && !files.has_copy(&on_disk, &program) =>
            {
                Origin::Both(format!(
                    "running the disk's {on_disk}, which differs from the host's {name} \
                     (its absolute path runs the host's)"
                ))
            }
            _ => Origin::Guest,
        });
    }
    if is_named_as_image || holds_fat(path) {
        return Ok(Origin::Nowhere(format!(
            "{name}: command not found; to use it as the disk, write 'mosfat run --disk {name}'"
        )));
    }
    Ok(match read_from_host() {
        None => Origin::Guest,
        Some(Ok((program, built_for))) => {
            Program::check_board(built_for, board).with_context(|| format!("cannot run {name}"))?;
            Origin::Host(program)
        }
        // A plain word may be a utility, and the host's own build of `wc` must not hide that.
        Some(Err(_)) if !name.contains(['/', '.']) => Origin::Guest,
        Some(Err(why)) => Origin::Nowhere(format!(
            "{name}: command not found on the disk, and the host's file cannot run: {why:#}"
        )),
    })
}

/// Follows the shell's search, which starts in the root.
fn find_on_disk(name: &str, files: &DiskFiles) -> Option<String> {
    let with_suffix = (!name.contains('/')).then(|| format!("{name}.b"));
    [name.to_owned()].into_iter().chain(with_suffix).find(|path| files.has_file(path))
}

fn holds_fat(path: &Path) -> bool {
    let image = ImageFile::open_read_only(path);
    image.is_ok_and(|mut image| VolumeOptions::default().find(&mut image).is_ok())
}

/// A hint for a command that has failed on an empty disk, if it was given a file of the host.
pub fn hint_at_host_file(command: &[OsString]) -> Option<String> {
    let file = command.iter().skip(1).map(Path::new).find(|path| path.is_file())?;
    Some(format!(
        "{} is a file of the host, and the command sees only its disk: make one with \
         'mosfat image', and give it with --disk",
        file.display()
    ))
}
