//! Stores through a mapping, which the server finds by a page's checksum.
//!
//! The three parties are in three programs, so this model repeats their steps: the kernel's
//! `announce_unmapping`, libuser's `page_references`, and the server's `find_store`. Each test that
//! fails shows why one of their rules is there.

use loom::sync::Arc;
use loom::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use loom::sync::atomic::{AtomicU32, fence};
use loom::thread;
use models::check;

#[derive(Clone, Copy, PartialEq)]
enum Mistake {
    None,
    NoFenceInTheKernel,
    NoFenceInTheServer,
    ChecksumFirst,
}

/// A client stores to a page and unmaps it, while the server looks for stores.
fn no_store_is_lost(mistake: Mistake) {
    check(4, move || {
        let shared = Arc::new((AtomicU32::new(0), AtomicU32::new(2)));
        let clients = Arc::clone(&shared);
        let client = thread::spawn(move || {
            let (page, references) = &*clients;
            page.store(7, Relaxed);
            if mistake != Mistake::NoFenceInTheKernel {
                fence(Release);
            }
            references.store(1, Relaxed);
        });

        let (page, references) = &*shared;
        let early = (mistake == Mistake::ChecksumFirst).then(|| page.load(Relaxed));
        let is_still_mapped = references.load(Relaxed) > 1;
        if mistake != Mistake::NoFenceInTheServer {
            fence(Acquire);
        }
        let has_changed = early.unwrap_or_else(|| page.load(Relaxed)) != 0;
        // A page that is still mapped is looked at again later.
        assert!(has_changed || is_still_mapped, "a store is lost");
        client.join().unwrap();
    });
}

#[test]
fn the_last_look_at_a_page_sees_every_store() {
    no_store_is_lost(Mistake::None);
}

#[test]
fn each_rule_is_needed() {
    use Mistake::*;
    for mistake in [NoFenceInTheKernel, NoFenceInTheServer, ChecksumFirst] {
        assert!(std::panic::catch_unwind(|| no_store_is_lost(mistake)).is_err());
    }
}
