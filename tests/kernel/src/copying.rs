//! `fast-mem`'s four functions against byte loops, at every alignment and around every size step.

use core::cmp::Ordering;
use core::hint::black_box;

use crate::support::*;

crate::cases! { moves, fills, comparisons }

const ROOM: usize = 640;

fn lengths() -> impl Iterator<Item = usize> + Clone {
    (0..20).chain([63, 64, 65, 71, 127, 128, 131, 135, 255, 256, 263, 520]).map(black_box)
}

fn fresh(address: usize, length: usize) -> &'static mut [u8] {
    let area = bytes(address, length);
    area.iter_mut().zip(0..).for_each(|(byte, index)| *byte = black_box(pattern(index)));
    area
}

fn moves() {
    for (from, to) in
        (0..9).flat_map(|from| (0..9).chain([ROOM + from / 2]).map(move |to| (from, to)))
    {
        for length in lengths() {
            let area = fresh(page(0), 2 * ROOM);
            area.copy_within(from..from + length, to);
            let source =
                |at: usize| if (to..to + length).contains(&at) { at - to + from } else { at };
            let is_right = area.iter().zip(0..).all(|(&byte, at)| byte == pattern(source(at)));
            assert!(is_right, "{length} bytes from {from} to {to}");
        }
    }
}

fn fills() {
    for (start, length) in (0..9).flat_map(|start| lengths().map(move |length| (start, length))) {
        let area = fresh(page(0), ROOM);
        area[start..][..length].fill(0xfd);
        let wanted = |at| if (start..start + length).contains(&at) { 0xfd } else { pattern(at) };
        assert!(area.iter().zip(0..).all(|(&byte, at)| byte == wanted(at)), "{length} at {start}");
    }
}

fn comparisons() {
    for (shift, length) in (0..5).flat_map(|shift| lengths().map(move |length| (shift, length))) {
        let (left, right) = (fresh(page(0), length + 1), fresh(page(1) + shift, length + 1));
        right[length] = 0;
        assert_eq!(left[..length].cmp(&right[..length]), Ordering::Equal);
        // From the end backwards, so that an earlier difference must outweigh the later ones.
        for at in (0..length).rev() {
            let order = if at % 2 == 0 { Ordering::Less } else { Ordering::Greater };
            right[at] = if order == Ordering::Less { 0xff } else { 0 };
            assert_eq!(left[..length].cmp(&right[..length]), order, "{at} of {length}");
            assert_ne!(left[..length], right[..length]);
        }
    }
}
