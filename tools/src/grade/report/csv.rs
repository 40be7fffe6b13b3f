//! The points as a table for a spreadsheet, with a row for each student.

use std::io::{self, Write};

use super::{Report, points_cell};
use crate::encoding::BYTE_ORDER_MARK;

/// Excel shows a number with more digits as `2.02E+11`, and saves it so.
const MAX_DIGITS: usize = 11;
const MONTHS: &str =
    "january february march april may june july august september october november december";

pub fn write(reports: &[Report], out: &mut impl Write) -> io::Result<()> {
    // Without the mark, Excel reads the file in the system's old code page.
    write!(out, "{BYTE_ORDER_MARK}name,total")?;
    for case in reports.iter().take(1).flat_map(|report| &report.cases) {
        write!(out, ",{}", text_cell(&case.name))?;
    }
    for report in reports {
        write!(
            out,
            "\r\n{},{}",
            text_cell(report.name()),
            points_cell(report.verdict, report.points)
        )?;
        for case in &report.cases {
            write!(out, ",{}", points_cell(case.verdict, case.points))?;
        }
    }
    write!(out, "\r\n")
}

fn text_cell(text: &str) -> String {
    let guard = if would_be_changed(text) { "'" } else { "" };
    match text.contains([',', ';', '"', '\n', '\t']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

/// Whether a spreadsheet would take the text for a formula, a date, or a number spelt otherwise.
fn would_be_changed(text: &str) -> bool {
    let text = text.trim();
    let is_formula = text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let is_numeric = text.starts_with(|it: char| it.is_ascii_digit())
        && text.chars().all(|it| it.is_ascii_digit() || "-+./:,eE%".contains(it));
    let is_kept =
        text.len() <= MAX_DIGITS && text.parse().is_ok_and(|it: u64| it.to_string() == text);
    is_formula || is_numeric && !is_kept || is_month_and_number(text)
}

/// A user name such as `jun2001` would become a date.
fn is_month_and_number(text: &str) -> bool {
    let word = text.trim_end_matches(|it: char| it.is_ascii_digit());
    let month = word.trim_end_matches([' ', '-', '/']).to_lowercase();
    word != text && month.len() >= 3 && MONTHS.split(' ').any(|name| name.starts_with(&month))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_as_they_are_spelt() {
        for name in ["张 三", "21371234", "0", "2137-张三", "a=b", "May", "marco1", "ma1"] {
            assert_eq!(text_cell(name), name);
        }
        for name in [
            "=1+1",
            "-x",
            "@a",
            "+1",
            " =A1",
            "＝1",
            "007",
            "202312345678",
            "1-2",
            "3e5",
            "jun2001",
            "Mar-1",
        ] {
            assert_eq!(text_cell(name), format!("'{name}"));
        }
        assert_eq!(text_cell("=A(\"a\",1)"), "\"'=A(\"\"a\"\",1)\"");
    }
}
