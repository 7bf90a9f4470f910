//! JSON Lines: on each line an object's value, or a record with it in one field.
//!
//! serde_json checks the syntax and finds the fields, but builds no tree: numbers go from their
//! digits straight to `f32`, with one rounding and four bytes each.

use std::collections::BTreeMap;

use serde_json::value::RawValue;

use super::annotation::is_comment;
use super::decode::utf8;
use super::lines::Lines;
use super::sparse::entries::{self, Syntax};
use super::{number, signatures};
use crate::input::convert::mismatch;
use crate::input::fault::{Fault, LISTED_NAMES, Parsed, quote, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::{Id, Kind, Object};

/// The names under which people keep strings, the likeliest first.
pub(super) const STRING_FIELDS: &[&str] = &["object", "text", "string", "sequence", "seq", "word"];

const ID_FIELDS: &[&str] = &["id", "_id"];

/// A guess at the text of one number, by which a list's room is reserved. One that is too high
/// costs a reallocation, and one too low wastes memory.
const BYTES_PER_NUMBER: usize = 8;
/// Room is reserved for at most so many, so that a huge line allocates only as it proves valid.
const MAX_RESERVED_NUMBERS: usize = 4096;

fn usual_fields(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Dense => &["object", "vector", "embedding", "emb", "values", "features"],
        Kind::Sparse => &["object", "sparse", "sparse_values", "sparse_vector", "vector"],
        Kind::Set => &["object", "set", "members", "indices"],
        Kind::Bits => &["object", "bits", "vector"],
        Kind::Signature => &["object", "signature", "centroids"],
        Kind::Text | Kind::Bytes => STRING_FIELDS,
    }
}

type Fields<'a> = BTreeMap<String, &'a RawValue>;

/// Whether a first line shows text to be JSON Lines. Among strings it takes a telling field.
pub(super) fn is_record(line: &[u8], wants_strings: bool, options: &ReadOptions) -> bool {
    if !wants_strings {
        return line.starts_with(b"{\"")
            || line.starts_with(b"{ \"")
            || line == b"["
            || line.starts_with(b"[") && serde_json::from_slice::<&RawValue>(line).is_ok();
    }
    let telling = STRING_FIELDS.iter().chain(ID_FIELDS).copied().chain(options.column.as_deref());
    serde_json::from_slice::<Fields<'_>>(line)
        .is_ok_and(|fields| telling.into_iter().any(|name| fields.contains_key(name)))
}

pub(super) fn open(lines: Lines, kind: Kind, options: &ReadOptions) -> Box<dyn Parser> {
    let field = options.column.clone();
    let id_field = options.id_column.clone();
    Box::new(JsonLines { lines, kind, field, id_field })
}

struct JsonLines {
    lines: Lines,
    kind: Kind,
    /// The fields that the user named, for the object and for its id.
    field: Option<String>,
    id_field: Option<String>,
}

impl JsonLines {
    fn record(&self, line: &str) -> Parsed<Item> {
        if !line.starts_with('{') {
            let value: &RawValue = serde_json::from_str(line).map_err(invalid)?;
            return Ok((None, parse_value(value.get(), self.kind)?));
        }
        let mut fields: Fields<'_> = serde_json::from_str(line).map_err(invalid)?;
        let id = match self.id_field.as_deref() {
            None => ID_FIELDS.iter().find_map(|&name| fields.remove(name)),
            Some("none") => None,
            Some(name) => Some(fields.remove(name).ok_or_else(|| no_field(name, &fields))?),
        };
        let id = id.map(|id| parse_id(id.get())).transpose()?;
        // `{"indices": [3], "values": [0.5]}` and `{"3": 0.5}` are objects, rather than records.
        let is_bare_object = || {
            matches!(self.kind, Kind::Sparse | Kind::Set)
                && ((fields.contains_key("indices") && fields.contains_key("values"))
                    || (id.is_none() && fields.keys().all(|key| key.parse::<u64>().is_ok())))
        };
        let value = match &self.field {
            Some(name) => fields.get(name).ok_or_else(|| no_field(name, &fields))?.get(),
            None if is_bare_object() => line,
            None => self.likeliest_field(&fields)?,
        };
        Ok((id, parse_value(value, self.kind)?))
    }

    /// A field with a usual name, or else the only one of the right JSON type.
    fn likeliest_field<'a>(&self, fields: &Fields<'a>) -> Parsed<&'a str> {
        if let Some(value) = usual_fields(self.kind).iter().find_map(|&name| fields.get(name)) {
            return Ok(value.get());
        }
        let start = if matches!(self.kind, Kind::Text | Kind::Bytes) { '"' } else { '[' };
        let values = fields.values().map(|value| value.get());
        let fitting: Vec<_> =
            values.filter(|value| fields.len() == 1 || value.starts_with(start)).collect();
        match fitting[..] {
            [only] => Ok(only),
            _ => refuse!(
                "cannot tell which of {} holds the {}; name it with --column",
                listing(fields),
                self.kind
            ),
        }
    }
}

fn listing(fields: &Fields<'_>) -> String {
    let names: Vec<_> =
        fields.keys().take(LISTED_NAMES).map(|name| quote(name.as_bytes())).collect();
    format!("the fields [{}]", names.join(", "))
}

