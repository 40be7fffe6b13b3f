//! Resetting a device and bringing it up (virtio 1.2, sections 3.1 and 5.2.5).

use bitflags::bitflags;
use disk_api::{DiskError, DiskInfo, MAX_IN_FLIGHT, MAX_SEGMENTS};
use virtio_drivers::Hal;
use virtio_drivers::queue::VirtQueue;
use virtio_drivers::transport::{DeviceStatus, Transport};

/// A block device has one queue unless it is asked for more.
pub const QUEUE_INDEX: u16 = 0;
/// Descriptors in the queue. Indirect ones would need a heap, so each segment takes one of these.
pub const QUEUE_SIZE: usize = 1024;
/// A request's share of the queue, less its header and its status, so the queue is never full.
pub const SEGMENTS_PER_REQUEST: usize = QUEUE_SIZE / MAX_IN_FLIGHT - 2;
const _: () = assert!(SEGMENTS_PER_REQUEST <= MAX_SEGMENTS);

/// Offsets in the configuration space.
const CAPACITY_LOW: usize = 0;
const CAPACITY_HIGH: usize = 4;
const SEG_MAX: usize = 12;

/// Looks at the status register that a device gets to finish its reset.
const RESET_POLLS: u32 = 1_000_000;

pub type Queue<H> = VirtQueue<H, QUEUE_SIZE>;

bitflags! {
    /// The features that the driver understands.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct Features: u64 {
        const SEG_MAX = 1 << 2;
        const READ_ONLY = 1 << 5;
        const FLUSH = 1 << 9;
        const VERSION_1 = 1 << 32;
    }
}

/// Makes the device forget its queue. After success it leaves all memory alone.
pub fn reset(transport: &mut impl Transport) -> Result<(), DiskError> {
    transport.set_status(DeviceStatus::empty());
    let is_done = (0..RESET_POLLS).any(|_| transport.get_status().is_empty());
    if is_done { Ok(()) } else { Err(DiskError::TimedOut) }
}

/// Resets the device and agrees on features.
pub fn negotiate(transport: &mut impl Transport) -> Result<Features, DiskError> {
    reset(transport)?;
    let features = transport.begin_init(Features::all());
    // A legacy device has no way to object.
    let is_accepted = transport.requires_legacy_layout()
        || transport.get_status().contains(DeviceStatus::FEATURES_OK);
    if is_accepted { Ok(features) } else { Err(give_up(transport)) }
}

/// Gives the device a queue and sets it going.
pub fn start<H: Hal>(transport: &mut impl Transport) -> Result<Queue<H>, DiskError> {
    let queue = Queue::new(transport, QUEUE_INDEX, false, false).map_err(|_| give_up(transport))?;
    transport.finish_init();
    Ok(queue)
}

fn give_up(transport: &mut impl Transport) -> DiskError {
    transport.set_status(transport.get_status() | DeviceStatus::FAILED);
    DiskError::Failed
}

/// Reads the configuration space.
pub fn describe(transport: &impl Transport, features: Features) -> Result<DiskInfo, DiskError> {
    let word = |offset| transport.read_config_space::<u32>(offset).or(Err(DiskError::Failed));
    let device_limit = if features.contains(Features::SEG_MAX) { word(SEG_MAX)? } else { u32::MAX };
    Ok(DiskInfo {
        sectors: u64::from(word(CAPACITY_HIGH)?) << 32 | u64::from(word(CAPACITY_LOW)?),
        read_only: features.contains(Features::READ_ONLY),
        max_segments: (device_limit as usize).clamp(1, SEGMENTS_PER_REQUEST),
        max_in_flight: MAX_IN_FLIGHT,
        has_dma: true,
    })
}
