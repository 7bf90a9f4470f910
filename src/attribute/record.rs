//! Encodes one object's attribute values as `u32` words, for temporary files only.
//!
//! A record holds the number of fields, the end offset of each field, and then the fields. A field
//! starts with its type, or is empty if the value is missing. Trailing empty fields are omitted.

use zerocopy::{FromBytes, IntoBytes};

use crate::{Time, Value, ValueType};

const WORD: usize = size_of::<u32>();

fn push_bytes(bytes: &[u8], out: &mut Vec<u32>) {
    let start = out.len();
    out.resize(start + bytes.len().div_ceil(WORD), 0);
    out[start..].as_mut_bytes()[..bytes.len()].copy_from_slice(bytes);
}

fn push_text(text: &str, out: &mut Vec<u32>) {
    out.push(text.len() as u32);
    push_bytes(text.as_bytes(), out);
}

/// Sets `out` to the record of `values`. The record is empty if all values are missing.
pub(crate) fn encode(values: &[Value], out: &mut Vec<u32>) {
    out.clear();
    let Some(last) = values.iter().rposition(|value| value.value_type().is_some()) else { return };
    out.resize(last + 2, 0);
    out[0] = last as u32 + 1;
    for (at, value) in values[..=last].iter().enumerate() {
        if let Some(value_type) = value.value_type() {
            out.push(value_type as u32);
            match value {
                Value::Null => {}
                Value::Integer(integer) => push_bytes(integer.as_bytes(), out),
                Value::Float(float) => push_bytes(float.as_bytes(), out),
                Value::Boolean(boolean) => out.push((*boolean).into()),
                Value::Time(time) => push_bytes(time.unix_nanos().as_bytes(), out),
                Value::Text(text) => push_text(text, out),
                Value::Tags(tags) => tags.iter().for_each(|tag| push_text(tag, out)),
            }
        }
        out[1 + at] = out.len() as u32;
    }
}

fn field_count(record: &[u32]) -> usize {
    record.first().map_or(0, |&count| count as usize)
}

/// The values of a record, without any trailing missing values.
pub(crate) fn decode(record: &[u32]) -> Vec<Value> {
    (0..field_count(record)).map(|at| Field::of(record, at).value()).collect()
}

/// One value of a record.
#[derive(Clone, Copy)]
pub(super) struct Field<'a>(&'a [u32]);

impl<'a> Field<'a> {
    #[inline]
    pub fn of(record: &'a [u32], at: usize) -> Self {
        let count = field_count(record);
        if at >= count {
            return Self(&[]);
        }
        let start = if at == 0 { 1 + count } else { record[at] as usize };
        Self(&record[start..record[at + 1] as usize])
    }

    pub fn is_missing(self) -> bool {
        self.0.is_empty()
    }

    /// The field's text, or each of its tags. The field must be a text, a list of tags or missing.
    pub fn texts(self) -> impl Iterator<Item = &'a [u8]> {
        let mut rest = self.0.get(1..).unwrap_or(&[]);
        std::iter::from_fn(move || {
            let (&len, after) = rest.split_first()?;
            let text;
            (text, rest) = after.split_at((len as usize).div_ceil(WORD));
            Some(&text.as_bytes()[..len as usize])
        })
    }

    #[inline]
    pub fn value(self) -> Value {
        let Some((&value_type, words)) = self.0.split_first() else { return Value::Null };
        let bytes = words.as_bytes();
        let mut texts = self.texts().map(|text| String::from_utf8_lossy(text).into_owned());
        match ValueType::ALL[value_type as usize] {
            ValueType::Integer => i64::read_from_bytes(bytes).ok().into(),
            ValueType::Float => f64::read_from_bytes(bytes).ok().into(),
            ValueType::Boolean => (words == [1]).into(),
            ValueType::Time => {
                i128::read_from_bytes(bytes).ok().and_then(Time::from_unix_nanos).into()
            }
            ValueType::Text | ValueType::Document => texts.next().into(),
            ValueType::Tags => Value::Tags(texts.collect()),
        }
    }
}