fn no_field(name: &str, fields: &Fields<'_>) -> Fault {
    format!("there is no {name:?} among {}", listing(fields)).into()
}

fn invalid(error: serde_json::Error) -> Fault {
    let cause = error.to_string().replace("at line 1 column", "at column");
    format!(
        "this is not JSON ({cause}); each line must hold one whole value, with no NaN, as \
         jq -c '.[]' makes them from an array"
    )
    .into()
}

/// Whether a line, which may be cut short, starts a record that has an id.
#[cfg(feature = "cli")]
pub(crate) fn starts_record(line: &[u8]) -> bool {
    let fields = line.trim_ascii_start().strip_prefix(b"{").map(<[u8]>::trim_ascii_start);
    let has_id = |name| memchr::memmem::find(line, format!("\"{name}\":").as_bytes()).is_some();
    fields.is_some_and(|fields| fields.starts_with(b"\"")) && ID_FIELDS.iter().any(has_id)
}

/// The id of the record on a line, unless that is blank.
#[cfg(feature = "cli")]
pub(crate) fn id_of(line: &[u8]) -> Parsed<Option<Id>> {
    if line.trim_ascii().is_empty() {
        return Ok(None);
    }
    let fields: Fields<'_> = serde_json::from_str(utf8(line)?).map_err(invalid)?;
    let id = ID_FIELDS.iter().find_map(|&name| fields.get(name));
    parse_id(id.ok_or_else(|| no_field("id", &fields))?.get()).map(Some)
}

fn parse_id(json: &str) -> Parsed<Id> {
    // pandas turns a column of integers into floats on the slightest occasion.
    match json.strip_suffix(".0").unwrap_or(json).parse() {
        Ok(number) => Ok(Id::Number(number)),
        Err(_) if json.starts_with('"') => {
            Ok(Id::Text(serde_json::from_str(json).map_err(invalid)?))
        }
        Err(_) => {
            refuse!("the id {json:.40} is no string or whole number from 0; put it in quotes")
        }
    }
}

/// The object in a valid JSON value.
pub(super) fn parse_value(json: &str, kind: Kind) -> Parsed<Object<'static>> {
    let bytes = json.as_bytes();
    let nested = bytes.get(1..).is_some_and(|rest| matches!(rest.trim_ascii(), [b'[' | b'{', ..]));
    match (bytes.first(), kind) {
        (Some(b'"'), _) => {
            let text: String = serde_json::from_str(json).map_err(invalid)?;
            let mut bits = Vec::new();
            match kind {
                Kind::Text | Kind::Bytes => Ok(text.into()),
                Kind::Bits if number::parse_bits(text.as_bytes(), &mut bits) => Ok(bits.into()),
                _ => Err(mismatch(Kind::Text, kind)),
            }
        }
        (Some(b'['), Kind::Signature) if nested => {
            let centroids: Vec<&RawValue> = serde_json::from_str(json).map_err(invalid)?;
            signatures::from_centroids(centroids.iter().map(|centroid| centroid.get().as_bytes()))
        }
        (Some(b'['), _) if nested => refuse!(
            "found a list of lists or records where one {kind} should be; put one on each line, \
             as jq -c '.[]' does"
        ),
        (Some(b'['), Kind::Set) => entries::parse(bytes, Syntax::Members, 0),
        (Some(b'['), Kind::Bytes) => {
            Ok(Object::bytes(serde_json::from_str::<Vec<u8>>(json).map_err(invalid)?))
        }
        (Some(b'['), _) => Ok(parse_numbers(json)?.into()),
        (Some(b'{'), Kind::Sparse | Kind::Set) => parse_sparse(json),
        _ => {
            refuse!("found {} where a {kind} should be; correct it, or see --column", quote(bytes))
        }
    }
}

fn parse_numbers(json: &str) -> Parsed<Vec<f32>> {
    let mut values = Vec::with_capacity((json.len() / BYTES_PER_NUMBER).min(MAX_RESERVED_NUMBERS));
    number::parse_list(json.as_bytes(), &mut values)?;
    Ok(values)
}

/// Two lists, `indices` and `values`, or else a map from index to value.
fn parse_sparse(json: &str) -> Parsed<Object<'static>> {
    let fields: Fields<'_> = serde_json::from_str(json).map_err(invalid)?;
    let Some((indices, values)) = fields.get("indices").zip(fields.get("values")) else {
        return entries::parse(json.as_bytes(), Syntax::Colons, 0);
    };
    let values = parse_numbers(values.get())?;
    match entries::parse(indices.get().as_bytes(), Syntax::Members, values.len())? {
        Object::Set(indices) if indices.len() == values.len() => {
            Ok(Object::sparse(indices, values))
        }
        _ => refuse!("there are {} values, but not as many indices", values.len()),
    }
}

impl Parser for JsonLines {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance_to_non_blank()? {
            let line = self.lines.line().trim_ascii();
            if !is_comment(line) {
                return self.record(utf8(line)?).map(Some);
            }
        }
        Ok(None)
    }

    fn position(&self) -> u64 {
        self.lines.number()
    }
}
