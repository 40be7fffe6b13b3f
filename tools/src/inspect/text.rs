//! The report for a terminal. Colour only stresses what the characters already say.

use std::fmt::{Result, Write};

use console::{Style, measure_text_width, style};

use super::entry::Entry;
use super::field::{Fields, Value};
use super::map::{Cell, Map};
use super::report::{Report, Volume};
use super::slots::{Kind, SlotView};
use crate::size::Size;

const CELLS_PER_ROW: usize = 64;
const MAX_EXTENTS: usize = 100;

pub fn render(report: &Report) -> std::result::Result<String, std::fmt::Error> {
    let mut page = Page(String::new());
    match &report.entry {
        Some(entry) => page.entry(entry)?,
        None => page.disk(report)?,
    }
    if let (Some(map), Some(volume)) = (&report.map, &report.volume) {
        page.map(map, volume)?;
    }
    if !report.damage.is_empty() {
        page.heading("Damage ('mosfat check' looks for more)")?;
        for damage in &report.damage {
            writeln!(page.0, "  {}", style(damage).red())?;
        }
    }
    Ok(page.0)
}

/// Text from the disk, with whatever a terminal would obey or hide spelled out.
fn escaped(text: &str) -> String {
    text.escape_debug().to_string().replace("\\'", "'")
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

fn position(disk_offset: u64) -> String {
    format!("{disk_offset:#010x}")
}

fn cell(cell: &Cell) -> (char, Style) {
    let (used, total) = (cell.tally.used_clusters, cell.tally.total());
    let plain = Style::new();
    match () {
        _ if cell.has_path => ('@', plain.yellow().bold()),
        _ if total == 0 => (' ', plain),
        _ if cell.tally.bad_clusters > 0 => ('X', plain.red().bold()),
        _ if used == 0 => ('.', plain.dim()),
        _ if used < total => ('+', plain.cyan()),
        _ => ('#', plain.green()),
    }
}

struct Page(String);

impl Page {
    fn heading(&mut self, text: &str) -> Result {
        let gap = if self.0.is_empty() { "" } else { "\n" };
        writeln!(self.0, "{gap}{}", style(text).bold())
    }

    fn table<const N: usize>(
        &mut self,
        titles: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Result {
        let titles = titles.map(|title| style(title).dim().to_string());
        let rows: Vec<_> = [titles].into_iter().chain(rows).collect();
        let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max();
        let widths: [_; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
        for row in &rows {
            let mut line = String::new();
            for (text, width) in row.iter().zip(widths) {
                write!(line, "  {text}{:1$}", "", width - measure_text_width(text))?;
            }
            writeln!(self.0, "{}", line.trim_end())?;
        }
        Ok(())
    }

    fn fields(&mut self, fields: &Fields) -> Result {
        let rows = fields.0.iter().map(|field| {
            let value = match &field.value {
                Value::Decimal(number) => number.to_string(),
                Value::Hex(number) => format!("0x{number:00$x}", 2 * field.size),
                Value::Text(text) => quoted(text),
                Value::Bytes(bytes) => bytes.clone(),
            };
            [format!("{:#04x}", field.offset), field.name.into(), value, field.meaning.clone()]
        });
        self.table(["at", "field", "value", "meaning"], rows)
    }

    fn disk(&mut self, report: &Report) -> Result {
        let size = Size(report.disk_bytes);
        if let Some(first) = report.partitions.first() {
            self.heading(&format!("A disk of {size}, partitioned by its {}", first.table))?;
            let rows = report.partitions.iter().map(|part| {
                let kind = format!("{} ({})", part.type_name, part.type_id);
                [
                    part.number.to_string(),
                    position(part.disk_offset),
                    Size(part.bytes).to_string(),
                    kind,
                ]
            });
            self.table(["partition", "at byte", "size", "declared type"], rows)?;
        } else {
            self.heading(&format!("A disk of {size}, with no partition table"))?;
        }
        if let Some(volume) = &report.volume {
            self.volume(volume)?;
        }
        for (title, fields) in [("Boot sector", &report.boot_sector), ("FSInfo", &report.fs_info)] {
            if let Some(fields) = fields {
                self.heading(title)?;
                self.fields(fields)?;
            }
        }
        Ok(())
    }

    fn volume(&mut self, volume: &Volume) -> Result {
        let label =
            volume.label.as_ref().map_or(String::new(), |label| format!(" {}", quoted(label)));
        let place =
            volume.partition.map_or(String::new(), |number| format!(" in partition {number}"));
        let state = if volume.is_clean { "clean" } else { "dirty (in use, or not shut down)" };
        let (bits, size) = (volume.fat_bits, Size(volume.bytes));
        self.heading(&format!("FAT{bits} volume{label}{place}: {size}, {state}"))?;
        let rows = volume.areas.iter().map(|area| {
            [position(area.disk_offset), Size(area.bytes).to_string(), area.name.clone()]
        });
        self.table(["at byte", "size", "area"], rows)
    }

    fn map(&mut self, map: &Map, volume: &Volume) -> Result {
        let (tally, per_cell) = (volume.tally, map.clusters_per_cell as usize);
        let size = |clusters: u32| Size(u64::from(clusters) * u64::from(volume.cluster_bytes));
        self.heading(&format!("Cluster map: {} clusters of {}", volume.clusters, size(1)))?;
        for (row, cells) in map.cells.chunks(CELLS_PER_ROW).enumerate() {
            write!(self.0, "  {:>9} ", row * CELLS_PER_ROW * per_cell)?;
            for run in cells.chunk_by(|a, b| cell(a).0 == cell(b).0) {
                let (mark, style) = cell(&run[0]);
                write!(self.0, "{}", style.apply_to(mark.to_string().repeat(run.len())))?;
            }
            writeln!(self.0)?;
        }
        let (shown, last) = (map.cells.len() * per_cell, volume.clusters as usize + 1);
        if shown <= last {
            let is_whole = tally.total() == volume.clusters;
            let state = if is_whole { "free" } else { "free, or not in the image" };
            writeln!(self.0, "  {shown:>9} to {last}: {state}")?;
        }
        let (scale, partly) = match per_cell {
            1 => ("One mark is one cluster".into(), ""),
            _ => (format!("One mark is {per_cell} clusters"), "  + partly used"),
        };
        let path = if map.cells.iter().any(|cell| cell.has_path) { "  @ this path" } else { "" };
        writeln!(self.0, "  {scale}:{path}  # used{partly}  . free  X bad")?;
        let (used, free, bad) = (tally.used_clusters, tally.free_clusters, tally.bad_clusters);
        writeln!(self.0, "  {used} used ({}), {free} free ({}), {bad} bad", size(used), size(free))
    }

    fn entry(&mut self, entry: &Entry) -> Result {
        let what = entry.slots.last().map_or("the root, which has no slot", |slot| &slot.summary);
        self.heading(&format!("{}: {what}", escaped(&entry.path)))?;
        entry.slots.iter().try_for_each(|slot| self.slot(slot))?;
        if entry.is_directory {
            self.heading("The slots in it")?;
            let rows = entry.contents.iter().map(|slot| {
                let name = if slot.kind == Kind::End { String::new() } else { quoted(&slot.text) };
                let (index, kind) = (slot.index.to_string(), slot.kind.name().into());
                [index, position(slot.disk_offset), kind, name, slot.summary.clone()]
            });
            self.table(["slot", "at byte", "kind", "name", "meaning"], rows)?;
        }
        self.extents(entry)
    }

    fn slot(&mut self, slot: &SlotView) -> Result {
        let (index, at, kind) = (slot.index, position(slot.disk_offset), slot.kind.name());
        self.heading(&format!(
            "Slot {index} of its parent, at byte {at}: {kind} {}",
            quoted(&slot.text)
        ))?;
        let (first_half, second_half) = slot.bytes.split_at(slot.bytes.len() / 2);
        writeln!(self.0, "  {first_half}\n {second_half}")?;
        slot.fields.iter().try_for_each(|fields| self.fields(fields))
    }

    fn extents(&mut self, entry: &Entry) -> Result {
        if entry.extents.is_empty() {
            return Ok(());
        }
        self.heading(&format!("Extents (runs of consecutive clusters): {}", entry.extents.len()))?;
        let rows = entry.extents.iter().take(MAX_EXTENTS).map(|extent| {
            let clusters = match (extent.first_cluster, extent.clusters) {
                (only, 1) => only.to_string(),
                (first, count) => format!("{first} to {}", first + count - 1),
            };
            let (offset, size) = (extent.file_offset.to_string(), Size(extent.bytes).to_string());
            [offset, clusters, size, position(extent.disk_offset)]
        });
        self.table(["offset in it", "clusters", "size", "at byte"], rows)?;
        match entry.extents.len().saturating_sub(MAX_EXTENTS) {
            0 => Ok(()),
            more => writeln!(self.0, "  and {more} more, which --json lists"),
        }
    }
}
