//! Clients that reach for what is not theirs. Only kernel-stub can stop them all.

use abi::descriptor::OpenMode;
use abi::env::EnvId;
use abi::memory::NAME_TABLE;
use abi::protocol::{MAP_WRITABLE, Request};
use libuser::{File, fs};

use super::*;
use crate::runner::{Case, cases};

pub const CASES: &[Case] = cases![
    guessed_ids_are_refused,
    a_closed_id_is_refused,
    scribbles_grant_nothing,
    read_only_pages_stay_so,
    the_name_table_is_read_only,
    a_kept_page_never_shows_another_file,
];

const ON_FILES: [Request; 11] = [
    Request::MosMap,
    Request::MosSetSize,
    Request::MosDirty,
    Request::Map,
    Request::Read,
    Request::Write,
    Request::Truncate,
    Request::SyncFile,
    Request::StatFile,
    Request::ReadDirectory,
    Request::Close,
];

#[track_caller]
fn expect_no_access(file: FileId) {
    for request in ON_FILES {
        expect_refusal(request as u32, Header { file, offset: 0, length: 1, flags: 0 });
    }
}

fn guessed_ids_are_refused() {
    put("secret", "secret");
    let file = open_rw("secret");
    in_child(|| {
        let id = file_id(*file);
        libuser::fd::close_all().and_then(|()| fs::chdir("/")).unwrap();
        let near = (id.0.saturating_sub(10)..id.0 + 10).chain([1, 1024, u32::MAX]);
        near.filter(|&guess| guess != 0).for_each(|guess| expect_no_access(FileId(guess)));
    })
    .join();
    expect_rest(*file, "secret");
}

fn a_closed_id_is_refused() {
    let id = file_id(*File::create("old").unwrap());
    expect_no_access(id);
    put("new", "new");
    let files = [(); 8].map(|()| open_rw("new"));
    expect_no_access(id);
    files.iter().for_each(|file| expect_rest(**file, "new"));
}

fn scribbles_grant_nothing() {
    put("f", "kept");
    put("secret", "secret");
    let secret = open_rw("secret");
    in_child(|| {
        let (secret_id, file) = (file_id(*secret), File::open("f").unwrap().into_fd());
        let (own, page) = (file_id(file), descriptor(file));
        secret.fd().close().unwrap();
        // SAFETY: the page is ours to ruin.
        unsafe { ((*page).mode, (*page).record.size) = (OpenMode::READ_WRITE.bits(), u32::MAX) };
        assert!(file.write(b"x").is_err() && file.truncate(0).is_err());
        assert!(file.read_map(0, 1).is_err());
        assert_eq!(file.read_at(8192, &mut [0]), Ok(0));
        // SAFETY: as above.
        unsafe { (*page).file = secret_id };
        assert!(file.write(b"x").is_err() && file.read_at(0, &mut [0]).is_err());
        // SAFETY: as above.
        unsafe { page.cast::<u8>().write_bytes(0xff, PAGE_SIZE) };
        expect_refusal(Request::Write as u32, Header { file: own, offset: 0, length: 1, flags: 1 });
        fs::sync().unwrap();
    })
    .join();
    expect_file("f", "kept");
    expect_rest(*secret, "secret");
}

/// Tries each way to a writable mapping of the page at `address`.
#[track_caller]
fn expect_sealed(address: usize) {
    let (ours, copy) = ((EnvId::SELF, address), (EnvId::SELF, SCRATCH + 2 * PAGE_SIZE));
    // SAFETY: the targets are scratch or the same page, and the store never happens.
    unsafe {
        assert!(sys::mem_map(ours, ours, PageFlags::WRITABLE).is_err());
        sys::mem_map(ours, copy, PageFlags::empty()).unwrap();
        assert!(sys::mem_map(copy, copy, PageFlags::WRITABLE).is_err());

        let receiver = in_child(|| {
            assert!(sys::mem_map(copy, copy, PageFlags::WRITABLE).is_err());
            sys::ipc_receive(REPLY_PAGE).unwrap();
            let received = (EnvId::SELF, REPLY_PAGE);
            assert!(sys::mem_map(received, received, PageFlags::WRITABLE).is_err());
        });
        wait_until(|| {
            assert!(sys::ipc_try_send(receiver.id, 0, address, PageFlags::WRITABLE).is_err());
            sys::ipc_try_send(receiver.id, 0, address, PageFlags::empty()).is_ok()
        });
        receiver.join();
        assert!(!in_child(|| (copy.1 as *mut u8).write_volatile(0)).finishes());
    }
}

fn read_only_pages_stay_so() {
    put("f", "kept");
    let file = File::open("f").unwrap();
    let header = Header { file: file_id(*file), offset: 0, length: 1, flags: MAP_WRITABLE };
    expect_refusal(Request::Map as u32, header);
    expect_sealed(file.read_map(0, 1).unwrap().addr());
    assert_eq!(ask_as_mos(Request::MosMap as u32, Some(header.as_bytes())), Ok(0));
    expect_sealed(REPLY_PAGE);
    expect_file("f", "kept");
}

fn the_name_table_is_read_only() {
    (0..10).for_each(|_| assert!(fs::stat(PROGRAM).is_ok()));
    expect_sealed(NAME_TABLE);
}

fn a_kept_page_never_shows_another_file() {
    let kept = ["truncated", "removed"].map(|name| {
        put(name, [1; 3 * PAGE_SIZE]);
        let file = open_rw(name);
        let page = (EnvId::SELF, file.read_map(PAGE_SIZE as u64, 1).unwrap().addr());
        let copy = SCRATCH + name.len() * PAGE_SIZE;
        // SAFETY: the target is scratch.
        unsafe { sys::mem_map(page, (EnvId::SELF, copy), PageFlags::WRITABLE) }.unwrap();
        copy as *mut [u8; PAGE_SIZE]
    });
    open_rw("truncated").truncate(0).and_then(|()| fs::remove("removed")).unwrap();

    // More than the cache holds, so every page that can be used again is.
    let size = 2 * cache_size();
    put_filled("other", 1, size);
    for page in kept {
        // SAFETY: mapped, and no reference leads there.
        unsafe {
            assert!(page.read_volatile().iter().all(|&byte| byte <= 1));
            page.write_volatile([2; PAGE_SIZE]);
        }
    }
    fs::sync().unwrap();
    expect_filled_file("other", 1, size);
    expect_file("truncated", "");
}
