//! A kernel whose pages are reference-counted boxes, and whose clients are the tests.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::atomic::AtomicU32;

use abi::env::EnvId;
use abi::memory::PAGE_SIZE;
use abi::{Error, Result};
use cache_index::CacheIndex;
use fs_server::{Caller, Grant, Kernel, PageId, Shared};

#[repr(align(4096))]
pub struct Page([Cell<u8>; PAGE_SIZE]);

impl Page {
    pub fn bytes(&self) -> Vec<u8> {
        self.0.iter().map(Cell::get).collect()
    }

    pub fn view(&self) -> Shared<'_> {
        self.0[..].into()
    }

    pub fn store(&self, offset: usize, bytes: &[u8]) {
        self.view().part(offset..PAGE_SIZE).write_bytes(bytes);
    }
}

pub struct Answer {
    pub result: Result<u32>,
    pub pages: Vec<Rc<Page>>,
    pub writable: bool,
    pub attachment: Vec<u8>,
}

#[derive(Default)]
pub struct FakeKernel {
    pages: HashMap<u32, Rc<Page>>,
    pub attachments: HashMap<u32, Vec<u8>>,
    pub answers: HashMap<u32, Answer>,
    /// Which clients have been given, or have inherited, which pages.
    pub mappers: Vec<(EnvId, std::rc::Weak<Page>)>,
    pub microseconds: Option<u64>,
    pub is_out_of_memory: bool,
    pub log: Vec<String>,
    /// How often the server has looked at a page.
    pub page_uses: Cell<usize>,
    pub(super) index: Option<CacheIndex<'static>>,
    /// How many reads, writes and openings have needed no request.
    pub fast_calls: [usize; 3],
}

impl FakeKernel {
    pub fn allocated_pages(&self) -> usize {
        self.pages.len()
    }

    fn attachment(&mut self, caller: Caller, offset: usize, length: usize) -> Result<Shared<'_>> {
        let attachment = self.attachments.get_mut(&caller.id.0).ok_or(Error::BadEnv)?;
        Ok(attachment.get_mut(offset..offset + length).ok_or(Error::Invalid)?.into())
    }
}

impl Kernel for FakeKernel {
    fn page(&self, page: PageId) -> Shared<'static> {
        self.page_uses.update(|uses| uses + 1);
        // SAFETY: the server does not use a page after it has replaced or freed it.
        unsafe { &*Rc::as_ptr(&self.pages[&page.0]) }.view()
    }

    fn allocate(&mut self, page: PageId) -> Result<()> {
        if self.is_out_of_memory {
            return Err(Error::NoMemory);
        }
        self.pages.insert(page.0, Rc::new(Page([const { Cell::new(0) }; PAGE_SIZE])));
        Ok(())
    }

    fn free(&mut self, page: PageId) {
        self.pages.remove(&page.0);
    }

    fn references(&mut self, page: PageId) -> u16 {
        self.pages.get(&page.0).map_or(0, |page| Rc::strong_count(page) as u16)
    }

    fn is_mapped_by(&mut self, client: EnvId, page: PageId) -> bool {
        let page = Rc::as_ptr(&self.pages[&page.0]);
        self.mappers.iter().any(|(mapper, mapped)| *mapper == client && mapped.as_ptr() == page)
    }

    fn share_cache(&mut self, index: &[AtomicU32], frames: u16) -> bool {
        // SAFETY: the index lies in the server's memory, which outlives its kernel.
        self.index = CacheIndex::new(unsafe { &*std::ptr::from_ref(index) }, frames);
        true
    }

    fn reply(&mut self, caller: Caller, status: i32, grant: Grant<'_>) {
        let answer = Answer {
            result: Error::check(status),
            pages: grant.pages.iter().map(|page| self.pages[&page.0].clone()).collect(),
            writable: grant.writable,
            attachment: self.attachments.remove(&caller.id.0).unwrap_or_default(),
        };
        assert!(answer.pages.len() <= caller.window as usize, "the pages fit the window");
        assert!(answer.result.is_ok() || answer.pages.is_empty(), "a refusal gives no page");
        assert!(self.answers.insert(caller.id.0, answer).is_none(), "one reply a request");
    }

    fn read_attachment(
        &mut self,
        caller: Caller,
        mut offset: usize,
        targets: &[Shared<'_>],
    ) -> Result<()> {
        for target in targets {
            target.copy_from(self.attachment(caller, offset, target.size())?);
            offset += target.size();
        }
        Ok(())
    }

    fn write_attachment(
        &mut self,
        caller: Caller,
        offset: usize,
        source: Shared<'_>,
    ) -> Result<()> {
        self.attachment(caller, offset, source.size()).map(|target| target.copy_from(source))
    }

    fn microseconds(&self) -> Option<u64> {
        self.microseconds
    }

    fn log(&mut self, line: std::fmt::Arguments<'_>) {
        self.log.push(line.to_string());
    }
}
