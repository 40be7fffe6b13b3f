//! The fast path: ordinary work takes few requests, and gives the answers that requests would.

use core::fmt::Write;
use core::ops::ControlFlow;
use core::sync::atomic::Ordering::SeqCst;

use abi::descriptor::Extension;
use abi::fast_path::{CacheKey, OFFSET_IS_POSITION};
use abi::memory::{DESCRIPTOR_TABLE, PAGE_SIZE};
use libuser::sys::stub;
use libuser::{Error, Fd, File, OpenMode, fs};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    files_open_in_any_order_without_requests,
    cached_reads_of_any_size_need_no_requests,
    small_writes_to_several_files_need_few_requests,
    a_killed_writer_loses_no_write,
    fstat_follows_every_change,
    a_listing_is_cached_and_follows_every_change,
    the_kernel_copies_only_for_those_who_may,
];

const FILES: usize = 40;

/// Short ones, long ones, and some that MOS's records cannot hold.
fn name(number: usize) -> heapless::String<800> {
    let mut name = heapless::String::new();
    write!(name, "./d/{number}").unwrap();
    (0..number * 6)
        .for_each(|_| name.push(if number.is_multiple_of(2) { 'n' } else { '名' }).unwrap());
    name
}

fn make_files() {
    fs::mkdir("d").unwrap();
    (0..FILES).for_each(|number| put_filled(name(number).as_str(), number as u32, number * 300));
}

fn files_open_in_any_order_without_requests() {
    make_files();
    let read_all = |step: usize| {
        for pair in (0..FILES).map(|turn| [turn * step % FILES, turn]) {
            for (number, file) in
                pair.map(|number| (number, File::open(name(number).as_str()).unwrap()))
            {
                assert_eq!(file.stat(), fs::stat(name(number).as_str()));
                expect_filled(*file, number as u32, number * 300);
            }
        }
    };
    read_all(1);
    assert_eq!(requests_during(|| read_all(7)), 0);
    for path in (0..FILES).map(name) {
        let by_request = File::with_mode(path.as_str(), OpenMode::READ_WRITE).unwrap().record();
        drop(File::open(path.as_str()));
        assert!(
            File::open(path.as_str()).unwrap().record().unwrap().name == by_request.unwrap().name
        );
    }
}

fn cached_reads_of_any_size_need_no_requests() {
    const SIZE: usize = 5 << 20;
    put_filled("f", 1, SIZE);
    let (file, mut random, mut bytes) = (open_rw("f"), fastrand::Rng::with_seed(1), [0; 70_000]);
    let requests = requests_during(|| {
        for length in [1, 64, 512, 4096, 5000, 70_000].into_iter().cycle().take(120) {
            let offset = random.usize(..SIZE);
            let count = file.read_at(offset as u64, &mut bytes[..length]).unwrap();
            assert_eq!(count, length.min(SIZE - offset));
            assert_filled(1, offset, &bytes[..count]);
        }
    });
    assert_eq!(requests, 0);
}

fn small_writes_to_several_files_need_few_requests() {
    let files = ["a", "b", "c"].map(|name| File::create(name).unwrap());
    let (reader, mut size) = (File::open("b").unwrap(), 0);
    let requests = requests_during(|| {
        for length in [1, 64, 100, 700].into_iter().cycle().take(1000) {
            let bytes = &mut [0; 700][..length];
            fill(2, size, bytes);
            files.iter().for_each(|file| file.write_all(bytes).unwrap());
            size += length;
            assert_eq!(reader.stat().unwrap().size as usize, size);
            assert_eq!(reader.read(&mut [0; 701]), Ok(length));
        }
    });
    assert!(requests < 150, "{requests}");
    expect_filled_file("c", 2, size);
}

