//! The FAT in brief: how many clusters are in each state, and where.

use fat::layout::{Cluster, Link};
use serde::Serialize;

use super::reader::{Extent, Reader};

const MAX_CELLS: u32 = 1024;

/// Clusters by state.
#[derive(Clone, Copy, Default, Serialize)]
pub struct Tally {
    pub free_clusters: u32,
    pub used_clusters: u32,
    /// Marked as bad, or with an entry that no sound volume has.
    pub bad_clusters: u32,
}

impl Tally {
    fn count(&mut self, link: Link) {
        match link {
            Link::Free => self.free_clusters += 1,
            Link::Next(_) | Link::End => self.used_clusters += 1,
            Link::Bad | Link::Invalid => self.bad_clusters += 1,
        }
    }

    pub fn total(&self) -> u32 {
        self.free_clusters + self.used_clusters + self.bad_clusters
    }
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Cell {
    #[serde(flatten)]
    pub tally: Tally,
    /// Whether the path that was asked about has a cluster here.
    pub has_path: bool,
}

/// The clusters up to the last that is not free, so that a nearly empty disk is seen close up.
///
/// Cells count from cluster 0, which with cluster 1 does not exist, to start at round numbers.
#[derive(Serialize)]
pub struct Map {
    pub clusters_per_cell: u32,
    pub cells: Vec<Cell>,
}

/// Goes through the FAT below `end`, as far as the image has it.
fn for_each_link(reader: &mut Reader, end: u32, mut visit: impl FnMut(u32, Link)) {
    for cluster in reader.geometry.clusters().take_while(|&cluster| cluster < end) {
        let Some(entry) = reader.fat_entry(cluster) else { return };
        visit(cluster, reader.geometry.link(entry));
    }
}

impl Map {
    /// The map, and the tally of the whole volume.
    pub fn survey(reader: &mut Reader) -> (Self, Tally) {
        let (mut whole, mut end) = (Tally::default(), Cluster::FIRST.0 + 1);
        for_each_link(reader, u32::MAX, |cluster, link| {
            whole.count(link);
            if link != Link::Free {
                end = cluster + 1;
            }
        });
        let clusters_per_cell = end.div_ceil(MAX_CELLS).next_power_of_two();
        let mut cells = vec![Cell::default(); end.div_ceil(clusters_per_cell) as usize];
        for_each_link(reader, end.next_multiple_of(clusters_per_cell), |cluster, link| {
            cells[(cluster / clusters_per_cell) as usize].tally.count(link);
        });
        (Self { clusters_per_cell, cells }, whole)
    }

    pub fn mark(&mut self, extents: &[Extent]) {
        for extent in extents {
            let first = extent.first_cluster / self.clusters_per_cell;
            let last = (extent.first_cluster + extent.clusters - 1) / self.clusters_per_cell;
            let cells = self.cells.iter_mut().take(last as usize + 1).skip(first as usize);
            cells.for_each(|cell| cell.has_path = true);
        }
    }
}
