//! Lays names out in columns that are filled from top to bottom, as `ls` does on a terminal.

use heapless::Vec;
use unicode_width::UnicodeWidthStr;

use crate::listing::MAX_ENTRIES;

/// The spaces between columns.
const GAP: usize = 2;
/// A name of one character, and the gap.
const MIN_COLUMN: usize = 1 + GAP;

/// The cells that a name takes on a terminal. A Chinese character takes two.
pub fn width(name: &[u8]) -> usize {
    name.utf8_chunks().map(|chunk| chunk.valid().width() + chunk.invalid().len()).sum()
}

/// Prints up to [`MAX_ENTRIES`] names, each with a mark after it, for a screen of some width.
#[inline(never)]
pub fn print(names: &[[&[u8]; 2]], screen: usize, out: &mut dyn FnMut(&[u8])) {
    let mut widths = Vec::<_, MAX_ENTRIES>::new();
    widths.extend(names.iter().map(|[name, mark]| (width(name) + mark.len()) as u16));
    let rows = rows(&widths, screen);
    let mut column_widths = Vec::<_, MAX_ENTRIES>::new();
    column_widths.extend(widths.chunks(rows.max(1)).map(column_width));
    for row in 0..rows {
        let mut padding = 0;
        for (index, column_width) in (row..names.len()).step_by(rows).zip(&column_widths) {
            (0..padding).for_each(|_| out(b" "));
            names[index].into_iter().for_each(&mut *out);
            padding = column_width - usize::from(widths[index]);
        }
        out(b"\n");
    }
}

/// The fewest rows in which names of these `widths` fit a screen. Name `n` is in row `n % rows`.
fn rows(widths: &[u16], screen: usize) -> usize {
    let fits = |columns: &usize| {
        let used = widths.chunks(widths.len().div_ceil(*columns)).map(column_width);
        // As in GNU's, columns that stay empty count too, and the screen's last cell stays free.
        let empty = columns - used.len();
        let needed = used.sum::<usize>() + if empty == 0 { 0 } else { empty * MIN_COLUMN + GAP };
        needed - GAP < screen
    };
    let most = widths.len().min(screen.div_ceil(MIN_COLUMN));
    widths.len().div_ceil((2..=most).rev().find(fits).unwrap_or(1))
}

/// The cells from the start of a column with names of these `widths` to the start of the next.
fn column_width(widths: &[u16]) -> usize {
    widths.iter().max().map_or(0, |widest| usize::from(*widest)) + GAP
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_grow_as_the_screen_narrows() {
        let widths =
            ["a", "文件", "long name", "e\u{301}"].map(|name| width(name.as_bytes()) as u16);
        assert_eq!(widths, [1, 4, 9, 1]);
        assert_eq!([22, 21, 16, 15, 0].map(|screen| rows(&widths, screen)), [1, 2, 2, 4, 4]);
        assert_eq!(rows(&[], 80), 0);
    }
}
