//! A utility's options, read as GNU's tools read them: flags combine (`-la`), may follow operands,
//! and end at `--`; a value is attached (`-s1K`, `--size=1K`) or is the next word.

use core::fmt::{self, Display, Formatter};

use crate::text::{Text, split_while};

/// An option that a program knows.
#[derive(Clone, Copy, Debug)]
pub struct Flag {
    letter: u8,
    long_name: &'static str,
    takes_value: bool,
}

impl Flag {
    /// An option without a value. The long name may be empty.
    pub const fn plain(letter: u8, long_name: &'static str) -> Self {
        Self { letter, long_name, takes_value: false }
    }

    /// An option with a value.
    pub const fn valued(letter: u8, long_name: &'static str) -> Self {
        Self { letter, long_name, takes_value: true }
    }

    /// A bare number, as in `head -5`. It is the value of the letter `0`.
    pub const NUMBER: Self = Self::valued(b'0', "");
}

/// Why a command line cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionError<'a> {
    /// No option has this letter.
    UnknownLetter(u8),
    /// No option is spelled like this word.
    UnknownWord(&'a [u8]),
    /// The line ends before this option's value.
    MissingValue(u8),
}

impl Display for OptionError<'_> {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Self::UnknownLetter(letter) => write!(out, "invalid option -- '{}'", Text(&[letter])),
            Self::UnknownWord(word) => write!(out, "unrecognized option '{}'", Text(word)),
            Self::MissingValue(letter) => {
                write!(out, "option requires an argument -- '{}'", Text(&[letter]))
            }
        }
    }
}

/// A command line whose options are all known and complete.
#[derive(Clone)]
pub struct Options<'a, Words> {
    items: Items<'a, Words>,
    /// A bit for each ASCII letter that was given.
    given: u128,
}

impl<'a, Words: Iterator<Item = &'a [u8]> + Clone> Options<'a, Words> {
    /// Checks the words after the program's name.
    pub fn parse(flags: &'static [Flag], words: Words) -> Result<Self, OptionError<'a>> {
        let items = Items { flags, words, letters: b"", options_ended: false };
        let mut given = 0;
        for item in items.clone() {
            if let Item::Option(letter, _) = item? {
                given |= 1 << letter;
            }
        }
        Ok(Self { items, given })
    }

    /// Whether an option was given, in either spelling.
    pub fn has(&self, letter: u8) -> bool {
        self.given & 1 << letter != 0
    }

    /// The last value given to an option.
    pub fn value(&self, wanted: u8) -> Option<&'a [u8]> {
        self.last_of(&[wanted]).map(|(_, value)| value)
    }

    /// The letter and value of the last among options that override each other.
    pub fn last_of(&self, letters: &[u8]) -> Option<(u8, &'a [u8])> {
        self.in_order().filter(|(letter, _)| letters.contains(letter)).last()
    }

    /// Each option's letter and value, as they were given.
    pub fn in_order(&self) -> impl Iterator<Item = (u8, &'a [u8])> + use<'a, Words> {
        self.items.clone().filter_map(|item| match item {
            Ok(Item::Option(letter, value)) => Some((letter, value)),
            _ => None,
        })
    }

    /// The words that are neither options nor their values.
    pub fn operands(&self) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a, Words> {
        self.items.clone().filter_map(|item| match item {
            Ok(Item::Operand(word)) => Some(word),
            _ => None,
        })
    }
}

enum Item<'a> {
    Option(u8, &'a [u8]),
    Operand(&'a [u8]),
}

#[derive(Clone)]
struct Items<'a, Words> {
    flags: &'static [Flag],
    words: Words,
    /// What is left of a word of combined flags.
    letters: &'a [u8],
    options_ended: bool,
}

