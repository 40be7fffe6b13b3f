//! Address spaces, the tables that show them, and copy-on-write.

use abi::Error;
use abi::env::{EnvId, TrapFrame};
use abi::memory::{PAGE_SIZE, PageFlags, TABLE_SPAN, UTOP, UVPT};
use abi::syscall::Syscall;
use libuser::sys::{self, stub};

use crate::support::*;

crate::cases! {
    a_touch_maps_zeros,
    spaces_are_separate,
    changes_reach_the_hardware,
    a_parent_changes_a_childs_pages,
    tables_show_mappings,
    flags_cannot_be_forged,
    the_kernel_copies_on_write,
    write_faults_reach_the_handler,
}

fn a_touch_maps_zeros() {
    poke(page(0), 7);
    unmap(page(0), 1);
    assert_eq!((peek(page(0)), peek(page(1))), (0, 0));
    assert_eq!(flags_at(page(1)), PageFlags::VALID | PageFlags::WRITABLE);
    // So does the kernel's, here across the end of a page.
    assert_eq!(syscall(Syscall::Info, &[page(3) - 18, 40]), Ok(0));
    assert_eq!(bytes(page(3) - 2, 4), stub::info().total_pages.to_le_bytes());
}

fn spaces_are_separate() {
    allocate(page(1), 1, SHARED);
    poke(page(0), 1);
    let children = [2, 3, 4].map(|own| {
        spawn(|| {
            assert_eq!(peek(page(0)), 1);
            poke(page(0), own);
            poke(page(1) + 4 * own as usize, own);
            (0..50).for_each(|_| sys::yield_now());
            assert_eq!(peek(page(0)), own);
        })
    });
    poke(page(0), 5);
    children.into_iter().for_each(join);
    assert_eq!((peek(page(0)), peek(page(1) + 8), peek(page(1) + 16)), (5, 2, 4));
}

/// Few pages and many, even and odd, and often enough to use up MIPS's ASIDs several times.
fn changes_reach_the_hardware() {
    for round in 1..800 {
        let (first, count) = (round % 3, 1 + round % 13);
        (0..16).for_each(|index| poke(page(index), round as u32));
        if round % 2 == 0 {
            allocate(page(first), count, WRITABLE)
        } else {
            unmap(page(first), count)
        }
        for index in 0..16 {
            let is_new = (first..first + count).contains(&index);
            assert_eq!(peek(page(index)), if is_new { 0 } else { round as u32 });
        }
    }
}

fn a_parent_changes_a_childs_pages() {
    poke(page(0), 1);
    poke(page(1), 2);
    let child = spawn(|| {
        assert_eq!(peek(page(0)), 1);
        receive(0);
        assert_eq!(peek(page(0)), 2);
    });
    until_blocked(child);
    assert_eq!(syscall(Syscall::MemMap, &[0, page(1), child.0 as usize, page(0), 0]), Ok(0));
    assert_eq!(send(child, 0, 0, 0), Ok(0));
    join(child);
}

fn tables_show_mappings() {
    let far = SCRATCH + 7 * TABLE_SPAN;
    let entry = UVPT + far / PAGE_SIZE * 4;
    assert!(!sys::has_page_table(far));
    assert_eq!(peek(entry), 0);
    allocate(far, 1, SHARED);
    assert_eq!(peek(entry) & 0xfff, 0x680 | SHARED as u32);
    assert_eq!(map(far, page(0), READ_ONLY), Ok(0));
    assert_eq!(sys::mapping(page(0)).map(|page| page.frame), Some(peek(entry) >> 12));
    assert_eq!(sys::page_references(far), 2);
    unmap(page(0), 1);
    assert_eq!(sys::page_references(far), 1);
}

fn flags_cannot_be_forged() {
    allocate(page(0), 1, usize::MAX);
    assert_eq!(map(page(0), page(1), usize::MAX), Ok(0));
    let entries = [0, 1].map(|index| peek(UVPT + page(index) / PAGE_SIZE * 4));
    assert_eq!(entries[0], entries[1]);
    assert_eq!(entries[0] & 0xfff, 0x7bb);
    assert!(entries[0] >> 12 < stub::info().total_pages);
}

fn the_kernel_copies_on_write() {
    poke(page(0) + 8, 5);
    assert_eq!(map(page(0), page(1), COW), Ok(0));
    assert_eq!(peek(page(1)), 0);
    assert_eq!(syscall(Syscall::Clock, &[page(1)]), Ok(0));
    assert!(peek(page(1)) != 0 && peek(page(0)) == 0 && peek(page(1) + 8) == 5);
    assert_eq!(flags_at(page(1)), PageFlags::VALID | PageFlags::WRITABLE);

    assert_eq!(map(page(0), page(2), READ_ONLY), Ok(0));
    assert_eq!(syscall(Syscall::Clock, &[page(2)]), Err(Error::Invalid));
}

fn write_faults_reach_the_handler() {
    /// Notes where its frame is in the page that faulted. For page 0 it faults itself, on page 1.
    extern "C" fn handler(frame: &TrapFrame) -> ! {
        let faulted = frame.bad_address - 12;
        if faulted == page(0) {
            poke(page(1) + 12, 2);
        }
        assert_eq!(map(faulted, faulted, WRITABLE), Ok(0));
        poke(faulted, address_of(frame) as u32);
        panic!("{:?}", syscall(Syscall::SetTrapFrame, &[0, address_of(frame)]));
    }
    allocate(page(0), 2, READ_ONLY);
    own_stack();
    // SAFETY: the handler resumes the frame.
    assert_eq!(unsafe { sys::set_fault_handler(EnvId::SELF, handler) }, Ok(()));
    poke(page(0) + 12, 1);
    assert_eq!((peek(page(0) + 12), peek(page(1) + 12)), (1, 2));
    assert_eq!(peek(page(0)) as usize, UTOP - size_of::<TrapFrame>());
    assert!((UTOP - PAGE_SIZE..peek(page(0)) as usize).contains(&(peek(page(1)) as usize)));
}
