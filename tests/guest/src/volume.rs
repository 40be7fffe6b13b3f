//! Cases that need a disk or a machine of their own.

use abi::memory::PAGE_SIZE;
use libuser::fs::{self, Attributes};
use libuser::sys::stub;
use libuser::{Error, File, OpenMode, SeekFrom};

use crate::runner::{Case, cases};
use crate::support::*;

pub const FULL_DISK: &[Case] = cases![a_full_disk_harms_nothing];
pub const LARGER_THAN_RAM: &[Case] = cases![a_file_larger_than_ram_round_trips];

fn a_full_disk_harms_nothing() {
    put_filled("kept", 1, 10_000);
    let (space, file) = (fs::space().unwrap(), File::create("filler").unwrap());
    let mut written = 0;
    let error = loop {
        match file.write(&[7; 30_000]) {
            Ok(count) => written += count,
            Err(error) => break error,
        }
    };
    assert_eq!(error, Error::NoDisk);
    assert_eq!(written as u32, space.free_clusters * space.cluster_size);
    assert_eq!(file.truncate(written as u64 + 1), Err(Error::NoDisk));
    assert_eq!(fs::mkdir("d"), Err(Error::NoDisk));
    assert_eq!(file.stat().unwrap().size as usize, written);
    file.close().unwrap();
    open_rw("filler").write_all(b"in place").unwrap();
    expect_filled_file("kept", 1, 10_000);
}

fn a_file_larger_than_ram_round_trips() {
    const PIECE: usize = 64 * KIB;
    let size = stub::info().total_pages as usize * PAGE_SIZE * 5 / 4;
    let (file, mut piece, mut expected) = (File::create("large").unwrap(), [0; PIECE], [0; PIECE]);
    // Each sector starts with its offset; filling every byte afresh would take too long.
    fill(2, 0, &mut expected);
    let stamp = |offset: usize, bytes: &mut [u8]| {
        for (sector, at) in bytes.chunks_mut(512).zip((offset as u32..).step_by(512)) {
            sector[..4].copy_from_slice(&at.to_le_bytes());
        }
    };
    for offset in (0..size).step_by(PIECE) {
        stamp(offset, &mut expected);
        file.write_all(&expected).unwrap();
    }
    file.close().unwrap();

    let (file, mut random) = (File::open("large").unwrap(), fastrand::Rng::with_seed(2));
    let scattered = (0..50).map(|_| random.usize(..size / PIECE) * PIECE);
    for offset in (0..size).step_by(PIECE).chain(scattered) {
        assert_eq!(file.read_at(offset as u64, &mut piece), Ok(PIECE));
        stamp(offset, &mut expected);
        assert!(piece == expected, "wrong at {offset}");
    }
}

pub fn first_boot() {
    fs::mkdir("Kept Directory").unwrap();
    put_filled("Kept Directory/large", 3, 100_000);
    put("draft", "written ......");
    open_rw("draft").map(8, 6).unwrap().store(0, b"stored").unwrap();
    fs::rename("draft", "Kept Directory/最终.txt").unwrap();
    fs::set_modified("Kept Directory/large", Some(1_000_000_000)).unwrap();
    fs::set_attributes("Kept Directory/large", Attributes::SYSTEM).unwrap();
    File::create("left open").unwrap().into_fd().write_all(b"closed by exit").unwrap();
}

pub fn second_boot() {
    expect_filled_file("kept directory/large", 3, 100_000);
    let status = fs::stat("kept directory/large").unwrap();
    assert_eq!((status.modified, status.attributes), (1_000_000_000, Attributes::SYSTEM.bits()));
    expect_file("kept directory/最终.txt", "written stored");
    expect_file("left open", "closed by exit");
    assert_eq!(fs::stat("draft"), Err(Error::NotFound));
}

pub fn read_only() {
    let errors = [
        File::create("new").err(),
        File::with_mode(PROGRAM, OpenMode::READ_WRITE).err(),
        fs::mkdir("new").err(),
        fs::remove(PROGRAM).err(),
        fs::rename(PROGRAM, "new").err(),
        fs::set_modified(PROGRAM, None).err(),
    ];
    assert_eq!(errors, [Some(Error::ReadOnlyVolume); 6]);
    assert_eq!(fs::sync(), Ok(()));
}

/// The host has made `huge` a few pages short of the largest size, with "middle" at 3 GiB.
pub fn largest_file() {
    const LARGEST: u64 = u32::MAX as u64;
    let (file, mut found) = (open_rw("huge"), [0; 6]);
    assert_eq!(file.seek(SeekFrom::Current(3 << 30)), Ok(3 << 30));
    assert_eq!((file.read(&mut found), &found), (Ok(6), b"middle"));

    let room = (LARGEST - file.seek(SeekFrom::End(0)).unwrap()) as usize;
    assert_eq!(file.write(&[b'.'; 20_000]), Ok(room));
    assert_eq!(file.write(b"x"), Err(Error::FileTooBig));
    assert_eq!(file.seek(SeekFrom::Current(1)), Err(Error::Invalid));
    file.map(LARGEST - 3, usize::MAX).unwrap().store(0, b"end").unwrap();
    file.close().unwrap();

    let file = File::open("huge").unwrap();
    assert_eq!(file.stat().unwrap().size, u32::MAX);
    assert_eq!(file.seek(SeekFrom::End(-5)), Ok(LARGEST - 5));
    expect_rest(*file, "..end");
    // fsck.fat takes a chain of 4 GiB for one of 0 bytes.
    open_rw("huge").truncate(LARGEST - 32 * KIB as u64).unwrap();
}
