//! Pipes, between our processes and with peers that act as MOS's library does.

use core::sync::atomic::Ordering::SeqCst;
use core::sync::atomic::{AtomicU8, AtomicU32};
use core::time::Duration;

use abi::memory::{WINDOW_SIZE, WINDOWS};
use libuser::fd::{self, Device};
use libuser::sys::stub;
use libuser::{Error, Fd, SeekFrom, process, time};

use crate::runner::{Case, cases};
use crate::support::*;

pub const CASES: &[Case] = cases![
    ends_have_one_direction,
    a_stream_arrives_whole,
    the_last_holder_closes_an_end,
    a_killed_peer_ends_the_wait,
    short_writes_do_not_mix,
    readers_split_the_stream,
    dup_never_makes_it_look_closed,
    a_mos_reader_gets_everything,
    writers_of_both_kinds_keep_their_order,
    a_waiting_reader_sleeps,
];

/// MOS's `struct Pipe`, used as its library does.
#[repr(C)]
pub struct MosPipe {
    read: AtomicU32,
    written: AtomicU32,
    bytes: [AtomicU8; 32],
}

impl MosPipe {
    pub fn of(fd: Fd) -> &'static Self {
        // SAFETY: an open pipe has its page there.
        unsafe { &*((WINDOWS + fd.0 as usize * WINDOW_SIZE) as *const Self) }
    }

    pub fn take(&self) -> u8 {
        let read = self.read.load(SeqCst);
        wait_until(|| self.written.load(SeqCst) != read);
        let byte = self.bytes[read as usize % 32].load(SeqCst);
        self.read.store(read + 1, SeqCst);
        byte
    }

    fn put(&self, byte: u8) {
        let written = self.written.load(SeqCst);
        wait_until(|| written - self.read.load(SeqCst) < 32);
        self.bytes[written as usize % 32].store(byte, SeqCst);
        self.written.store(written + 1, SeqCst);
    }
}

/// Gives the reading end of a pipe that `job` writes in a child.
fn written_by(job: impl FnOnce(Fd)) -> (Fd, Child) {
    let (reader, writer) = fd::pipe().unwrap();
    let child = in_child(|| {
        reader.close().unwrap();
        job(writer);
    });
    writer.close().unwrap();
    (reader, child)
}

/// Has a reader say that it knows the wide ring, before anything is written.
fn widen(reader: Fd) {
    assert_eq!(reader.read(&mut []), Ok(0));
}

fn ends_have_one_direction() {
    let (reader, writer) = fd::pipe().unwrap();
    assert_eq!((reader, writer, reader.device()), (Fd(0), Fd(1), Ok(Device::Pipe)));
    assert_eq!(reader.write(b"x"), Err(Error::BadDescriptor));
    assert_eq!(writer.read(&mut [0]), Err(Error::BadDescriptor));
    assert_eq!(reader.seek(SeekFrom::Start(0)), Err(Error::Invalid));
    assert_eq!(writer.truncate(0), Err(Error::Invalid));
    writer.write_all(b"abc").unwrap();
    assert_eq!(reader.read(&mut [0; 10]), Ok(3));
}

fn a_stream_arrives_whole() {
    let (reader, child) = written_by(|writer| write_filled(writer, 1, 500_000));
    expect_filled(reader, 1, 500_000);
    child.join();
}

fn the_last_holder_closes_an_end() {
    let (reader, writer) = fd::pipe().unwrap();
    let copy = writer.dup(Fd(9)).unwrap();
    writer.close().unwrap();
    assert_eq!(reader.pipe_is_closed(), Ok(false));
    copy.write_all(b"last").and_then(|()| copy.close()).unwrap();
    assert_eq!(reader.pipe_is_closed(), Ok(true));
    expect_rest(reader, "last");

    let (reader, child) = written_by(|writer| {
        assert!((1..50_000).contains(&writer.write(&[0; 50_000]).unwrap()));
        assert_eq!(writer.write(b"x"), Err(Error::BrokenPipe));
    });
    reader.read(&mut [0]).and_then(|_| reader.close()).unwrap();
    child.join();
}

fn a_killed_peer_ends_the_wait() {
    let (reader, writer) = written_by(|_| linger());
    let waiter = in_child(|| expect_rest(reader, ""));
    (0..10).for_each(|_| process::yield_now());
    writer.kill();
    waiter.join();
}

fn short_writes_do_not_mix() {
    let (reader, writer) = fd::pipe().unwrap();
    widen(reader);
    let send = |index: u8| (0..300).for_each(|_| writer.write_all(&[index; 500]).unwrap());
    let children = [0, 1, 2].map(|index| in_child(|| send(index)));
    writer.close().unwrap();
    let (mut record, mut counts) = ([0; 500], [0; 3]);
    while reader.readn(&mut record) == Ok(500) {
        assert_eq!(record, [record[0]; 500]);
        counts[usize::from(record[0])] += 1;
    }
    assert_eq!(counts, [300; 3]);
    children.into_iter().for_each(Child::join);
}

fn readers_split_the_stream() {
    const SIZE: usize = 100_000;
    let (reader, child) = written_by(|writer| write_filled(writer, 2, SIZE));
    let sum = shared_word();
    in_children::<3>(|_| {
        let mut piece = [0; 7];
        while let count @ 1.. = reader.read(&mut piece).unwrap() {
            sum.fetch_add(piece[..count].iter().map(|&byte| u32::from(byte)).sum(), SeqCst);
        }
    });
    assert_eq!(sum.load(SeqCst), (0..SIZE).map(|offset| u32::from(byte_at(2, offset))).sum());
    child.join();
}

fn dup_never_makes_it_look_closed() {
    let (reader, _writer) = fd::pipe().unwrap();
    let done = shared_word();
    let child = in_child(|| {
        (0..5000).for_each(|_| reader.dup(Fd(10)).and_then(Fd::close).unwrap());
        (0..20).for_each(|_| in_child(|| ()).join());
        done.store(1, SeqCst);
    });
    wait_until(|| {
        assert_eq!(reader.pipe_is_closed(), Ok(false));
        done.load(SeqCst) == 1
    });
    child.join();
}

fn a_mos_reader_gets_everything() {
    let (reader, child) = written_by(|writer| write_filled(writer, 3, 5000));
    (0..5000).for_each(|offset| assert_eq!(MosPipe::of(reader).take(), byte_at(3, offset)));
    child.join();
}

fn writers_of_both_kinds_keep_their_order() {
    const SIZE: usize = 60_000;
    let (reader, child) = written_by(|writer| {
        let (mut random, mut offset, mut bytes) = (fastrand::Rng::with_seed(4), 0, [0; 300]);
        while offset < SIZE {
            let piece = &mut bytes[..random.usize(1..300).min(SIZE - offset)];
            fill(4, offset, piece);
            offset += piece.len();
            if random.bool() {
                writer.write_all(piece).unwrap();
            } else {
                piece.iter().for_each(|&byte| MosPipe::of(writer).put(byte));
            }
        }
    });
    expect_filled(reader, 4, SIZE);
    child.join();
}

fn a_waiting_reader_sleeps() {
    let pause = Duration::from_millis(200);
    if !stub::is_present() {
        return assert_eq!(time::sleep(pause), Err(Error::NoSyscall));
    }
    let (reader, child) = written_by(|writer| {
        let (start, switches) = (time::uptime().unwrap(), stub::info().switches);
        time::sleep(pause).unwrap();
        assert!(time::uptime().unwrap() - start >= pause);
        write!(writer, "{}", stub::info().switches - switches < 100).unwrap();
    });
    expect_rest(reader, "true");
    child.join();
}
