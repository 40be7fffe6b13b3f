//! A client's library: each call is the requests that libuser would send.

use std::rc::Rc;

use abi::Result;
use abi::descriptor::{FileId, OpenMode};
use abi::env::EnvId;
use abi::protocol::{FileStatus, Header, MAP_WRITABLE, Named, Request, Space};
use zerocopy::{FromBytes, IntoBytes};

use super::{Answer, Page, Rig};

pub const READ: OpenMode = OpenMode::READ_ONLY;
pub const WRITE: OpenMode = OpenMode::READ_WRITE;
pub const CREATE: OpenMode = OpenMode::READ_WRITE.union(OpenMode::CREATE);

/// Dropping one unmaps its page without a word, as dying does.
#[derive(Clone)]
pub struct Descriptor {
    pub id: FileId,
    pub page: Rc<Page>,
}

impl Descriptor {
    pub fn from_answer(mut answer: Answer) -> Result<Self> {
        answer.result?;
        let page = answer.pages.remove(0);
        Ok(Self { id: page.view().load::<abi::descriptor::Descriptor>(0).file, page })
    }

    pub fn fields(&self) -> abi::descriptor::Descriptor {
        self.page.view().load(0)
    }

    pub fn size(&self) -> usize {
        self.fields().record.size as usize
    }

    pub fn message(&self, offset: usize, length: usize, flags: u32) -> Vec<u8> {
        message(Header { file: self.id, offset: offset as u32, length: length as u32, flags }, &[])
    }
}

pub fn message(header: Header, paths: &[&str]) -> Vec<u8> {
    let paths = paths.iter().flat_map(|path| path.bytes().chain([0]));
    header.as_bytes().iter().copied().chain(paths).collect()
}

impl Rig {
    pub fn at_path(
        &mut self,
        request: Request,
        start: FileId,
        flags: u32,
        paths: &[&str],
    ) -> Answer {
        let header = Header { file: start, flags, ..Header::default() };
        self.request(request, &message(header, paths), vec![0; 1024])
    }

    fn change(&mut self, request: Request, flags: u32, paths: &[&str]) -> Result<()> {
        self.at_path(request, FileId::ROOT, flags, paths).result.map(drop)
    }

    pub fn open_at(&mut self, start: FileId, path: &str, mode: OpenMode) -> Result<Descriptor> {
        Descriptor::from_answer(self.at_path(Request::Open, start, mode.bits(), &[path]))
    }

    pub fn open(&mut self, path: &str, mode: OpenMode) -> Result<Descriptor> {
        self.open_at(FileId::ROOT, path, mode)
    }

    /// Gives `heir` a copy of a descriptor, as `fork` does.
    pub fn inherit(&mut self, file: &Descriptor, heir: EnvId) -> Descriptor {
        self.kernel().mappers.push((heir, Rc::downgrade(&file.page)));
        file.clone()
    }

    pub fn on_file(&mut self, request: Request, file: &Descriptor, offset: usize) -> Result<()> {
        self.request(request, &file.message(offset, 0, 0), Vec::new()).result.map(drop)
    }

    pub fn close(&mut self, file: Descriptor) -> Result<()> {
        self.on_file(Request::Close, &file, 0)
    }

    pub fn truncate(&mut self, file: &Descriptor, size: usize) -> Result<()> {
        self.on_file(Request::Truncate, file, size)
    }

    pub fn write_some(&mut self, file: &Descriptor, offset: usize, data: &[u8]) -> Result<usize> {
        let message = file.message(offset, data.len(), 0);
        self.request(Request::Write, &message, data.to_vec()).result.map(|count| count as usize)
    }

    pub fn write(&mut self, file: &Descriptor, offset: usize, data: &[u8]) -> Result<()> {
        let mut done = 0;
        while done < data.len() {
            done +=
                self.write_some(file, offset + done, &data[done..data.len().min(done + 65536)])?;
        }
        Ok(())
    }

    pub fn read(&mut self, file: &Descriptor, offset: usize, length: usize) -> Result<Vec<u8>> {
        let mut data = Vec::new();
        while data.len() < length {
            let wanted = (length - data.len()).min(65536);
            let message = file.message(offset + data.len(), wanted, 0);
            let answer = self.request(Request::Read, &message, vec![0; wanted]);
            match answer.result? as usize {
                0 => break,
                count => data.extend(&answer.attachment[..count]),
            }
        }
        Ok(data)
    }

    pub fn map(&mut self, file: &Descriptor, index: usize, writable: bool) -> Result<Rc<Page>> {
        let message = file.message(index * 4096, 1, if writable { MAP_WRITABLE } else { 0 });
        let mut answer = self.request(Request::Map, &message, Vec::new());
        answer.result?;
        assert_eq!(answer.writable, writable);
        Ok(answer.pages.remove(0))
    }

    pub fn put(&mut self, path: &str, data: &[u8]) -> Result<()> {
        let file = self.open(path, CREATE | OpenMode::TRUNCATE)?;
        self.write(&file, 0, data).and(self.close(file))
    }

    pub fn get(&mut self, path: &str) -> Result<Vec<u8>> {
        let file = self.open(path, READ)?;
        let data = self.read(&file, 0, file.size());
        self.close(file).and(data)
    }

    pub fn stat(&mut self, path: &str) -> Result<FileStatus> {
        let answer = self.at_path(Request::Stat, FileId::ROOT, 0, &[path]);
        answer.result.map(|_| Named::read_from_prefix(&answer.attachment).unwrap().0.status)
    }

    pub fn list(&mut self, path: &str) -> Result<Vec<String>> {
        let directory = self.open(path, OpenMode::DIRECTORY)?;
        let (mut names, mut cursor) = (Vec::new(), 0);
        loop {
            let message = directory.message(cursor, 4000, 0);
            let answer = self.request(Request::ReadDirectory, &message, vec![0; 4000]);
            let mut rest = &answer.attachment[..answer.result? as usize];
            if rest.is_empty() {
                names.sort();
                return self.close(directory).map(|()| names);
            }
            while let Ok((named, after)) = Named::read_from_prefix(rest) {
                let length = named.name_length as usize;
                names.push(String::from_utf8(after[..length].to_vec()).unwrap());
                (cursor, rest) = (named.next as usize, &after[length.next_multiple_of(8)..]);
            }
        }
    }

    pub fn mkdir(&mut self, path: &str) -> Result<()> {
        self.change(Request::MakeDirectory, 0, &[path])
    }

    pub fn remove(&mut self, path: &str) -> Result<()> {
        self.change(Request::Remove, 0, &[path])
    }

    pub fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        self.change(Request::Rename, 0, &[from, to])
    }

    pub fn set_attributes(&mut self, path: &str, attributes: u32) -> Result<()> {
        self.change(Request::SetAttributes, attributes, &[path])
    }

    pub fn sync(&mut self) -> Result<()> {
        self.change(Request::Sync, 0, &[])
    }

    pub fn free_clusters(&mut self) -> u32 {
        let answer = self.at_path(Request::Space, FileId::ROOT, 0, &[]);
        answer.result.unwrap();
        Space::read_from_prefix(&answer.attachment).unwrap().0.free_clusters
    }
}