impl<'a, Words: Iterator<Item = &'a [u8]>> Items<'a, Words> {
    fn short(&mut self, letter: u8, rest: &'a [u8]) -> Result<Item<'a>, OptionError<'a>> {
        if letter.is_ascii_digit() && self.flags.iter().any(|flag| flag.letter == b'0') {
            let digits;
            (digits, self.letters) = split_while(self.letters, u8::is_ascii_digit);
            return Ok(Item::Option(b'0', digits));
        }
        self.letters = b"";
        let flag = self.flags.iter().find(|flag| flag.letter == letter);
        match flag.ok_or(OptionError::UnknownLetter(letter))?.takes_value {
            true if rest.is_empty() => self.with_next_word(letter),
            true => Ok(Item::Option(letter, rest)),
            false => {
                self.letters = rest;
                Ok(Item::Option(letter, b""))
            }
        }
    }

    fn long(&mut self, word: &'a [u8]) -> Result<Item<'a>, OptionError<'a>> {
        let (name, rest) = split_while(&word[2..], |byte| *byte != b'=');
        let flag = self.flags.iter().find(|flag| flag.long_name.as_bytes() == name);
        match (flag.filter(|_| !name.is_empty()), rest) {
            (Some(flag), [_, value @ ..]) if flag.takes_value => {
                Ok(Item::Option(flag.letter, value))
            }
            (Some(flag), []) if flag.takes_value => self.with_next_word(flag.letter),
            (Some(flag), []) => Ok(Item::Option(flag.letter, b"")),
            _ => Err(OptionError::UnknownWord(word)),
        }
    }

    fn with_next_word(&mut self, letter: u8) -> Result<Item<'a>, OptionError<'a>> {
        let value = self.words.next().ok_or(OptionError::MissingValue(letter))?;
        Ok(Item::Option(letter, value))
    }
}

impl<'a, Words: Iterator<Item = &'a [u8]>> Iterator for Items<'a, Words> {
    type Item = Result<Item<'a>, OptionError<'a>>;

    #[inline(never)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let [letter, rest @ ..] = self.letters {
                return Some(self.short(*letter, rest));
            }
            let word = self.words.next()?;
            match word {
                _ if self.options_ended => return Some(Ok(Item::Operand(word))),
                b"--" => self.options_ended = true,
                [b'-', b'-', ..] => return Some(self.long(word)),
                [b'-', letters @ ..] if !letters.is_empty() => self.letters = letters,
                _ => return Some(Ok(Item::Operand(word))),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLAGS: &[Flag] =
        &[Flag::plain(b'a', "all"), Flag::plain(b'l', ""), Flag::valued(b's', "size")];

    /// The letters given, the size and the operands, or the error.
    fn read(line: &str) -> String {
        let options = match Options::parse(FLAGS, line.split(' ').map(str::as_bytes)) {
            Ok(options) => options,
            Err(error) => return error.to_string(),
        };
        let letters: String = "als".chars().filter(|letter| options.has(*letter as u8)).collect();
        let operands: Vec<_> = options.operands().map(|word| Text(word).to_string()).collect();
        format!("{letters}|{}|{}", Text(options.value(b's').unwrap_or(b"")), operands.join(","))
    }

    #[test]
    fn reads_as_getopt_does() {
        assert_eq!(read("x -la - y"), "al||x,-,y");
        assert_eq!(read("-as-5 x"), "as|-5|x");
        assert_eq!(read("-s 1 --size -- x"), "s|--|x");
        assert_eq!(read("--all --size=2K -- -l --"), "as|2K|-l,--");
    }

    #[test]
    fn a_bare_number_is_an_option_where_it_is_allowed() {
        const WITH_NUMBER: &[Flag] = &[Flag::NUMBER, Flag::plain(b'a', "")];
        let options = Options::parse(WITH_NUMBER, [&b"-a"[..], b"-25a"].into_iter()).unwrap();
        assert_eq!(options.value(b'0'), Some(&b"25"[..]));
        assert_eq!(options.last_of(b"0a"), Some((b'a', &b""[..])));
        assert_eq!(read("-25"), "invalid option -- '2'");
    }

    #[test]
    fn names_the_mistake() {
        assert_eq!(read("-lz"), "invalid option -- 'z'");
        assert_eq!(read("-é"), "invalid option -- '\\303'");
        assert_eq!(read("--all=1"), "unrecognized option '--all=1'");
        assert_eq!(read("--=1"), "unrecognized option '--=1'");
        assert_eq!(read("x -s"), "option requires an argument -- 's'");
    }
}
