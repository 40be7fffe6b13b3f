//! Requests 0 to 6, sent as MOS's library sends them.

use std::rc::Rc;

use abi::descriptor::{FileRecord, OpenMode};
use abi::protocol::Request;
use abi::{Error, Result};
use fs_server::Config;
use testkit::{Image, pattern};

use crate::rig::{Board, CREATE, Descriptor, MIB, Page, READ, Rig, WRITE, course_image};

struct MosFile {
    descriptor: Descriptor,
    pages: Vec<Rc<Page>>,
}

fn mount(image: &Image) -> Rig {
    Rig::mount(image, Board::Mos, Config::with_cache(2048))
}

fn open(rig: &mut Rig, path: &str, mode: OpenMode) -> Result<MosFile> {
    let mut page = path.as_bytes().to_vec();
    page.resize(1024, 0);
    page.extend(mode.bits().to_le_bytes());
    let descriptor = Descriptor::from_answer(rig.request(Request::MosOpen, &page, Vec::new()))?;
    let mut file = MosFile { descriptor, pages: Vec::new() };
    map_all(rig, &mut file);
    Ok(file)
}

fn map_all(rig: &mut Rig, file: &mut MosFile) {
    for index in file.pages.len()..file.descriptor.size().div_ceil(4096) {
        let message = file.descriptor.message(index * 4096, 0, 0);
        let answer = rig.request(Request::MosMap, &message, Vec::new());
        assert_eq!(answer.result, Ok(0));
        file.pages.extend(answer.pages);
    }
}

fn close(rig: &mut Rig, file: MosFile) {
    for index in 0..file.pages.len() {
        rig.on_file(Request::MosDirty, &file.descriptor, index * 4096).unwrap();
    }
    rig.on_file(Request::Close, &file.descriptor, 0).unwrap();
}

#[test]
fn a_new_file_is_written_once_and_never_read() {
    let mut rig = mount(&course_image());
    let data = pattern(1, MIB);
    let mut file = open(&mut rig, "/out", CREATE).unwrap();
    rig.on_file(Request::MosSetSize, &file.descriptor, MIB).unwrap();
    map_all(&mut rig, &mut file);
    file.pages.iter().zip(data.chunks(4096)).for_each(|(page, bytes)| page.store(0, bytes));
    close(&mut rig, file);
    rig.sync().unwrap();
    let counters = rig.server.counters();
    assert!(counters.sectors_written < 2048 + 48 && counters.sectors_read < 64, "{counters:?}");
    rig.image().assert_clean();
    assert!(rig.image().get("out") == data);
}

#[test]
fn sync_saves_unannounced_stores_and_unchanged_pages_cost_nothing() {
    let image = course_image();
    image.put("file", &pattern(2, 40_960));
    let mut rig = mount(&image);
    for mode in [READ, WRITE] {
        let file = open(&mut rig, "/file", mode).unwrap();
        close(&mut rig, file);
    }
    assert_eq!(rig.disk.counts().writes, 0);

    let file = open(&mut rig, "/file", WRITE).unwrap();
    for word in [b"once", b"anew"] {
        file.pages[3].store(8, word);
        rig.sync().unwrap();
        assert_eq!(&rig.image().get("file")[3 * 4096 + 8..][..4], word);
    }
    rig.disk.take_counts();
    close(&mut rig, file);
    assert_eq!(rig.disk.counts().writes, 0);
}

#[test]
fn a_directory_reads_as_records_with_aliases_for_long_names() {
    let image = course_image();
    image.mkdir("sub");
    let long = "long name ".repeat(13) + ".txt";
    image.put(&long, b"abc");
    (0..20).for_each(|number| image.put(&format!("file {number}"), b""));
    let listing = open(&mut mount(&image), "", READ).unwrap();
    assert_eq!(
        (listing.descriptor.size(), listing.descriptor.fields().record.is_directory),
        (22 * 256, 1)
    );
    let record = |index: usize| {
        let record: FileRecord = listing.pages[index / 16].view().load(index % 16 * 256);
        let name = std::ffi::CStr::from_bytes_until_nul(&record.name).unwrap();
        (name.to_str().unwrap().to_owned(), record.size, record.is_directory)
    };
    assert_eq!(record(0), ("sub".into(), 0, 1));
    assert_eq!(record(1), ("LONGNA~1.TXT".into(), 3, 0));
    assert_eq!(record(21), ("file 19".into(), 0, 0));
}

#[test]
fn refusals_have_mos_s_codes() {
    let image = course_image();
    image.put("big", &vec![0; 4 * MIB + 1]);
    let mut rig = mount(&image);
    assert_eq!(open(&mut rig, "/big", READ).err(), Some(Error::NoDisk));
    assert_eq!(open(&mut rig, "/big/x", READ).err(), Some(Error::NotFound));
    assert_eq!(open(&mut rig, &"n".repeat(300), CREATE).err(), Some(Error::BadPath));

    let file = open(&mut rig, "/small", CREATE).unwrap().descriptor;
    file.page.store(144, &(100 * MIB as u32).to_le_bytes());
    assert_eq!(rig.on_file(Request::MosSetSize, &file, 100 * MIB), Err(Error::NoDisk));
    assert_eq!(file.size(), 0);
}

#[test]
fn a_descriptor_lasts_until_its_last_holder_has_closed_it() {
    let mut rig = mount(&course_image());
    let file = open(&mut rig, "/file", CREATE).unwrap().descriptor;
    let copy = rig.inherit(&file, rig.client);
    rig.close(file).unwrap();
    rig.on_file(Request::MosSetSize, &copy, 10).unwrap();
    rig.close(copy).unwrap();
    assert_eq!((rig.server.counters().open_files, rig.image().get("file")), (0, vec![0; 10]));
}
