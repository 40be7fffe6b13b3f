//! The bar chart of the manual: how many times Linux's speed mosfat has, phase by phase.
//!
//! The axis is logarithmic, and bars start at 1×, so twice as fast and twice as slow look alike.

use crate::report::{Row, rounded};

const WIDTH: f64 = 640.0;
/// Where the axis starts and ends, with room for names before it and for a ratio after it.
const LEFT: f64 = 130.0;
const RIGHT: f64 = WIDTH - 60.0;
const TOP: f64 = 48.0;
const ROW_HEIGHT: f64 = 24.0;
const BAR_HEIGHT: f64 = 18.0;

/// The powers of two at the axis's ends.
struct Axis {
    least: i32,
    most: i32,
}

impl Axis {
    fn x(&self, ratio: f64) -> f64 {
        let share = (ratio.log2() - f64::from(self.least)) / f64::from(self.most - self.least);
        (LEFT + share * (RIGHT - LEFT)).round()
    }
}

pub fn draw(rows: &[&Row]) -> String {
    let powers = || rows.iter().map(|row| row.ratio().log2());
    let axis = Axis {
        least: powers().fold(0.0, f64::min).floor() as i32,
        most: powers().fold(1.0, f64::max).ceil() as i32,
    };
    let bottom = TOP + ROW_HEIGHT * rows.len() as f64;
    let height = bottom + 32.0;
    let ticks: String = (axis.least..=axis.most).map(|power| tick(&axis, power, bottom)).collect();
    let bars: String = (0..).zip(rows).map(|(n, row)| bar(&axis, n, row)).collect();
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
<text x="16" y="26" font-size="15" font-weight="bold">mosfat's speed, as a multiple of Linux vfat's (longer is faster)</text>
{ticks}{bars}</svg>
"#
    )
}

fn tick(axis: &Axis, power: i32, bottom: f64) -> String {
    let ratio = 2_f64.powi(power);
    let (x, y) = (axis.x(ratio), bottom + 18.0);
    let (colour, label) =
        if power == 0 { ("black", "Linux".into()) } else { ("gainsboro", format!("{ratio}×")) };
    format!(
        r#"<path d="M{x} {TOP}V{bottom}" stroke="{colour}"/>
<text x="{x}" y="{y}" text-anchor="middle">{label}</text>
"#
    )
}

fn bar(axis: &Axis, index: u32, row: &Row) -> String {
    let (origin, end) = (axis.x(1.0), axis.x(row.ratio()));
    let (x, width) = (origin.min(end), (end - origin).abs());
    let y = TOP + ROW_HEIGHT * f64::from(index) + (ROW_HEIGHT - BAR_HEIGHT) / 2.0;
    let colour = if row.ratio() < 1.0 { "darkorange" } else { "steelblue" };
    let (label_x, baseline) = (x + width + 6.0, y + 14.0);
    let (name, ratio) = (&row.name, rounded(row.ratio()));
    format!(
        r#"<text x="16" y="{baseline}">{name}</text>
<rect x="{x}" y="{y}" width="{width}" height="{BAR_HEIGHT}" fill="{colour}"/>
<text x="{label_x}" y="{baseline}">{ratio}×</text>
"#
    )
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::report::{Comparison, Figure};

    #[test]
    fn bars_grow_both_ways_from_linux() {
        let mut comparison = Comparison::new(String::new(), ["mosfat", "Linux"]);
        for (column, name, seconds) in [(0, "up", 1), (1, "up", 2), (0, "down", 2), (1, "down", 1)]
        {
            comparison.record(column, vec![Figure::time(name, Duration::from_secs(seconds))]);
        }
        let chart = draw(&comparison.rows().collect::<Vec<_>>());
        assert!(
            chart.contains(r#"<rect x="355" y="51" width="225" height="18" fill="steelblue"/>"#)
        );
        assert!(
            chart.contains(r#"<rect x="130" y="75" width="225" height="18" fill="darkorange"/>"#)
        );
    }
}
