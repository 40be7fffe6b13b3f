//! Opening, reading, writing and closing files.

use core::sync::atomic::Ordering::SeqCst;

use libuser::fd::{self, Device};
use libuser::{Error, Fd, File, OpenMode, SeekFrom, fs};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    sizes_round_trip,
    lowest_descriptor_is_handed_out,
    closed_descriptors_are_refused,
    modes_create_and_empty,
    modes_limit_access,
    bad_paths_are_refused,
    seek_moves_or_refuses,
    gaps_read_as_zeros,
    truncation_cuts_and_extends,
    two_descriptors_agree_at_once,
    dup_shares_the_position,
    appends_do_not_collide,
    readers_of_one_position_split_the_file,
    a_removed_file_stays_usable,
    reads_cross_windows,
    rereading_needs_few_requests,
    status_and_record_agree,
    fsync_writes_the_file,
    embedded_io_works,
];

fn sizes_round_trip() {
    for (seed, size) in (0..).zip([0, 1, 511, 512, 4080, 4095, 4096, 4097, 70_001]) {
        put_filled("f", seed, size);
        assert_eq!(fs::stat("f").unwrap().size as usize, size);
        expect_filled_file("f", seed, size);
    }
}

fn lowest_descriptor_is_handed_out() {
    put("f", "x");
    let open = || fd::open("f", OpenMode::READ_ONLY);
    (0..31).for_each(|number| assert_eq!(open(), Ok(Fd(number))));
    assert_eq!(open(), Err(Error::MaxOpen));
    assert_eq!(Fd(0).dup(Fd(31)), Ok(Fd(31)));
    Fd(7).close().unwrap();
    assert_eq!(fd::pipe(), Err(Error::MaxOpen));
    assert_eq!(open(), Ok(Fd(7)));
    fd::close_all().unwrap();
    (0..32).for_each(|number| assert_eq!(Fd(number).device(), Err(Error::BadDescriptor)));
    // The working directory is still there.
    assert_eq!(open(), Ok(Fd(0)));
}

fn closed_descriptors_are_refused() {
    for fd in [Fd(0), Fd(31), Fd(32), Fd(u32::MAX)] {
        let errors = [
            fd.read(&mut [0]).err(),
            fd.write(b"x").err(),
            fd.seek(SeekFrom::Start(0)).err(),
            fd.truncate(0).err(),
            fd.read_map(0, 1).err(),
            fd.stat().err(),
            fd.fsync().err(),
            fd.dup(Fd(1)).err(),
            fd.close().err(),
        ];
        assert_eq!(errors, [Some(Error::BadDescriptor); 9]);
    }
    assert_eq!(File::create("f").unwrap().dup(Fd(32)), Err(Error::BadDescriptor));
}

fn modes_create_and_empty() {
    let open = |path, mode| File::with_mode(path, mode).map(drop);
    let new = OpenMode::CREATE | OpenMode::EXCLUSIVE;
    assert_eq!(open("f", OpenMode::READ_WRITE), Err(Error::NotFound));
    assert_eq!(open("f", new), Ok(()));
    assert_eq!(open("F", new), Err(Error::FileExists));
    put("f", "kept");
    assert_eq!(open("f", OpenMode::CREATE | OpenMode::WRITE_ONLY), Ok(()));
    expect_file("f", "kept");
    assert_eq!(open("f", OpenMode::TRUNCATE | OpenMode::WRITE_ONLY), Ok(()));
    expect_file("f", "");

    assert_eq!(open("d", OpenMode::MAKE_DIRECTORY), Ok(()));
    assert!(fs::stat("d").unwrap().is_directory());
    assert_eq!(open("d", OpenMode::MAKE_DIRECTORY | OpenMode::EXCLUSIVE), Err(Error::FileExists));
    assert_eq!(open("d", OpenMode::WRITE_ONLY), Err(Error::IsDirectory));
    assert_eq!(open("f", OpenMode::DIRECTORY), Err(Error::NotDirectory));
}

fn modes_limit_access() {
    put("f", "data");
    let reader = File::open("f").unwrap();
    assert_eq!(reader.write(b"x"), Err(Error::BadDescriptor));
    assert_eq!(reader.truncate(0), Err(Error::BadDescriptor));
    let writer = File::with_mode("f", OpenMode::WRITE_ONLY).unwrap();
    assert_eq!(writer.read(&mut [0]), Err(Error::BadDescriptor));
    expect_rest(*reader, "data");
}

