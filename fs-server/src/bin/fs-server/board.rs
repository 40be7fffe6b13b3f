//! [`Kernel`], by system calls.

use core::sync::atomic::AtomicU32;
use core::{fmt, ptr};

use abi::Result;
use abi::env::EnvId;
use abi::ipc::{SharedCache, Span};
use abi::limits::MAX_OPEN_FILES;
use abi::memory::PageFlags;
use fs_server::{Caller, Grant, Kernel, PageId, Shared};
use libuser::sys::{self, stub};

use crate::attachment::Attachments;
use crate::memory::SharedPage;
use crate::outbox::Outbox;

/// Whichever kernel this process runs on.
pub struct Board {
    pub is_stub: bool,
    pub outbox: Outbox,
    pub attachments: Attachments,
}

impl Board {
    pub fn new() -> Self {
        Self { is_stub: stub::is_present(), outbox: Outbox::new(), attachments: Attachments::new() }
    }
}

pub fn log(line: fmt::Arguments<'_>) {
    libuser::debugln!("fs-server: {line}");
}

impl Kernel for Board {
    #[inline]
    fn page(&self, page: PageId) -> Shared<'static> {
        SharedPage::of(page).view()
    }

    fn allocate(&mut self, page: PageId) -> Result<()> {
        self.outbox.deliver_pages();
        SharedPage::of(page).allocate()
    }

    fn free(&mut self, page: PageId) {
        self.outbox.deliver_pages();
        SharedPage::of(page).unmap();
    }

    #[inline]
    fn references(&mut self, page: PageId) -> u16 {
        self.outbox.deliver_pages();
        sys::page_references(SharedPage::of(page).address())
    }

    fn is_mapped_by(&mut self, client: EnvId, page: PageId) -> bool {
        !self.is_stub || stub::shares_page(client, SharedPage::of(page).address())
    }

    fn is_alive(&self, client: EnvId) -> bool {
        sys::is_alive(client)
    }

    fn share_cache(&mut self, index: &[AtomicU32], frames: u16) -> bool {
        let pages =
            |first, length| Span { address: SharedPage::of(first).address() as u32, length };
        let cache = SharedCache {
            index: Span { address: index.as_ptr() as u32, length: size_of_val(index) as u32 },
            frames: pages(PageId::frame(0), frames.into()),
            descriptors: pages(PageId::descriptor(0), MAX_OPEN_FILES as u32),
        };
        // SAFETY: the index is atomics, and the pages are only seen as cells.
        self.is_stub && unsafe { stub::share_cache(&cache) }.is_ok()
    }

    #[inline]
    fn reply(&mut self, caller: Caller, status: i32, grant: Grant<'_>) {
        self.outbox.post(caller, status, grant);
    }

    #[inline]
    fn read_attachment(
        &mut self,
        caller: Caller,
        mut offset: usize,
        targets: &[Shared<'_>],
    ) -> Result<()> {
        if !caller.is_call {
            for target in targets {
                self.attachments.for_each_piece(
                    offset,
                    target.size(),
                    PageFlags::VALID,
                    |done, piece| target.part(done..target.size()).copy_from(piece),
                )?;
                offset += target.size();
            }
            return Ok(());
        }
        // A file's frames are mostly neighbours, and then one system call fills them all.
        let is_adjacent = |first: &Shared<'_>, second: &Shared<'_>| {
            first.as_raw().addr().get() + first.size() == second.as_raw().addr().get()
        };
        for run in targets.chunk_by(is_adjacent) {
            let length = run.iter().map(|target| target.size()).sum();
            let target = ptr::slice_from_raw_parts_mut(run[0].as_raw().as_ptr().cast(), length);
            // SAFETY: all of it is `Shared` memory, which may be written at any time.
            unsafe { stub::read_attachment(caller.id, offset, target) }?;
            offset += length;
        }
        Ok(())
    }

    #[inline]
    fn write_attachment(
        &mut self,
        caller: Caller,
        offset: usize,
        source: Shared<'_>,
    ) -> Result<()> {
        if caller.is_call {
            return stub::write_attachment(caller.id, offset, source.as_raw().as_ptr());
        }
        self.attachments.for_each_piece(
            offset,
            source.size(),
            PageFlags::WRITABLE,
            |done, piece| piece.copy_from(source.part(done..done + piece.size())),
        )
    }

    #[inline]
    fn microseconds(&self) -> Option<u64> {
        self.is_stub.then(stub::clock)
    }

    fn log(&mut self, line: fmt::Arguments<'_>) {
        log(line);
    }
}
