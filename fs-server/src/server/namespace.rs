//! Making, removing, renaming and re-labelling names.
//!
//! A file whose name goes while it is open becomes an orphan, and lives until its last close.

use abi::Error;
use abi::protocol::{Attributes, RemoveKind};
use disk_api::Disk;
use fat::{Dir, Entry, Timestamp};

use super::{Server, Step, Stop};
use crate::handle::Target;
use crate::node::NodeId;
use crate::request::Path;
use crate::{Caller, Kernel, convert};

impl<K: Kernel, D: Disk> Server<'_, K, D> {
    pub(super) fn make_directory(&mut self, caller: Caller, path: Path<'_>) -> Step<()> {
        let place = self.resolve(caller, path)?;
        self.create_directory(place.dir, place.name.ok_or(Error::FileExists)?).map(drop)
    }

    pub(super) fn create_directory(&mut self, parent: Dir, name: &str) -> Step<Entry> {
        let now = self.now();
        Ok(self.volume.create_dir(parent, name, now)?)
    }

    pub(super) fn remove(&mut self, caller: Caller, path: Path<'_>, kind: RemoveKind) -> Step<()> {
        if path.text.is_empty() && kind == RemoveKind::Any {
            return Err(Error::BadPath.into());
        }
        let entry = self.named_entry(caller, path)?;
        match (kind, entry.as_dir()) {
            (RemoveKind::File, Some(_)) => return Err(Error::IsDirectory.into()),
            (RemoveKind::Directory, None) => return Err(Error::NotDirectory.into()),
            _ => {}
        }
        let node = self.nodes.find(entry.id());
        match node {
            Some(node) => self.volume.unlink(&entry, &mut self.nodes[node].file)?,
            None => self.volume.remove(&entry)?,
        }
        self.forget(&entry, node);
        Ok(())
    }

    pub(super) fn rename(&mut self, caller: Caller, from: Path<'_>, to: Path<'_>) -> Step<()> {
        let mut source = self.named_entry(caller, from)?;
        let place = self.resolve(caller, to)?;
        let name = place.name.ok_or(Error::Invalid)?;
        if place.must_be_directory && source.as_dir().is_none() {
            return Err(Error::NotDirectory.into());
        }
        let replaced = match self.entry_at(place) {
            Err(Stop::Failed(Error::NotFound)) => None,
            found => found?.filter(|target| target.id() != source.id()),
        };
        let node = self.nodes.find(source.id());
        if let (Some(node), Some(_)) = (node, &replaced) {
            // Or else a power cut could leave neither the old contents nor the new.
            self.write_now(node)?;
            source = self.named_entry(caller, from)?;
        }
        let replaced_node = replaced.as_ref().and_then(|target| self.nodes.find(target.id()));
        let replaced_file = replaced_node.map(|node| &mut self.nodes[node].file);
        let moved = self.volume.rename(&source, place.dir, name, replaced_file)?;
        self.names.withdraw(&self.kernel, &source);
        self.names.raise_epoch(&self.kernel);
        if let Some(replaced) = replaced {
            self.forget(&replaced, replaced_node);
        }
        if let Some(id) = node {
            self.nodes.rebind(id, Some(moved.id()));
            let node = &mut self.nodes[id];
            node.file.moved_to(&moved);
            (node.status, node.hidden) = (convert::status(&moved), None);
        }
        Ok(())
    }

    /// Follows up the removal of an entry from the volume.
    fn forget(&mut self, entry: &Entry, node: Option<NodeId>) {
        self.names.withdraw(&self.kernel, entry);
        self.names.raise_epoch(&self.kernel);
        if let Some(id) = node {
            if self.nodes[id].handles.is_some() {
                self.sweep();
                self.release_parked(|node| node == id);
            }
            self.nodes.rebind(id, None);
            let node = &mut self.nodes[id];
            (node.hidden, node.saving) = (None, None);
            // Its entry's place can go to a new file, which must not seem to be this one.
            node.status.id = u64::MAX - u64::from(id.owner().0);
            self.orphans += 1;
            self.has_advanced = true;
            self.drop_if_abandoned(id);
        } else if entry.as_dir().is_some() {
            for handle in self.handles.open() {
                if let Target::Directory(directory) = &mut self.handles[handle].target
                    && directory.dir.take_if(|dir| Some(*dir) == entry.as_dir()).is_some()
                {
                    self.retire_directory_key(handle);
                }
            }
        }
    }

    pub(super) fn set_time(
        &mut self,
        caller: Caller,
        path: Path<'_>,
        time: Option<u64>,
    ) -> Step<()> {
        let time = time.map_or_else(|| self.now(), |seconds| Timestamp::from_unix(seconds, 0));
        self.relabel(caller, path, |server, entry| server.volume.set_modified(entry, time))
    }

    pub(super) fn set_attributes(
        &mut self,
        caller: Caller,
        path: Path<'_>,
        attributes: Attributes,
    ) -> Step<()> {
        let attributes = fat::Attributes::from_bits_truncate(attributes.bits());
        self.relabel(caller, path, |server, entry| server.volume.set_attributes(entry, attributes))
    }

    /// Changes an entry, after any earlier write that would overrule the change.
    fn relabel(
        &mut self,
        caller: Caller,
        path: Path<'_>,
        change: impl FnOnce(&mut Self, &Entry) -> Result<(), fat::Error>,
    ) -> Step<()> {
        let place = self.resolve(caller, path)?;
        let Some(entry) = self.entry_at(place)? else {
            // The root has nowhere to keep it; Linux does not complain either.
            return Ok(self.volume.check_writable()?);
        };
        let node = self.nodes.find(entry.id());
        if let Some(node) = node {
            self.write_now(node)?;
        }
        change(self, &entry)?;
        self.names.withdraw(&self.kernel, &entry);
        if let (Some(node), Some(entry)) = (node, self.entry_at(place)?) {
            self.nodes[node].status = convert::status(&entry);
            self.nodes[node].file.moved_to(&entry);
        }
        Ok(())
    }
}