fn bad_paths_are_refused() {
    put("f", "");
    let refusal = |path: &[u8]| File::create(path).err();
    assert_eq!(refusal(b""), Some(Error::NotFound));
    assert_eq!(refusal(b"f\0g"), Some(Error::BadPath));
    assert_eq!(refusal(b"a*b"), Some(Error::BadPath));
    assert_eq!(refusal(b"\xff"), Some(Error::BadPath));
    assert_eq!(refusal(b"none/f"), Some(Error::NotFound));
    assert_eq!(refusal(b"f/g"), Some(Error::NotDirectory));
    assert_eq!(refusal(&[b'n'; 255]), None);
    assert_eq!(refusal(&[b'n'; 256]), Some(Error::NameTooLong));
    let mut long = [b'/'; 1024];
    long[1018..].copy_from_slice(b"home/f");
    assert_eq!(refusal(&long[1..]), None);
    assert_eq!(refusal(&long), Some(Error::NameTooLong));
}

fn seek_moves_or_refuses() {
    put("f", "0123456789");
    let file = File::open("f").unwrap();
    assert_eq!(file.seek(SeekFrom::End(-3)), Ok(7));
    assert_eq!(file.seek(SeekFrom::Current(-2)), Ok(5));
    let too_far = [
        SeekFrom::Current(-6),
        SeekFrom::End(i64::MIN),
        SeekFrom::End(i64::MAX),
        SeekFrom::Start(1 << 32),
    ];
    too_far.into_iter().for_each(|to| assert_eq!(file.seek(to), Err(Error::Invalid)));
    expect_rest(*file, "56789");
    assert_eq!(file.seek(SeekFrom::Start(u32::MAX.into())), Ok(u32::MAX.into()));
    expect_rest(*file, "");
    assert_eq!(file.read_at(u64::MAX, &mut [0]), Ok(0));
}

fn gaps_read_as_zeros() {
    put_filled("old", 1, 20_000);
    fs::remove("old").unwrap();
    let file = File::create("f").unwrap();
    assert_eq!(file.write_at(10_000, b"end"), Ok(3));
    assert_eq!(position(*file), 0);
    let mut bytes = [1; 10_000];
    assert_eq!(file.readn(&mut bytes), Ok(10_000));
    assert!(bytes == [0; 10_000]);
    expect_rest(*file, "end");
    assert_eq!(file.write_at(1 << 32, b"x"), Err(Error::FileTooBig));
}

fn truncation_cuts_and_extends() {
    put_filled("f", 2, 12_000);
    let file = open_rw("f");
    expect_filled(*file, 2, 12_000);
    file.truncate(5000).unwrap();
    assert_eq!(position(*file), 12_000);
    file.truncate(13_000).unwrap();
    let mut bytes = [1; 14_000];
    assert_eq!(file.read_at(0, &mut bytes), Ok(13_000));
    assert_filled(2, 0, &bytes[..5000]);
    assert!(bytes[5000..13_000] == [0; 8000]);
    assert_eq!(file.truncate(1 << 32), Err(Error::FileTooBig));
}

fn two_descriptors_agree_at_once() {
    put("f", "abc");
    let (reader, writer) = (File::open("f").unwrap(), open_rw("F"));
    expect_rest(*reader, "abc");
    writer.write_all(b"ABCDEF").unwrap();
    expect_rest(*reader, "DEF");
    assert_eq!(fs::stat("f").unwrap().size, 6);
    writer.truncate(2).unwrap();
    assert_eq!(reader.seek(SeekFrom::End(-2)), Ok(0));
    expect_rest(*reader, "AB");
}

fn dup_shares_the_position() {
    put("f", "abcdef");
    put("g", "other");
    let (first, second) = (File::open("f").unwrap(), File::open("g").unwrap());
    expect_rest(*second, "other");
    first.readn(&mut [0; 2]).unwrap();
    first.dup(*second).unwrap();
    assert_eq!(second.dup(*second), Ok(*second));
    second.readn(&mut [0; 2]).unwrap();
    assert_eq!(position(*first), 4);
    first.close().unwrap();
    expect_rest(*second, "ef");
}

