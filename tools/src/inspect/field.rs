//! A structure on the disk as a list of fields, each with its place, value and meaning.

use std::fmt::Display;

use serde::{Serialize, Serializer};

/// What a field holds, and how it is best read.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Value {
    Decimal(u32),
    Hex(u32),
    Text(String),
    Bytes(String),
}

#[derive(Serialize)]
pub struct Field {
    #[serde(skip)]
    pub name: &'static str,
    pub offset: usize,
    pub size: usize,
    pub value: Value,
    pub meaning: String,
}

/// Fields in the order that they lie in. In JSON they are an object, keyed by name.
#[derive(Default)]
pub struct Fields(pub Vec<Field>);

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|field| (field.name, field)))
    }
}

/// Describes the fields of `whole`. Each is given as a part of it, so none can be misplaced.
pub struct Describer<'a, T> {
    whole: &'a T,
    /// Where `whole` starts in its sector or slot.
    base: usize,
    fields: &'a mut Fields,
}

impl Fields {
    pub fn of<'a, T>(&'a mut self, whole: &'a T, base: usize) -> Describer<'a, T> {
        Describer { whole, base, fields: self }
    }
}

impl<T> Describer<'_, T> {
    pub fn decimal(
        &mut self,
        name: &'static str,
        part: &(impl Copy + Into<u32>),
        meaning: impl Display,
    ) {
        self.add(name, part, Value::Decimal((*part).into()), meaning);
    }

    pub fn hex(
        &mut self,
        name: &'static str,
        part: &(impl Copy + Into<u32>),
        meaning: impl Display,
    ) {
        self.add(name, part, Value::Hex((*part).into()), meaning);
    }

    pub fn text(&mut self, name: &'static str, part: &[u8], meaning: impl Display) {
        self.add(name, part, Value::Text(latin1(part)), meaning);
    }

    pub fn bytes(&mut self, name: &'static str, part: &[u8], meaning: impl Display) {
        self.add(name, part, Value::Bytes(hex_bytes(part)), meaning);
    }

    pub fn utf16(&mut self, name: &'static str, part: &[u8], meaning: impl Display) {
        let units = part.as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit));
        let units: Vec<_> = units.filter(|unit| !matches!(*unit, 0 | 0xFFFF)).collect();
        self.add(name, part, Value::Text(String::from_utf16_lossy(&units)), meaning);
    }

    fn add<P: ?Sized>(
        &mut self,
        name: &'static str,
        part: &P,
        value: Value,
        meaning: impl Display,
    ) {
        let offset = std::ptr::from_ref(part).addr() - std::ptr::from_ref(self.whole).addr();
        let (offset, meaning) = (self.base + offset, meaning.to_string());
        self.fields.0.push(Field { name, offset, size: size_of_val(part), value, meaning });
    }
}

/// One character for each byte, so that nothing is lost or merged.
pub fn latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

pub fn hex_bytes(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ")
}
