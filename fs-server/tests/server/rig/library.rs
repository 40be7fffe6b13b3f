//! libuser's calls, as futures. Each gives way wherever the real one can be preempted
//! between two looks at the server: at every request, and before every page that it copies.

use std::cell::RefCell;
use std::collections::HashMap;
use std::future::poll_fn;
use std::mem::offset_of;
use std::rc::Rc;
use std::task::Poll;

use abi::descriptor::{Extension, OpenMode};
use abi::env::EnvId;
use abi::fast_path::Announced;
use abi::protocol::{AT_POSITION, Header, MAP_OPTIONAL, READ_WHOLE, Request};
use abi::{Error, Result};

use super::{Answer, Descriptor, Page, Rig, message};

const POSITION: usize = offset_of!(abi::descriptor::Descriptor, position);
const SIZE: usize = offset_of!(abi::descriptor::Descriptor, record.size);

/// Lets the others run once.
pub async fn give_way() {
    let mut has_given_way = false;
    poll_fn(|_| {
        if std::mem::replace(&mut has_given_way, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

pub fn position(file: &Descriptor) -> usize {
    file.fields().position as usize
}

pub fn seek(file: &Descriptor, position: usize) {
    file.page.view().store(POSITION, position as u32);
}

/// One process.
pub struct Process<'a> {
    pub rig: &'a RefCell<Rig>,
    pub id: EnvId,
}

impl Process<'_> {
    pub async fn request(&self, request: Request, message: &[u8], attachment: Vec<u8>) -> Answer {
        give_way().await;
        self.rig.borrow_mut().client = self.id;
        let mut answer = self.rig.borrow_mut().send(request as u32, message, attachment);
        loop {
            give_way().await;
            match answer.or_else(|| self.rig.borrow_mut().kernel().answers.remove(&self.id.0)) {
                Some(answer) => return answer,
                None => answer = None,
            }
        }
    }

    pub async fn on_file(&self, request: Request, file: &Descriptor, offset: usize) -> Result<u32> {
        self.request(request, &file.message(offset, 0, 0), Vec::new()).await.result
    }

    pub async fn open(&self, path: &str, mode: OpenMode) -> Result<Descriptor> {
        let message = message(Header { flags: mode.bits(), ..Header::default() }, &[path]);
        Descriptor::from_answer(self.request(Request::Open, &message, Vec::new()).await)
    }

    /// Opens a file of the root for reading, in a parked descriptor if there is one and it can.
    pub async fn reopen(&self, parked: Option<Descriptor>, name: &str) -> Result<Descriptor> {
        if let Some(file) = parked {
            if self.announce(&file, name).await.is_some() {
                self.rig.borrow_mut().kernel().fast_calls[2] += 1;
                return Ok(file);
            }
            if file.announcement().get() != Announced::Parked {
                _ = self.on_file(Request::Close, &file, 0).await;
            }
        }
        let message = message(Header::default(), &[name]);
        Descriptor::from_answer(self.request(Request::OpenReusable, &message, Vec::new()).await)
    }

    async fn announce(&self, file: &Descriptor, name: &str) -> Option<()> {
        (file.announcement().get() == Announced::Parked).then_some(())?;
        let sequence = self.rig.borrow_mut().name_sequence();
        let (status, key) = self.rig.borrow_mut().published(name)?;
        key.if_any()?;
        give_way().await;
        let page = file.page.view();
        page.store(SIZE, status.size);
        page.store(Extension::STATUS, status);
        page.store(Extension::CACHE_KEY, key.in_descriptor(file.id));
        seek(file, 0);
        give_way().await;
        let is_open = file.announcement().open(key);
        give_way().await;
        if is_open && self.rig.borrow_mut().name_sequence() == sequence {
            return Some(());
        }
        give_way().await;
        file.announcement().park(key);
        None
    }

    /// Closes a descriptor, and gives it back if it could be parked.
    pub async fn close(&self, file: Descriptor) -> Result<Option<Descriptor>> {
        give_way().await;
        if file.announcement().park(file.cache_key()) {
            return Ok(Some(file));
        }
        self.on_file(Request::Close, &file, 0).await.and(Ok(None))
    }

    /// Goes on after a short count, as a program does.
    pub async fn write(&self, file: &Descriptor, offset: Option<usize>, data: &[u8]) -> Result<()> {
        give_way().await;
        if self.rig.borrow_mut().write_cached(file, offset, data) {
            return Ok(());
        }
        let mut done = 0;
        while done < data.len() {
            let (offset, flags) = offset.map_or((0, AT_POSITION), |offset| (offset + done, 0));
            let message = file.message(offset, data.len() - done, flags);
            done += self.request(Request::Write, &message, data[done..].to_vec()).await.result?
                as usize;
        }
        Ok(())
    }

    /// Reads at the descriptor's position.
    pub async fn read(&self, file: &Descriptor, length: usize) -> Result<Vec<u8>> {
        loop {
            let start = position(file);
            let data = self.read_at(file, start, length).await?;
            give_way().await;
            if position(file) == start {
                seek(file, start + data.len());
                return Ok(data);
            }
        }
    }

    pub async fn read_at(
        &self,
        file: &Descriptor,
        offset: usize,
        length: usize,
    ) -> Result<Vec<u8>> {
        let version = || file.page.view().load::<u32>(Extension::VERSION);
        let before = version();
        if before % 2 == 0 {
            let data = self.read_in_parts(file, offset, length).await;
            if version() == before {
                return data;
            }
        }
        self.read_by_request(file, offset, READ_WHOLE as usize, length).await
    }

    async fn read_in_parts(
        &self,
        file: &Descriptor,
        offset: usize,
        length: usize,
    ) -> Result<Vec<u8>> {
        let end = (offset + length).min(file.size());
        let (mut window, mut data) = (HashMap::<usize, Rc<Page>>::new(), Vec::new());
        // libuser maps pages for some reads, and has the kernel copy for others.
        let maps = length.is_multiple_of(3);
        while offset + data.len() < end {
            let at = offset + data.len();
            // The kernel is not interrupted, but on another core a writer can overlap its copy.
            let length = (4096 - at % 4096).min(end - at);
            give_way().await;
            let (key, place) = (file.cache_key(), ((at / 4096) as u32, at % 4096));
            let cached = self.rig.borrow_mut().read_cached(key, place, length).filter(|_| !maps);
            if let Some(mut part) = cached {
                if part.is_empty() {
                    part = self.read_by_request(file, at, end - at, end - at).await?;
                }
                if part.is_empty() {
                    break;
                }
                data.extend(part);
                continue;
            }
            if !window.contains_key(&(at / 4096)) {
                window.clear();
                let message = file.message(at, 256, MAP_OPTIONAL);
                let answer = self.request(Request::Map, &message, Vec::new()).await;
                assert!(matches!(answer.result, Ok(_) | Err(Error::NoMemory)));
                window.extend((at / 4096..).zip(answer.pages));
            }
            give_way().await;
            let part = match window.get(&(at / 4096)) {
                Some(page) => page.bytes()[at % 4096..].iter().copied().take(end - at).collect(),
                None => self.read_by_request(file, at, end - at, end - at).await?,
            };
            if part.is_empty() {
                break;
            }
            data.extend(part);
        }
        Ok(data)
    }

    async fn read_by_request(
        &self,
        file: &Descriptor,
        offset: usize,
        length: usize,
        room: usize,
    ) -> Result<Vec<u8>> {
        let answer =
            self.request(Request::Read, &file.message(offset, length, 0), vec![0; room]).await;
        Ok(answer.attachment[..answer.result? as usize].to_vec())
    }
}