fn appends_do_not_collide() {
    put("log", "");
    in_children::<4>(|writer| {
        let log = File::with_mode("log", OpenMode::WRITE_ONLY | OpenMode::APPEND).unwrap();
        (0..50).for_each(|_| log.write_all(&[writer as u8; 100]).unwrap());
    });
    let (log, mut record, mut counts) = (File::open("log").unwrap(), [0; 100], [0; 4]);
    while log.readn(&mut record) == Ok(100) {
        assert_eq!(record, [record[0]; 100]);
        counts[usize::from(record[0])] += 1;
    }
    assert_eq!(counts, [50; 4]);
}

fn readers_of_one_position_split_the_file() {
    const SIZE: usize = 300 * KIB;
    put_filled("f", 3, SIZE);
    let (file, sum) = (File::open("f").unwrap(), shared_word());
    in_children::<3>(|_| {
        let mut piece = [0; 3];
        while file.read(&mut piece) == Ok(3) {
            sum.fetch_add(piece.map(u32::from).iter().sum(), SeqCst);
        }
    });
    let expected: u32 = (0..SIZE).map(|offset| u32::from(byte_at(3, offset))).sum();
    assert_eq!(sum.load(SeqCst), expected);
}

fn a_removed_file_stays_usable() {
    put("f", "old");
    let file = open_rw("f");
    fs::remove("f").unwrap();
    put("f", "new");
    file.write_at(3, b"er").unwrap();
    expect_rest(*file, "older");
    file.close().unwrap();
    expect_file("f", "new");
}

fn reads_cross_windows() {
    const SIZE: usize = 4 * MIB + 70_000;
    put_filled("f", 4, SIZE);
    let (file, mut bytes) = (File::open("f").unwrap(), [0; 40_000]);
    expect_filled(*file, 4, SIZE);
    let mut random = fastrand::Rng::with_seed(4);
    for offset in [4 * MIB - 1, 0, 4 * MIB - 20_000, 4 * MIB, 4096, 3 * MIB + 1] {
        let bytes = &mut bytes[..random.usize(2..40_000)];
        assert_eq!(file.read_at(offset as u64, bytes), Ok(bytes.len()));
        assert_filled(4, offset, bytes);
    }
}

fn rereading_needs_few_requests() {
    put_filled("f", 5, 16 * KIB);
    let file = File::open("f").unwrap();
    let requests = requests_during(|| while file.read(&mut [0]) == Ok(1) {});
    assert!(requests <= 4, "{requests} requests for four pages");
    file.seek(SeekFrom::Start(0)).unwrap();
    assert_eq!(requests_during(|| expect_filled(*file, 5, 16 * KIB)), 0);
}

fn status_and_record_agree() {
    put("Mixed Case.txt", "12345");
    let file = File::open("mixed case.TXT").unwrap();
    assert_eq!(file.device(), Ok(Device::File));
    assert_eq!(file.stat(), fs::stat("Mixed Case.txt"));
    let record = file.record().unwrap();
    assert!(record.name.starts_with(b"Mixed Case.txt\0"));
    assert_eq!((record.size, record.is_directory), (5, 0));
    assert_eq!(file.pipe_is_closed(), Err(Error::Invalid));
    assert!(!file.is_terminal());
}

fn fsync_writes_the_file() {
    let file = File::create("f").unwrap();
    let before = fs::counters().unwrap();
    write_filled(*file, 6, 8 * KIB);
    file.fsync().unwrap();
    let after = fs::counters().unwrap();
    assert!(after.sectors_written >= before.sectors_written + 16);
    assert_eq!(after.dirty_pages, 0);
}

fn embedded_io_works() {
    use embedded_io::{Read, Seek, Write};

    fn round_trip(mut stream: impl Read + Write + Seek) -> [u8; 4] {
        let mut bytes = [0; 4];
        write!(stream, "{:04}", 42).unwrap();
        stream.flush().and_then(|()| stream.rewind()).unwrap();
        stream.read_exact(&mut bytes).unwrap();
        bytes
    }
    assert_eq!(&round_trip(File::create("f").unwrap()), b"0042");
    assert_eq!(&round_trip(File::create("g").unwrap().into_fd()), b"0042");
}
