//! A server with its fakes, and the means to send it requests.

mod client;
mod driver;
mod fast_path;
mod kernel;
pub mod library;
mod schedule;

use std::mem::{ManuallyDrop, MaybeUninit};

use abi::env::EnvId;
use abi::protocol::Request;
pub use client::{CREATE, Descriptor, READ, WRITE, message};
pub use driver::FakeDriver;
use fat::MountError;
use fs_server::{Caller, Config, Kernel, PageId, Server};
pub use kernel::{Answer, FakeKernel, Page};
pub use schedule::{Client, interleave};
use testkit::{Image, TestDisk};

pub const KIB: usize = 1024;
pub const MIB: usize = 1024 * KIB;
/// Microseconds that a request may wait for other clients.
const LONGEST_PAUSE: u32 = 2000;

/// Which kernel and disk the server finds itself on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Board {
    /// No clock, no DMA, no fast path.
    Mos,
    /// One command at a time.
    Ide,
    /// Several, which complete in any order.
    Virtio,
}

pub const BOARDS: [Board; 3] = [Board::Mos, Board::Ide, Board::Virtio];

pub struct Rig {
    pub server: ManuallyDrop<Server<'static, FakeKernel, FakeDriver>>,
    memory: *mut [MaybeUninit<u8>],
    pub driver: FakeDriver,
    pub disk: TestDisk,
    pub board: Board,
    /// Who sends the next requests.
    pub client: EnvId,
}

/// The course's disk.
pub fn course_image() -> Image {
    Image::mkfs(64 * MIB as u64, &["-F32"])
}

impl Rig {
    pub fn try_mount(disk: TestDisk, board: Board, mut config: Config) -> Result<Self, MountError> {
        let mut kernel = FakeKernel::default();
        kernel.microseconds = (board != Board::Mos).then_some(0);
        config.publishes_names = board != Board::Mos;
        config.boot_time = 1_700_000_000;
        (0..config.name_pages()).for_each(|page| kernel.allocate(PageId::names(page)).unwrap());
        let max_in_flight = if board == Board::Virtio { 4 } else { 1 };
        let driver = FakeDriver::new(disk.clone(), board != Board::Mos, max_in_flight);
        let bytes = Server::<FakeKernel, FakeDriver>::memory_needed(&config);
        let memory = Box::into_raw(Box::new_uninit_slice(bytes));
        // SAFETY: the memory is freed only after the server has been dropped.
        let server = Server::mount(kernel, driver.clone(), unsafe { &mut *memory }, config)?;
        Ok(Self {
            server: ManuallyDrop::new(server),
            memory,
            driver,
            disk,
            board,
            client: EnvId(2),
        })
    }

    pub fn mount(image: &Image, board: Board, config: Config) -> Self {
        Self::try_mount(image.disk(), board, config).unwrap()
    }

    /// The default settings, with a cache of 1 MiB.
    pub fn on(image: &Image) -> Self {
        Self::mount(image, Board::Virtio, Config::with_cache(256))
    }

    pub fn kernel(&mut self) -> &mut FakeKernel {
        self.server.kernel()
    }

    /// Sends a request, and gives its answer if it needed no interrupt.
    pub fn send(&mut self, number: u32, message: &[u8], attachment: Vec<u8>) -> Option<Answer> {
        let caller = Caller {
            id: self.client,
            is_call: self.board != Board::Mos,
            attachment: attachment.len() as u32,
            window: if self.board == Board::Mos { 1 } else { 256 },
        };
        self.kernel().attachments.insert(caller.id.0, attachment);
        self.server.on_request(caller, number, message);
        self.kernel().answers.remove(&caller.id.0)
    }

    /// Lets the disk work until the current client has its answer.
    pub fn await_answer(&mut self) -> Answer {
        loop {
            let timeout = self.server.on_idle();
            if let Some(answer) = self.server.kernel().answers.remove(&self.client.0) {
                return answer;
            }
            if !self.driver.complete_one() {
                assert!(timeout <= LONGEST_PAUSE, "a request waits for nothing");
                self.kernel().microseconds.iter_mut().for_each(|now| *now += u64::from(timeout));
            }
            self.server.on_interrupt();
        }
    }

    pub fn request(&mut self, request: Request, message: &[u8], attachment: Vec<u8>) -> Answer {
        self.send(request as u32, message, attachment).unwrap_or_else(|| self.await_answer())
    }

    /// Lets the disk finish what it has, and time pass.
    pub fn idle(&mut self, milliseconds: u64) {
        for _ in 0..=milliseconds / 50 {
            while self.server.on_idle() == 0 || self.driver.complete_one() {
                self.server.on_interrupt();
            }
            self.kernel().microseconds.iter_mut().for_each(|now| *now += 50_000);
        }
    }

    /// What somebody who killed QEMU now would find.
    pub fn image(&self) -> Image {
        Image::from_disk(&self.disk)
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        // SAFETY: neither is used again, and the server goes before the memory that it borrows.
        unsafe {
            ManuallyDrop::drop(&mut self.server);
            drop(Box::from_raw(self.memory));
        }
    }
}
