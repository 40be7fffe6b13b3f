//! What the device tree says about the board. Nothing else tells `virt` from the HiFive Unleashed.

use core::ops::Range;

use abi::syscall::DiskKind;
use fdt::Fdt;
use fdt::node::FdtNode;

use crate::arch::{RAM, register};
use crate::console::uart::Model;

/// A device: the physical address of its registers, and its line at the PLIC.
#[derive(Clone, Copy)]
pub struct Device<Kind> {
    pub kind: Kind,
    pub address: usize,
    pub irq: u32,
}

impl<Kind> Device<Kind> {
    fn new(kind: Kind, node: FdtNode) -> Option<Self> {
        Some(Self { kind, address: address_of(node)?, irq: number_of(node, "interrupts")? as u32 })
    }
}

pub struct DeviceTree<'a>(pub Fdt<'a>);

impl DeviceTree<'_> {
    pub fn ram_bytes(&self) -> Option<usize> {
        self.0.memory().regions().next()?.size
    }

    /// Where the boot image is; empty if there is none.
    pub fn initrd(&self) -> Range<usize> {
        let address = |name| number_of(self.0.find_node("/chosen")?, name);
        address("linux,initrd-start").unwrap_or(RAM)..address("linux,initrd-end").unwrap_or(RAM)
    }

    /// How fast the `time` register counts.
    pub fn clock_hertz(&self) -> Option<u64> {
        Some(number_of(self.0.find_node("/cpus")?, "timebase-frequency")? as u64)
    }

    /// The serial port that the firmware also uses.
    pub fn console(&self) -> Option<Device<Model>> {
        const MODELS: [(&str, Model); 2] =
            [("ns16550a", Model::Ns16550), ("sifive,uart0", Model::SiFive)];
        let path = self.0.find_node("/chosen")?.property("stdout-path")?.as_str()?;
        // The line's speed may follow a colon.
        let node = self.0.find_node(path.split(':').next()?)?;
        let (_, model) = MODELS.into_iter().find(|&(name, _)| is_compatible(node, name))?;
        Device::new(model, node)
    }

    /// The first disk. A slot for an SD card counts even if it is empty.
    ///
    /// # Safety
    /// Paging must be off.
    pub unsafe fn disk(&self) -> Option<Device<DiskKind>> {
        self.0.find_node("/soc")?.children().find_map(|node| match node {
            // SAFETY: the caller's promise.
            _ if unsafe { is_virtio_disk(node) } => Device::new(DiskKind::Virtio, node),
            _ if has_card_slot(node) => Device::new(DiskKind::SdCard, node),
            _ => None,
        })
    }

    /// The harts that lack supervisor mode, and so can run only the firmware.
    pub fn firmware_harts(&self) -> impl Iterator<Item = usize> {
        let cpus = self.0.find_node("/cpus").into_iter().flat_map(FdtNode::children);
        let without_mmu = cpus.filter(|cpu| cpu.property("mmu-type").is_none());
        without_mmu.filter_map(address_of).filter(|&hart| self.plic(hart).is_none())
    }

    /// The PLIC's address, and its context for a hart's supervisor mode.
    ///
    /// The PLIC lists its contexts in order, each as a hart's own interrupt controller and the line
    /// that it raises there. No formula gives the number, because a hart may lack supervisor mode.
    pub fn plic(&self, hart: usize) -> Option<(usize, usize)> {
        const SUPERVISOR_EXTERNAL_LINE: u32 = 9;
        let cpu = self.0.find_node("/cpus")?.children().find(|&it| address_of(it) == Some(hart))?;
        let controller = cpu.children().find(|&node| is_compatible(node, "riscv,cpu-intc"))?;
        let wanted = [number_of(controller, "phandle")? as u32, SUPERVISOR_EXTERNAL_LINE];

        let plic = self.0.find_compatible(&["sifive,plic-1.0.0", "riscv,plic0"])?;
        let (cells, _) = plic.property("interrupts-extended")?.value.as_chunks();
        let context = cells.chunks(2).position(|pair| pair == wanted.map(u32::to_be_bytes))?;
        Some((address_of(plic)?, context))
    }
}

fn number_of(node: FdtNode, property: &str) -> Option<usize> {
    node.property(property)?.as_usize()
}

fn address_of(node: FdtNode) -> Option<usize> {
    Some(node.reg()?.next()?.starting_address as usize)
}

fn is_compatible(node: FdtNode, name: &str) -> bool {
    node.compatible().is_some_and(|names| names.all().any(|each| each == name))
}

/// The tree lists every virtio slot, and only the slot's registers say what is in it.
///
/// # Safety
/// Paging must be off.
unsafe fn is_virtio_disk(node: FdtNode) -> bool {
    const DEVICE_ID: usize = 8;
    const BLOCK_DEVICE: u32 = 2;
    is_compatible(node, "virtio,mmio")
        && address_of(node).is_some_and(|address| {
            // SAFETY: a register of a virtio transport that reading does not change.
            unsafe { register::<u32>(address + DEVICE_ID) }.read() == BLOCK_DEVICE
        })
}

/// The driver looks for the card at the controller's first chip select.
fn has_card_slot(node: FdtNode) -> bool {
    let is_slot = |child| is_compatible(child, "mmc-spi-slot") && address_of(child) == Some(0);
    is_compatible(node, "sifive,spi0") && node.children().any(is_slot)
}
