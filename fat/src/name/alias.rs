//! The 8.3 names in short slots.
//!
//! They are read in code page 850. New ones are made of ASCII alone, so that they mean the same
//! under every code page.

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Name, hash_name, is_forbidden};
use crate::layout::Slot;

/// Eight bytes of base and three of extension, each padded with spaces.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(transparent)]
pub struct Alias(pub [u8; 11]);

const BASE: usize = 8;
const LOWER_BASE: u8 = 0x08;
const LOWER_EXTENSION: u8 = 0x10;
/// Stands for a first byte of 0xE5, which would mark the slot as free.
const ESCAPED_FREE: u8 = 0x05;
const DOT: u16 = b'.' as u16;
const SPACE: u16 = b' ' as u16;
/// `~1` to `~4` are tried before the hashed form.
const NUMBERED: u32 = 4;

/// Code page 850 from 0x80 up.
const CODE_PAGE: [char; 128] = [
    'Ç', 'ü', 'é', 'â', 'ä', 'à', 'å', 'ç', 'ê', 'ë', 'è', 'ï', 'î', 'ì', 'Ä', 'Å', //
    'É', 'æ', 'Æ', 'ô', 'ö', 'ò', 'û', 'ù', 'ÿ', 'Ö', 'Ü', 'ø', '£', 'Ø', '×', 'ƒ', //
    'á', 'í', 'ó', 'ú', 'ñ', 'Ñ', 'ª', 'º', '¿', '®', '¬', '½', '¼', '¡', '«', '»', //
    '░', '▒', '▓', '│', '┤', 'Á', 'Â', 'À', '©', '╣', '║', '╗', '╝', '¢', '¥', '┐', //
    '└', '┴', '┬', '├', '─', '┼', 'ã', 'Ã', '╚', '╔', '╩', '╦', '╠', '═', '╬', '¤', //
    'ð', 'Ð', 'Ê', 'Ë', 'È', 'ı', 'Í', 'Î', 'Ï', '┘', '┌', '█', '▄', '¦', 'Ì', '▀', //
    'Ó', 'ß', 'Ô', 'Ò', 'õ', 'Õ', 'µ', 'þ', 'Þ', 'Ú', 'Û', 'Ù', 'ý', 'Ý', '¯', '´', //
    '\u{AD}', '±', '‗', '¾', '¶', '§', '÷', '¸', '°', '¨', '·', '¹', '³', '²', '■', '\u{A0}',
];

fn decode(byte: u8, lower: bool) -> u16 {
    let unit = if byte < 0x80 { byte.into() } else { CODE_PAGE[usize::from(byte - 0x80)] as u16 };
    // All of the code page's capitals are in Latin-1, 0x20 below their small letters.
    let is_capital = matches!(unit, 0x41..=0x5A | 0xC0..=0xD6 | 0xD8..=0xDE);
    match unit {
        // Shown like this, a damaged alias can still be typed.
        _ if is_forbidden(unit) || unit == DOT => b'_'.into(),
        _ if lower && is_capital => unit + 0x20,
        _ => unit,
    }
}

/// The byte that stands for a unit in a new alias, if there is one.
fn encode(unit: u16) -> Option<u8> {
    let byte = u8::try_from(unit).ok().filter(u8::is_ascii_graphic)?;
    (!matches!(byte, b'+' | b',' | b';' | b'=' | b'[' | b']')).then(|| byte.to_ascii_uppercase())
}

/// Fills `field` from `units`, and says whether nothing but case was lost.
fn fill(field: &mut [u8], units: &[u16]) -> bool {
    let kept = units.iter().filter(|&&unit| unit != DOT && unit != SPACE);
    let mut exact = 0;
    for (byte, &unit) in field.iter_mut().zip(kept) {
        let encoded = encode(unit);
        exact += usize::from(encoded.is_some());
        *byte = encoded.unwrap_or(b'_');
    }
    exact == units.len()
}

fn without_padding(field: &[u8]) -> &[u8] {
    &field[..field.iter().rposition(|&byte| byte != b' ').map_or(0, |last| last + 1)]
}

impl Alias {
    /// A directory's first slot.
    pub const DOT: Self = Self(*b".          ");
    /// A directory's second slot.
    pub const DOT_DOT: Self = Self(*b"..         ");

    /// Units in the longest alias, with its dot.
    pub const MAX_UNITS: usize = 12;

    /// What ties long slots to their short slot.
    pub fn checksum(&self) -> u8 {
        self.0.iter().fold(0, |sum: u8, &byte| sum.rotate_right(1).wrapping_add(byte))
    }

    /// The name with its dot, in UTF-16, under a short slot's `case` flags.
    pub fn units(&self, case: u8) -> heapless::Vec<u16, { Self::MAX_UNITS }> {
        let mut bytes = self.0;
        bytes[0] = match bytes[0] {
            ESCAPED_FREE => Slot::FREE,
            b' ' => b'_',
            byte => byte,
        };
        let (base, extension) = (without_padding(&bytes[..BASE]), without_padding(&bytes[BASE..]));
        let mut units = heapless::Vec::new();
        units.extend(base.iter().map(|&byte| decode(byte, case & LOWER_BASE != 0)));
        units.extend((!extension.is_empty()).then_some(DOT));
        units.extend(extension.iter().map(|&byte| decode(byte, case & LOWER_EXTENSION != 0)));
        units
    }

    /// The aliases that `name` may have, best first and without end. Take the first that is
    /// neither an alias nor a long name in the directory.
    ///
    /// A name that is 8.3 but for its case is its own alias. Others get `~1` to `~4`, and then a
    /// hash, so that the thousandth similar name does not try a thousand aliases.
    pub fn candidates(name: &Name) -> impl Iterator<Item = Self> {
        let units = name.units();
        let lead = units.iter().take_while(|&&unit| unit == DOT || unit == SPACE).count();
        let (base, extension) = match units.iter().rposition(|&unit| unit == DOT) {
            Some(dot) if dot > lead => (&units[..dot], &units[dot + 1..]),
            _ => (units, &[][..]),
        };
        let mut basis = Self([b' '; 11]);
        let exact = fill(&mut basis.0[..BASE], base) & fill(&mut basis.0[BASE..], extension);
        let tailed = (1..).map(move |attempt| match attempt {
            ..=NUMBERED => basis.with_tail(&[b'~', b'0' + attempt as u8]),
            _ => basis.with_tail(&hashed_tail(hash_name(units), attempt - NUMBERED - 1)),
        });
        exact.then_some(basis).into_iter().chain(tailed)
    }

    fn with_tail(mut self, tail: &[u8]) -> Self {
        let kept = without_padding(&self.0[..BASE]).len().min(BASE - tail.len());
        self.0[kept..][..tail.len()].copy_from_slice(tail);
        self
    }
}

/// Four hexadecimal digits, `~` and a digit. Successive attempts reach all 589,824 such tails,
/// which is more than a directory has names.
fn hashed_tail(hash: u32, attempt: u32) -> [u8; 6] {
    // An odd step visits all 65,536 values, and nine is coprime to that.
    let value = hash.wrapping_add(attempt.wrapping_mul(0x9E37));
    let hex = |shift: u32| b"0123456789ABCDEF"[(value >> shift & 15) as usize];
    [hex(12), hex(8), hex(4), hex(0), b'~', b'1' + (attempt % 9) as u8]
}
