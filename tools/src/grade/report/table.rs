//! A class's points, in columns for a person to read.

use std::io::{self, Write};

use console::{Alignment, measure_text_width, pad_str};

use super::{Report, points_cell};

/// If the cases' names need more columns than this, the cases are numbered.
const MAX_HEADING_WIDTH: usize = 72;
const GAP: &str = "  ";

pub fn write(reports: &[Report], out: &mut impl Write) -> io::Result<()> {
    let Some(first) = reports.first() else { return Ok(()) };
    writeln!(out, "\n{}: out of {} points", first.suite, first.max_points)?;
    let mut headings: Vec<_> =
        first.cases.iter().map(|case| case.name.replace(['\n', '\t'], " ")).collect();
    if measure_text_width(&headings.join(GAP)) > MAX_HEADING_WIDTH {
        for (number, heading) in (1..).zip(&mut headings) {
            writeln!(out, "{number:4}{GAP}{heading}")?;
            *heading = number.to_string();
        }
        writeln!(out)?;
    }
    let mut rows = vec![[vec!["name".into(), "total".into()], headings].concat()];
    for report in reports {
        let cases = report.cases.iter().map(|case| points_cell(case.verdict, case.points));
        let start = [report.name().into(), points_cell(report.verdict, report.points)];
        rows.push(start.into_iter().chain(cases).collect());
    }
    let width = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max();
    let widths: Vec<_> = (0..rows[0].len()).filter_map(width).collect();
    for row in &rows {
        write!(out, "{}", pad_str(&row[0], widths[0], Alignment::Left, None))?;
        for (cell, width) in row.iter().zip(&widths).skip(1) {
            write!(out, "{GAP}{}", pad_str(cell, *width, Alignment::Right, None))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
