//! A suite's text, and its tables read key by key.
//!
//! Every value keeps its place, so that each mistake is reported by line. A key that nobody asks
//! for is a mistake too: a misspelt expectation must not pass for one that holds.

use std::fmt::Display;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Error, Result, anyhow, bail, ensure};
use serde::de::{DeserializeOwned, IntoDeserializer};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::encoding::{hidden_character, lookalike};

/// The text of a suite's file.
pub struct Document {
    path: PathBuf,
    text: String,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display();
        let bytes = fs::read(path).with_context(|| format!("cannot read {name}"))?;
        if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..] = bytes[..] {
            bail!("{name} is saved as UTF-16 or UTF-32: save it as UTF-8");
        }
        let text = str::from_utf8(&bytes).map_err(|error| {
            let line = line_at(&bytes, error.valid_up_to());
            anyhow!("{name}:{line}: this line is not UTF-8: save the file as UTF-8")
        })?;
        // An editor's line ends must not get into the strings that span lines.
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        Ok(Self { path: path.into(), text })
    }

    pub fn top_table(&self) -> Result<Table<'_>> {
        let entries = DeTable::parse(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            let place = Place { document: self, offset };
            match self.lookalike_near(error.span().unwrap_or_default()) {
                Some(character) => {
                    place.mistake(format!("this line has {character}: type it again"))
                }
                None => place.mistake(error.message()),
            }
        })?;
        Ok(Table::new(Place { document: self, offset: 0 }, entries.into_inner()))
    }

    /// A character that only looks like TOML's, in a span that the parser refuses or just beside it.
    fn lookalike_near(&self, span: Range<usize>) -> Option<String> {
        let (before, rest) = self.text.split_at_checked(span.start)?;
        let (refused, after) = rest.split_at_checked(span.len())?;
        let mut near =
            refused.chars().chain(after.chars().next()).chain(before.chars().next_back());
        near.find_map(lookalike).or_else(|| {
            let (start, end) = (before.rsplit('\n').next()?, rest.split('\n').next()?);
            hidden_character(&format!("{start}{end}"))
        })
    }
}

/// Checks a text that will be an argument of a command, where a NUL would end it.
pub fn without_nul(text: String) -> Result<String> {
    ensure!(!text.contains('\0'), "a command cannot hold a NUL");
    Ok(text)
}

fn line_at(text: &[u8], offset: usize) -> usize {
    text.iter().take(offset).filter(|&&byte| byte == b'\n').count() + 1
}

/// Serde names what it expected by its Rust type.
fn in_plain_words(message: &str) -> String {
    match message.rsplit_once("expected ") {
        Some((found, "f64")) => format!("{found}expected a number"),
        Some((found, "i64" | "u32" | "usize")) => format!("{found}expected a whole number"),
        Some((found, "u8")) => format!("{found}expected a whole number from 0 to 255"),
        _ => message.into(),
    }
}

#[derive(Clone, Copy)]
struct Place<'a> {
    document: &'a Document,
    offset: usize,
}

impl Place<'_> {
    fn mistake(self, message: impl Display) -> Error {
        let line = line_at(self.document.text.as_bytes(), self.offset);
        anyhow!("{}:{line}: {message}", self.document.path.display())
    }
}

/// The value of one key, or one item of its list.
pub struct Value<'a> {
    pub key: String,
    place: Place<'a>,
    content: Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    fn new(document: &'a Document, key: &str, content: Spanned<DeValue<'a>>) -> Self {
        Self { key: key.into(), place: Place { document, offset: content.span().start }, content }
    }

    pub fn mistake(&self, message: impl Display) -> Error {
        self.place.mistake(format!("'{}': {message:#}", self.key))
    }

    /// Reads the value as a `T`, and has `check` make something of that.
    pub fn parse<T: DeserializeOwned, U>(&self, check: impl FnOnce(T) -> Result<U>) -> Result<U> {
        let plain = T::deserialize(self.content.clone().into_deserializer());
        let plain = plain.map_err(|error| self.mistake(in_plain_words(error.message())))?;
        check(plain).map_err(|error| self.mistake(error))
    }

    /// The items of a list. Anything else stands for a list of itself.
    pub fn items(self) -> Vec<Self> {
        let item =
            |content: &Spanned<_>| Self::new(self.place.document, &self.key, content.clone());
        match self.content.get_ref().as_array() {
            Some(list) => list.iter().map(item).collect(),
            None => vec![self],
        }
    }

    pub fn is_table(&self) -> bool {
        self.content.get_ref().is_table()
    }

    pub fn table(&self) -> Result<Table<'a>> {
        match self.content.get_ref() {
            DeValue::Table(entries) => Ok(Table::new(self.place, entries.clone())),
            other => Err(self.mistake(format!("expected a table, found {}", other.type_str()))),
        }
    }
}

/// The keys of a table that have not been taken yet.
pub struct Table<'a> {
    place: Place<'a>,
    entries: DeTable<'a>,
    known: Vec<&'static str>,
}

impl<'a> Table<'a> {
    fn new(place: Place<'a>, entries: DeTable<'a>) -> Self {
        Self { place, entries, known: Vec::new() }
    }

    /// A mistake in the table as a whole, reported at its first line.
    pub fn mistake(&self, message: impl Display) -> Error {
        self.place.mistake(message)
    }

    pub fn take(&mut self, key: &'static str) -> Option<Value<'a>> {
        self.known.push(key);
        self.entries.remove(key).map(|content| Value::new(self.place.document, key, content))
    }

    /// Takes a key whose value needs no check but of its type.
    pub fn get<T: DeserializeOwned>(&mut self, key: &'static str) -> Result<Option<T>> {
        self.parse(key, Ok)
    }

    /// Takes a key and [parses](Value::parse) its value.
    pub fn parse<T: DeserializeOwned, U>(
        &mut self,
        key: &'static str,
        check: impl FnOnce(T) -> Result<U>,
    ) -> Result<Option<U>> {
        self.take(key).map(|value| value.parse(check)).transpose()
    }

    /// Takes a key and parses each of its [items](Value::items).
    pub fn list<T: DeserializeOwned, U>(
        &mut self,
        key: &'static str,
        check: impl Fn(T) -> Result<U>,
    ) -> Result<Option<Vec<U>>> {
        let parse_all = |list: Value| list.items().iter().map(|item| item.parse(&check)).collect();
        self.take(key).map(parse_all).transpose()
    }

    /// All that is left, in the order of the file.
    pub fn rest(self) -> Vec<Value<'a>> {
        let value = |(key, content): (Spanned<_>, _)| {
            Value::new(self.place.document, AsRef::as_ref(key.get_ref()), content)
        };
        let mut values: Vec<_> = self.entries.into_iter().map(value).collect();
        values.sort_by_key(|value| value.place.offset);
        values
    }

    /// Fails if a key is left, and suggests the one that was probably meant.
    pub fn finish(&mut self) -> Result<()> {
        let Some(key) = self.entries.keys().min_by_key(|key| key.span().start) else {
            return Ok(());
        };
        let advice = match similar::get_close_matches(key.get_ref().as_ref(), &self.known, 1, 0.7)[..]
        {
            [meant] => format!("did you mean '{meant}'?"),
            _ => format!("the keys here are {}", self.known.join(", ")),
        };
        let place = Place { offset: key.span().start, ..self.place };
        Err(place.mistake(format!("unknown key '{}': {advice}", key.get_ref())))
    }
}
