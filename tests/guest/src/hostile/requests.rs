//! Clients whose requests are broken, or who leave in the middle of one.

use core::sync::atomic::Ordering::SeqCst;

use abi::limits::MAX_PATH;
use abi::protocol::Request;
use abi::syscall::Syscall;
use libuser::{File, fs};

use super::*;
use crate::runner::{Case, cases};

pub const CASES: &[Case] = cases![
    one_that_dies_mid_request_keeps_its_completed_writes,
    one_that_dies_keeps_its_stores,
    one_that_dies_in_fork_leaves_no_child,
    one_that_never_receives_stalls_nobody,
    garbage_is_survived,
    unterminated_paths_are_refused,
    a_missing_page_is_not_the_last_clients,
    a_read_only_page_gets_no_attachment,
    bad_spans_are_refused,
];

fn one_that_dies_mid_request_keeps_its_completed_writes() {
    const PIECE: usize = 10_000;
    let completed = shared_word();
    for pieces in 1..12 {
        completed.store(0, SeqCst);
        let writer = in_child(|| {
            let (file, mut piece) = (File::create("f").unwrap(), [0; PIECE]);
            for offset in (0..30).cycle().map(|index| index * PIECE) {
                fill(pieces, offset, &mut piece);
                file.write_at(offset as u64, &piece).unwrap();
                completed.fetch_max((offset + PIECE) as u32, SeqCst);
                if pieces % 2 == 0 {
                    file.fsync().unwrap();
                }
            }
        });
        wait_until(|| completed.load(SeqCst) >= pieces * PIECE as u32);
        writer.kill();
        let size = fs::stat("f").unwrap().size;
        assert!(size >= completed.load(SeqCst));
        expect_filled_file("f", pieces, size as usize);
    }
}

fn one_that_dies_keeps_its_stores() {
    put("f", "....");
    let child = in_child(|| {
        let file = open_rw("f");
        file.map(0, 4).unwrap().store(1, b"ok").unwrap();
        sys::exit(1)
    });
    assert!(!child.finishes());
    flush_cache();
    expect_file("f", ".ok.");
}

fn one_that_dies_in_fork_leaves_no_child() {
    let unstarted = shared_word();
    // SAFETY: touches no memory, and the child is never started.
    let begin_fork = || Error::check(unsafe { sys::syscall(Syscall::Exofork, [0; 5]) }).unwrap();
    in_child(|| unstarted.store(begin_fork(), SeqCst)).join();
    assert!(!sys::is_alive(process::EnvId(unstarted.load(SeqCst))));
}

fn one_that_never_receives_stalls_nobody() {
    put("f", "x");
    let sent = shared_word();
    let deaf = [1, 50].map(|requests| {
        in_child(|| {
            (0..requests).for_each(|_| post(Request::MosOpen as u32, Some(b"/home/f\0")));
            sent.fetch_add(1, SeqCst);
            linger();
        })
    });
    wait_until(|| {
        expect_service();
        sent.load(SeqCst) == 2
    });
    expect_service();
    deaf.into_iter().for_each(Child::kill);
}

fn garbage_is_survived() {
    put_filled("bystander", 1, 9000);
    let (own, mut random) = (File::create("own").unwrap(), fastrand::Rng::with_seed(1));
    for _ in 0..1000 {
        let mut message = [0; PAGE_SIZE];
        let length = [16, random.usize(..40), random.usize(..=PAGE_SIZE)][random.usize(..3)];
        random.fill(&mut message[..length]);
        // No name may have a star, so whatever the paths are, they make nothing.
        (message[0], message[size_of::<Header>()]) = (b'*', b'*');
        let request = if random.u8(..10) == 0 { random.u32(..) } else { random.u32(..40) };
        if request >= Request::Open as u32 && random.bool() {
            let mut number =
                || [random.u32(..20_000), u32::MAX - random.u32(..5000)][random.usize(..2)];
            let header =
                Header { file: file_id(*own), offset: number(), length: number(), flags: number() };
            message[..size_of::<Header>()].copy_from_slice(header.as_bytes());
        }
        for answer in ask(request, &message[..length]) {
            assert!(answer.is_err() || Request::from_number(request).is_some());
        }
    }
    expect_filled_file("bystander", 1, 9000);
    expect_service();
}

fn unterminated_paths_are_refused() {
    let mut message = [b'/'; PAGE_SIZE];
    for request in [Request::MosOpen, Request::MosRemove] {
        message[MAX_PATH..][..4].fill(0);
        assert_eq!(ask_as_mos(request as u32, Some(&message)), Err(Error::BadPath));
    }
    message.fill(b'/');
    message[..size_of::<Header>()].fill(0);
    for request in [Request::Open, Request::Stat, Request::Remove, Request::Rename] {
        assert!(ask(request as u32, &message).all(|answer| answer.is_err()));
    }
    expect_service();
}

fn a_missing_page_is_not_the_last_clients() {
    put("f", "kept");
    assert_eq!(ask_as_mos(Request::MosRemove as u32, Some(b"/home/f\0")), Ok(0));
    let page_only = in_child(|| {
        // The removal's page is the last that the server got over MOS's IPC.
        put("f", "kept");
        for request in [Request::MosRemove, Request::MosOpen, Request::Remove, Request::Write] {
            assert!(ask_as_mos(request as u32, None).is_err());
        }
    });
    page_only.join();
    expect_file("f", "kept");
}

fn a_read_only_page_gets_no_attachment() {
    map_shared(REQUEST_PAGE, PAGE_SIZE);
    send(Request::Space as u32, REQUEST_PAGE, PageFlags::empty());
    assert!(receive().is_err());
    expect_service();
}

fn bad_spans_are_refused() {
    if !stub::is_present() {
        // MOS's IPC has no spans: the nearest fault is a missing page.
        return assert!(ask_as_mos(Request::Read as u32, None).is_err());
    }
    put("f", "kept");
    let file = open_rw("f");
    let header = Header { file: file_id(*file), offset: 0, length: 4, flags: 0 };
    let spans =
        [(0, 4), (0x8000_0000, 4), (0xffff_fffe, 4), (0x7fff_fffe, 4), (SCRATCH as u32, u32::MAX)];
    for bad in spans.map(|(address, length)| Span { address, length }) {
        for request in [Request::Read, Request::Write] {
            assert!(call(request as u32, span(header.as_bytes()), bad).is_err(), "{bad:?}");
            assert!(call(request as u32, bad, Span::default()).is_err(), "{bad:?}");
        }
    }
    assert!(call(Request::Read as u32, span(header.as_bytes()), span(b"read-only data")).is_err());
    expect_file("f", "kept");
}
