//! Parses an object from one JSON value.

use serde_json::value::RawValue;

use super::fields::{Fields, invalid};
use crate::input::convert::mismatch;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::member::Members;
use crate::input::text::sparse::entries::{self, Syntax};
use crate::input::text::{number, signatures};
use crate::{Kind, Object};

/// The estimated length of a number's text, for reserving a list's capacity. Too high an estimate
/// costs a reallocation, and too low an estimate wastes memory.
const BYTES_PER_NUMBER: usize = 8;
/// The most numbers reserved up front, so that a huge line allocates only as it proves valid.
const MAX_RESERVED_NUMBERS: usize = 4096;

/// Parses a valid JSON value. Sets `are_hashed` if any member of a set is hashed.
pub(in crate::input) fn parse(
    json: &str,
    kind: Kind,
    are_hashed: &mut bool,
) -> Parsed<Object<'static>> {
    let bytes = json.as_bytes();
    let nested = bytes.get(1..).is_some_and(|rest| matches!(rest.trim_ascii(), [b'[' | b'{', ..]));
    match (bytes.first(), kind) {
        (Some(b'"'), Kind::Text | Kind::Bytes) => {
            Ok(serde_json::from_str::<String>(json).map_err(invalid)?.into())
        }
        (Some(b'"'), _) => Err(mismatch(Kind::Text, kind)),
        (Some(b'['), Kind::Signature) if nested => signature(bytes),
        (Some(b'['), _) if nested => refuse!(
            "found a list of lists or records where one {kind} should be; make that list the whole \
             file, or put each of them on a line"
        ),
        (Some(b'['), Kind::Set) => set(json, are_hashed),
        (Some(b'['), Kind::Bytes) => {
            Ok(Object::bytes(serde_json::from_str::<Vec<u8>>(json).map_err(invalid)?))
        }
        (Some(b'['), _) => Ok(numbers(json)?.into()),
        (Some(b'{'), Kind::Sparse | Kind::Set) => sparse(bytes),
        _ => refuse!("found {} where a {kind} should be; fix it, or see --column", quote(bytes)),
    }
}

fn numbers(json: &str) -> Parsed<Vec<f32>> {
    let mut values = Vec::with_capacity((json.len() / BYTES_PER_NUMBER).min(MAX_RESERVED_NUMBERS));
    number::parse_list(json.as_bytes(), &mut values)?;
    Ok(values)
}

fn set(json: &str, are_hashed: &mut bool) -> Parsed<Object<'static>> {
    if json.contains('"') {
        let mut members = Members::default();
        for item in serde_json::from_str::<Vec<&RawValue>>(json).map_err(invalid)? {
            match entries::integer(item.get().as_bytes()) {
                Some(number) => members.push_number(number)?,
                None => members
                    .push_word(&serde_json::from_str::<String>(item.get()).map_err(invalid)?)?,
            }
        }
        *are_hashed |= members.are_hashed;
        return Ok(members.into_set(true));
    }
    if json.contains(['t', 'f']) {
        return Ok(numbers(json)?.into());
    }
    // Three or more distinct members cannot all be 0 or 1, so such a list is an indicator vector.
    Ok(match entries::parse_members(json.as_bytes(), 0, are_hashed)? {
        Object::Set(marks) if marks.len() > 2 && marks.iter().all(|&mark| mark <= 1) => {
            marks.iter().map(|&mark| mark as f32).collect::<Vec<_>>().into()
        }
        set => set,
    })
}

/// Parses a list of centroids.
pub(crate) fn signature(json: &[u8]) -> Parsed<Object<'static>> {
    let centroids: Vec<&RawValue> = serde_json::from_slice(json).map_err(invalid)?;
    signatures::from_centroids(centroids.iter().map(|centroid| centroid.get().as_bytes()))
}

/// Parses two lists, `indices` and `values`, or else a map from index to value.
pub(crate) fn sparse(json: &[u8]) -> Parsed<Object<'static>> {
    let fields = Fields::parse(json)?;
    match fields.get("indices").zip(fields.get("values")) {
        Some((indices, values)) => pair(indices, values),
        None => entries::parse(json, Syntax::Colons, 0),
    }
}

/// Parses a sparse vector from its two lists.
pub(super) fn pair(indices: &str, values: &str) -> Parsed<Object<'static>> {
    let values = numbers(values)?;
    match entries::parse(indices.as_bytes(), Syntax::Members, values.len())? {
        Object::Set(indices) if indices.len() == values.len() => {
            Ok(Object::sparse(indices, values))
        }
        _ => refuse!("there are {} values, but a different number of indices", values.len()),
    }
}
