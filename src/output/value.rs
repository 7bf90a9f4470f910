//! One object or id as text and as JSON, whatever file it goes into.
//!
//! Numbers have the fewest digits that read back as the same `f32`.

use std::fmt::{self, Display, Write};
use std::ops::Range;

use serde_json::{Value, json};

use super::attributes::json_fields;
use crate::input::strip_label;
use crate::{Id, Object};

/// Outside these magnitudes an exponent saves a run of zeros.
const WITHOUT_EXPONENT: Range<f32> = 1e-5..1e10;

/// An object on one line, as [`parse_line`](crate::input::parse_line) reads it. Bytes that are
/// not UTF-8 are replaced, and a string keeps its own line ends.
pub(crate) fn object_text(object: &Object<'_>) -> String {
    match object {
        Object::Dense(values) => numbers(values, " "),
        Object::Sparse { indices, values } => {
            let pairs = indices.iter().zip(values.iter());
            join(pairs.map(|(index, value)| format!("{index}:{}", Number(*value))), " ")
        }
        Object::Set(members) => join(members.iter(), " "),
        Object::Bits { bytes, len } => join(bits_of(bytes, *len), ""),
        // A label of its own keeps the string's from being taken for one.
        Object::Text(text) if strip_label(text.as_bytes()) != text.as_bytes() => {
            format!("label:0 {text}")
        }
        Object::Text(text) => text.to_string(),
        Object::Signature { features, values } => {
            join(values.chunks(features + 1).map(|centroid| numbers(centroid, " ")), "; ")
        }
        Object::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// An object as the value that the JSON Lines reader takes.
pub(super) fn object_json(object: &Object<'_>) -> Value {
    // Widened through its digits, so that 0.1 does not print as 0.10000000149011612.
    let widen = |&value: &f32| Number(value).to_string().parse::<f64>().ok();
    let list = |values: &[f32]| values.iter().map(widen).collect::<Value>();
    match object {
        Object::Dense(values) => list(values),
        Object::Sparse { indices, values } => json!({"indices": indices, "values": list(values)}),
        Object::Set(members) => json!(members),
        Object::Bits { .. } => object_text(object).into(),
        Object::Text(text) => json!(text),
        Object::Signature { features, values } => values.chunks(features + 1).map(list).collect(),
        Object::Bytes(bytes) => {
            std::str::from_utf8(bytes).map_or_else(|_| json!(bytes), Value::from)
        }
    }
}

pub(super) fn id_json(id: &Id) -> Value {
    match id {
        Id::Number(number) => json!(number),
        Id::Text(text) => json!(text),
    }
}

/// The fields of [`record_json`] that are no attributes.
pub(crate) const RECORD_FIELDS: [&str; 2] = ["id", "object"];

/// An id with any object and attributes, as a line of JSON Lines.
pub(crate) fn record_json(
    id: &Id,
    object: Option<&Object<'_>>,
    headings: &[String],
    values: &[crate::Value],
) -> String {
    let object = object.map(|object| format!(",\"object\":{}", object_json(object)));
    format!(
        "{{\"id\":{}{}{}}}",
        id_json(id),
        object.unwrap_or_default(),
        json_fields(headings, values)
    )
}

struct Number(f32);

impl Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = self.0 == 0.0 || WITHOUT_EXPONENT.contains(&self.0.abs());
        if plain { write!(f, "{}", self.0) } else { write!(f, "{:e}", self.0) }
    }
}

pub(super) fn join(items: impl Iterator<Item = impl Display>, between: &str) -> String {
    let mut text = String::new();
    for (at, item) in items.enumerate() {
        // Writing to a string cannot fail.
        let _ = write!(text, "{}{item}", if at == 0 { "" } else { between });
    }
    text
}

pub(super) fn numbers(values: &[f32], between: &str) -> String {
    join(values.iter().copied().map(Number), between)
}

/// Each bit as 0 or 1, from the highest of the first byte on.
pub(super) fn bits_of(bytes: &[u8], len: usize) -> impl Iterator<Item = u8> {
    bytes.iter().flat_map(|byte| (0..8).rev().map(move |shift| byte >> shift & 1)).take(len)
}
