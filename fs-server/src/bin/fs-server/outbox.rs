//! Replies on their way. No client can make the server wait for it.
//!
//! The reply to a call is kept until the server next waits, when the kernel delivers it and
//! switches straight to the client. A client of MOS's IPC may not be receiving yet, or ever; its
//! reply is then put by and offered again.

use abi::env::EnvId;
use abi::ipc::{Reply, Span};
use abi::limits::{MAX_ENVS, MAX_REPLY_PAGES};
use abi::memory::PageFlags;
use abi::syscall::FOREVER;
use abi::{Error, Result};
use fs_server::{Caller, Grant};
use heapless::Vec;
use libuser::sys::{self, stub};

use crate::memory;

/// A client is a few instructions from receiving, and a yield gives it a whole turn. MOS has no
/// timer to try again by, so there it gets more than one.
const YIELDS_ON_MOS: u32 = 4;
/// Microseconds until a reply that was put by is offered again: doubling, between these.
const RETRY_DELAY: (u32, u32) = (100, 200_000);

/// A reply over MOS's IPC.
#[derive(Clone, Copy)]
struct Letter {
    client: EnvId,
    status: i32,
    /// The address of its page, or 0.
    page: usize,
    flags: PageFlags,
}

impl Letter {
    fn try_send(self) -> Result<()> {
        // SAFETY: the server sees the pages that it lends only as cells.
        unsafe {
            if !stub::is_present() {
                return sys::ipc_try_send(self.client, self.status as u32, self.page, self.flags);
            }
            let page = self.page as u32;
            let pages = Span { address: &raw const page as u32, length: (page != 0).into() };
            let flags = self.flags.bits();
            stub::reply(&Reply { client: self.client, status: self.status, pages, flags })
        }
    }

    fn is_refused(self) -> bool {
        self.try_send() == Err(Error::NotReceiving)
    }

    /// Lets go of a letter that was put by.
    fn discard(self) {
        if self.page != 0 {
            memory::free(self.page);
        }
    }
}

pub struct Outbox {
    /// The last call's reply; none if its client is 0.
    kept: Reply,
    retry_delay: u32,
    kept_pages: Vec<u32, MAX_REPLY_PAGES>,
    /// At most one for each slot.
    late: Vec<Letter, MAX_ENVS>,
}

impl Outbox {
    pub fn new() -> Self {
        Self { kept: Reply::default(), retry_delay: 0, kept_pages: Vec::new(), late: Vec::new() }
    }

    #[inline]
    pub fn post(&mut self, caller: Caller, status: i32, grant: Grant<'_>) {
        let mut flags = PageFlags::empty();
        flags.set(PageFlags::LIBRARY, !grant.pages.is_empty());
        flags.set(PageFlags::WRITABLE, !grant.pages.is_empty() && grant.writable);
        let mut addresses = grant.pages.iter().map(|&page| memory::address(page));
        if !caller.is_call {
            let page = addresses.next().unwrap_or(0);
            return self.send(Letter { client: caller.id, status, page, flags });
        }
        self.deliver();
        self.kept_pages.clear();
        self.kept_pages.extend(addresses.map(|address| address as u32));
        let pages =
            Span { address: self.kept_pages.as_ptr() as u32, length: grant.pages.len() as u32 };
        self.kept = Reply { client: caller.id, status, pages, flags: flags.bits() };
    }

    /// The kept reply, for the wait that follows at once.
    #[inline]
    pub fn take_reply(&mut self) -> Reply {
        core::mem::take(&mut self.kept)
    }

    /// Delivers the kept reply now if it has pages, so that they are counted as mapped.
    #[inline]
    pub fn deliver_pages(&mut self) {
        if self.kept.pages.length > 0 {
            self.deliver();
        }
    }

    #[inline]
    fn deliver(&mut self) {
        if self.kept.client != EnvId::SELF {
            // SAFETY: the server sees the pages that it lends only as cells.
            let _ = unsafe { stub::reply(&self.take_reply()) };
        }
    }

    fn send(&mut self, mut letter: Letter) {
        for _ in 0..if stub::is_present() { 1 } else { YIELDS_ON_MOS } {
            if !letter.is_refused() {
                return;
            }
            sys::yield_now();
        }
        self.forget_late(letter.client);
        if letter.page != 0 {
            // A second mapping keeps the page from going to another file meanwhile.
            let (from, held) = ((EnvId::SELF, letter.page), memory::held_page(letter.client));
            // SAFETY: nothing else uses that address.
            letter = match unsafe { sys::mem_map(from, (EnvId::SELF, held), letter.flags) } {
                Ok(()) => Letter { page: held, ..letter },
                Err(error) => Letter { status: error.status(), page: 0, ..letter },
            };
        }
        let _ = self.late.push(letter);
        self.retry_delay = RETRY_DELAY.0;
    }

    /// Drops the late reply of a client that has moved on, or of its slot's last process.
    pub fn forget_late(&mut self, client: EnvId) {
        if let Some(place) = self.late.iter().position(|late| late.client.slot() == client.slot()) {
            self.late.swap_remove(place).discard();
        }
    }

    /// Offers the late replies again, and gives the microseconds until the next offer.
    #[inline]
    pub fn retry_late(&mut self) -> u32 {
        if self.late.is_empty() {
            return FOREVER;
        }
        self.late.retain(|letter| {
            let is_refused = letter.is_refused();
            if !is_refused {
                letter.discard();
            }
            is_refused
        });
        self.retry_delay = RETRY_DELAY.1.min(2 * self.retry_delay);
        self.retry_delay
    }
}
