//! Two sides' figures over several rounds, as a Markdown table of medians and ratios.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

/// One measurement.
#[derive(Debug, PartialEq)]
pub struct Figure {
    name: String,
    value: f64,
    unit: &'static str,
}

impl Figure {
    pub fn time(name: &str, time: Duration) -> Self {
        Self { name: name.into(), value: time.as_secs_f64() * 1e3, unit: "ms" }
    }

    pub fn size(name: &str, bytes: u64) -> Self {
        Self { name: name.into(), value: bytes as f64 / 1024.0, unit: "KiB" }
    }
}

/// Every sample of one figure, for each side, in rising order.
pub struct Row {
    pub name: String,
    unit: &'static str,
    samples: [Vec<f64>; 2],
}

impl Row {
    /// The second side's median over the first's.
    pub fn ratio(&self) -> f64 {
        self.median(1) / self.median(0)
    }

    fn median(&self, column: usize) -> f64 {
        let samples = &self.samples[column];
        samples[(samples.len() - 1) / 2].midpoint(samples[samples.len() / 2])
    }

    /// The median, and the range if there is one.
    fn cell(&self, column: usize) -> String {
        let median = format!("{} {}", rounded(self.median(column)), self.unit);
        match self.samples[column][..] {
            [low, .., high] if low < high => {
                format!("{median} ({}–{})", rounded(low), rounded(high))
            }
            _ => median,
        }
    }
}

/// A value to three digits or so.
pub fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].iter().filter(|limit| value < **limit).count();
    format!("{value:.decimals$}")
}

pub struct Comparison {
    title: String,
    labels: [&'static str; 2],
    rows: Vec<Row>,
}

impl Comparison {
    pub fn new(title: String, labels: [&'static str; 2]) -> Self {
        Self { title, labels, rows: Vec::new() }
    }

    pub fn record(&mut self, column: usize, figures: Vec<Figure>) {
        for Figure { name, value, unit } in figures {
            let index = self.rows.iter().position(|row| row.name == name).unwrap_or_else(|| {
                self.rows.push(Row { name, unit, samples: Default::default() });
                self.rows.len() - 1
            });
            let samples = &mut self.rows[index].samples[column];
            samples.insert(samples.partition_point(|sample| *sample < value), value);
        }
    }

    /// The figures that both sides have.
    pub fn rows(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().filter(|row| row.samples.iter().all(|samples| !samples.is_empty()))
    }
}

impl Display for Comparison {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let [first, second] = self.labels;
        writeln!(out, "{}\n", self.title)?;
        let mut line = |name: &str, first: &str, second: &str, ratio: &str| {
            writeln!(out, "| {name:14} | {first:26} | {second:26} | {ratio:>24} |")
        };
        line("", first, second, &format!("{second} / {first}"))?;
        line("---", "---", "---", "--:")?;
        self.rows().try_for_each(|row| {
            line(&row.name, &row.cell(0), &row.cell(1), &format!("{}×", rounded(row.ratio())))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compares_medians_of_the_figures_that_both_sides_have() {
        let mut comparison = Comparison::new("Title".into(), ["a", "b"]);
        for (column, millis) in [(0, 900), (0, 2), (0, 4), (1, 8), (1, 12)] {
            comparison.record(column, vec![Figure::time("read", Duration::from_millis(millis))]);
        }
        comparison.record(0, vec![Figure::size("code", 1024)]);
        let table = comparison.to_string();
        let last_row: Vec<_> = table.lines().last().unwrap().split('|').map(str::trim).collect();
        assert_eq!(last_row[1..5], ["read", "4.00 ms (2.00–900)", "10.0 ms (8.00–12.0)", "2.50×"]);
    }
}