fn a_killed_writer_loses_no_write() {
    let done = shared_word();
    let writer = in_child(|| {
        let (file, mut bytes) = (File::create("log").unwrap(), [0; 100]);
        loop {
            fill(3, done.load(SeqCst) as usize * bytes.len(), &mut bytes);
            file.write_all(&bytes).unwrap();
            done.fetch_add(1, SeqCst);
        }
    });
    wait_until(|| done.load(SeqCst) > 500);
    writer.kill();
    let (size, done) = (fs::stat("log").unwrap().size, done.load(SeqCst));
    assert!(size == done * 100 || size == (done + 1) * 100, "{size} after {done}");
    expect_filled_file("log", 3, size as usize);
}

fn fstat_follows_every_change() {
    put("f", "1");
    (0..10).for_each(|_| expect_file("f", "1"));
    let file = File::open("f").unwrap();
    let changes: [fn(); 4] = [
        || fs::set_modified("f", Some(1_000_000_000)).unwrap(),
        || fs::set_attributes("f", fs::Attributes::HIDDEN).unwrap(),
        || put("f", "longer"),
        || open_rw("f").truncate(2).unwrap(),
    ];
    for change in changes {
        in_child(change).join();
        assert_eq!(file.stat(), fs::entry("f").map(|entry| entry.status()));
    }
}

/// The count of entries and the sum of their sizes, by seven entries at a time.
fn totals(path: &str) -> libuser::Result<(usize, u32)> {
    let (mut cursor, mut count, mut bytes) = (0, 0, 0);
    loop {
        let before = count;
        fs::list(path, &mut cursor, |entry| {
            (count, bytes) = (count + 1, bytes + entry.status().size);
            if count % 7 == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if count == before {
            let sizes = fs::read_dir(path)?.map(|entry| entry.unwrap().status().size);
            assert_eq!(sizes.fold((0, 0), |(n, sum), size| (n + 1, sum + size)), (count, bytes));
            return Ok((count, bytes));
        }
    }
}

fn a_listing_is_cached_and_follows_every_change() {
    make_files();
    let bytes = (0..FILES as u32).sum::<u32>() * 300;
    assert_eq!(totals("d"), Ok((FILES, bytes)));
    // `read_dir` opens and closes the directory.
    assert_eq!(requests_during(|| assert_eq!(totals("d"), Ok((FILES, bytes)))), 2);
    let log = File::create("d/log").unwrap();
    for size in 1..4 {
        log.write_all(b"x").unwrap();
        assert_eq!(totals("d"), Ok((FILES + 1, bytes + size)));
    }
    fs::remove(name(1).as_str()).unwrap();
    assert_eq!(totals("d"), Ok((FILES, bytes + 3 - 300)));
    fs::rename("d", "e").unwrap();
    assert_eq!((totals("d"), totals("e/log")), (Err(Error::NotFound), Err(Error::NotDirectory)));
}

fn the_kernel_copies_only_for_those_who_may() {
    let page = |fd: Fd| DESCRIPTOR_TABLE + fd.0 as usize * PAGE_SIZE;
    let (file, reader) = (File::create("f").unwrap(), File::open("f").unwrap());
    file.write_all(b"abc").unwrap();

    #[repr(align(4096))]
    struct Forgery([u8; PAGE_SIZE]);
    // SAFETY: an open descriptor's page is mapped.
    let forgery = Forgery(unsafe { (page(*file) as *const [u8; PAGE_SIZE]).read() });
    for descriptor in [page(*reader), forgery.0.as_ptr().addr(), page(Fd(20))] {
        assert!(!matches!(stub::write_cached(descriptor, OFFSET_IS_POSITION, b"X"), Ok(1..)));
    }

    let key =
        CacheKey(u16::from_le_bytes(*forgery.0[Extension::CACHE_KEY..].first_chunk().unwrap()));
    assert_eq!(stub::read_cached(key, 0, 0, &mut [0; 3]), Ok(3));
    fs::remove("f").unwrap();
    assert_eq!(stub::read_cached(key, 0, 0, &mut [0; 3]), Err(Error::Invalid));
    expect_rest(*reader, "abc");
}
