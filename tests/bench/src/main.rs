//! Times mosfat beside Linux's vfat, or beside itself, and prints medians and ratios.
//!
//! A scenario has two sides. They run in turn, round after round, each on a fresh copy of its
//! disk, so that whatever else the host is doing weighs on both alike. Run it with `make bench`.

mod chart;
mod disk;
mod host;
mod report;
mod scenario;
mod side;
mod stamp;

use std::fs;

use anyhow::{Context, Result};
use clap::Parser;

use crate::report::Comparison;
use crate::scenario::Scenario;

const CHART: &str = "docs/performance.svg";
/// The chart is drawn when all of these have been measured.
const CHARTED: [Scenario; 2] = [Scenario::Linux, Scenario::Everyday];

/// Time mosfat beside Linux's vfat on the same emulated board
#[derive(Parser)]
struct Args {
    /// What to measure
    #[arg(value_enum, default_values = ["linux", "everyday", "sqlite", "cores", "spare-core", "sd"])]
    scenarios: Vec<Scenario>,
    /// How often each side runs
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    rounds: u32,
}

fn main() -> Result<()> {
    let args = Args::parse();
    host::enter_project()?;
    let mut charted = Vec::new();
    for scenario in args.scenarios {
        let comparison = compare(scenario, args.rounds)?;
        println!("{comparison}");
        charted.extend(CHARTED.contains(&scenario).then_some(comparison));
    }
    if charted.len() == CHARTED.len() {
        let rows: Vec<_> = charted.iter().flat_map(Comparison::rows).collect();
        fs::write(CHART, chart::draw(&rows)).context(CHART)?;
        eprintln!("wrote {CHART}");
    }
    Ok(())
}

fn compare(scenario: Scenario, rounds: u32) -> Result<Comparison> {
    let sides = scenario.sides();
    let mut comparison = Comparison::new(scenario.title(), sides.map(|(label, _)| label));
    for round in 1..=rounds {
        for (column, (label, side)) in sides.iter().enumerate() {
            eprintln!("round {round} of {rounds}: {label}");
            let figures = side.measure().with_context(|| format!("cannot measure {label}"))?;
            comparison.record(column, figures);
        }
    }
    Ok(comparison)
}
