//! What the fast path needs to know of a file's descriptors, and what it needs to find in them.

use abi::descriptor::OpenMode;
use abi::fast_path::CacheKey;
use abi::protocol::FileStatus;
use cache_index::Rights;

use super::descriptor::DescriptorPage;
use super::table::HandleTable;
use crate::cache::Owner;
use crate::ids::{HandleId, NodeId};
use crate::{Kernel, mos};

impl HandleTable<'_> {
    /// Lets a new descriptor's holders use the fast path. MOS's library knows nothing of it.
    pub fn show_cache_key(&self, kernel: &impl Kernel, id: HandleId) {
        if mos::follows_size(self[id].dialect) {
            let page = DescriptorPage::of(kernel, id);
            page.set_status(None);
            let key = self[id].node().map_or(CacheKey::ANY_DIRECTORY, |node| Owner::file(node).0);
            page.set_cache_key(key, self[id].file_id);
        }
    }

    /// Puts a file's status into its descriptors, for `fstat`. A store to a mapped page changes the
    /// status unseen, so while that is possible `fstat` has to ask.
    pub fn show_status(&mut self, kernel: &impl Kernel, node: NodeId, status: FileStatus) {
        let is_known = !self.siblings(node).any(|id| self[id].maps_writable);
        self.for_each_kept_current(kernel, node, |_, handle, page| {
            if mos::follows_size(handle.dialect) {
                handle.shown_size = status.size;
                page.set_status(is_known.then_some(status));
            }
        });
    }

    /// The slots of the descriptors that the kernel must tell of a write to a file, and what may be
    /// done through each. Nothing if only the server may write the file.
    pub fn kernel_rights(&self, node: NodeId) -> Option<impl Iterator<Item = (u16, Rights)>> {
        let is_possible = self.io_lock_holder(node).is_none()
            && self.siblings(node).all(|id| mos::follows_size(self[id].dialect));
        let rights = |mode: OpenMode| match (mode.can_write(), mode.contains(OpenMode::APPEND)) {
            (false, _) => Rights::Watch,
            (true, false) => Rights::Write,
            (true, true) => Rights::Append,
        };
        let kept_current = self.siblings(node).filter(|&id| !self[id].is_reusable);
        is_possible.then(|| kept_current.map(move |id| (id.index() as u16, rights(self[id].mode))))
    }
}
